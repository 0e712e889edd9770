//! Recorded concurrent histories, checked against a sequential model.

use std::collections::VecDeque;

use sync_collections::{ConcurrentBag, ConcurrentQueue, ConcurrentStack};
use testkit::linearizability::{Model, check, record};
use testkit::{Rng, scaled, watchdog};

use super::family::{Order, Sequence};

#[derive(Clone, Copy, Debug)]
enum Op {
    Push(usize),
    Pop,
    Peek,
    Snapshot,
    IsEmpty,
    Len,
    PushTwo(usize),
    PopTwo,
    Clear,
}

/// The items in the order of popping, or sorted if there is no such order.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Contents(Order, VecDeque<usize>);

impl Model for Contents {
    type Op = Op;
    type Output = Vec<usize>;

    fn apply(&mut self, op: &Op) -> Vec<usize> {
        let Self(order, items) = self;
        match *op {
            Op::Push(item) => match order {
                Order::OldestFirst => items.push_back(item),
                Order::NewestFirst => items.push_front(item),
                Order::Any => items.insert(items.partition_point(|&other| other < item), item),
            },
            Op::PushTwo(item) => [item, item + 1]
                .into_iter()
                .for_each(|item| items.push_front(item)),
            Op::Clear => items.clear(),
            Op::Pop => return Vec::from_iter(items.pop_front()),
            Op::PopTwo => return items.drain(..items.len().min(2)).collect(),
            Op::Peek => return Vec::from_iter(items.front().copied()),
            Op::Snapshot => return items.clone().into(),
            Op::IsEmpty => return vec![usize::from(items.is_empty())],
            Op::Len => return vec![items.len()],
        }
        Vec::new()
    }

    fn accepts(&mut self, op: &Op, output: &Vec<usize>) -> bool {
        match (self.0, op, &output[..]) {
            (Order::Any, Op::Peek, [item]) => self.1.contains(item),
            (Order::Any, Op::Pop, [item]) => self
                .1
                .binary_search(item)
                .is_ok_and(|at| self.1.remove(at).is_some()),
            (Order::Any, Op::Snapshot, _) => {
                output.len() == self.1.len() && self.1.iter().all(|item| output.contains(item))
            }
            _ => self.apply(op) == *output,
        }
    }
}

fn call(subject: &impl Sequence<usize>, op: Op) -> Vec<usize> {
    match op {
        Op::Push(item) => subject.push(item),
        Op::Clear => subject.clear(),
        Op::Pop => return Vec::from_iter(subject.pop()),
        Op::Peek => return Vec::from_iter(subject.peek()),
        Op::Snapshot => return subject.snapshot(),
        Op::IsEmpty => return vec![usize::from(subject.is_empty())],
        Op::Len => return vec![subject.len()],
        Op::PushTwo(_) | Op::PopTwo => unreachable!("only the stack has batches"),
    }
    Vec::new()
}

/// Records short runs of three threads, and checks each. Scripts draw on the first `kinds` calls of
/// the menu below.
fn explains<S: Sequence<usize>>(
    order: Order,
    kinds: usize,
    call: impl Fn(&S, Op) -> Vec<usize> + Sync,
) -> Result<(), String> {
    let _watchdog = watchdog();
    let mut rng = Rng::new(63);
    for _ in 0..scaled(60) {
        let subject = S::default();
        // Starts near the end of a block, so that runs cross into the next.
        for _ in 0..256 - rng.below(10) {
            subject.push(0);
            subject.pop();
        }
        let mut item = 0;
        let mut draw = |_| {
            use Op::*;
            item += 2;
            let menu = [
                Push(item),
                Push(item),
                Pop,
                Pop,
                Pop,
                Peek,
                Snapshot,
                IsEmpty,
                Len,
                PushTwo(item),
                PopTwo,
                Clear,
            ];
            menu[rng.below(kinds)]
        };
        let scripts = (0..3)
            .map(|_| (0..scaled(40)).map(&mut draw).collect())
            .collect();
        let history = record(scripts, |&op| call(&subject, op));
        check(Contents(order, VecDeque::new()), &history).map_err(|error| format!("{error:?}"))?;
    }
    Ok(())
}

#[track_caller]
fn assert_explained(verdict: Result<(), String>) {
    verdict.unwrap_or_else(|history| panic!("{history}"));
}

#[test]
fn queue_is_linearizable() {
    assert_explained(explains::<ConcurrentQueue<_>>(Order::OldestFirst, 9, call));
}

#[test]
fn stack_is_linearizable() {
    assert_explained(explains::<ConcurrentStack<_>>(
        Order::NewestFirst,
        12,
        |stack, op| match op {
            Op::PushTwo(item) => {
                stack.push_many([item, item + 1]);
                Vec::new()
            }
            Op::PopTwo => stack.pop_many(2),
            _ => call(stack, op),
        },
    ));
}

#[test]
fn bag_is_linearizable() {
    assert_explained(explains::<ConcurrentBag<_>>(Order::Any, 8, call));
}

#[test]
fn a_stack_does_not_pass_for_a_queue() {
    assert!(explains::<ConcurrentStack<_>>(Order::OldestFirst, 9, call).is_err());
}
