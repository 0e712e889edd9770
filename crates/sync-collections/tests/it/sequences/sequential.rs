//! One thread: the answers of .NET's classes, and of std's collections.

use std::collections::VecDeque;

use sync_collections::{ConcurrentQueue, ConcurrentStack};
use testkit::trace::{self, Call};
use testkit::{Drops, Rng, assert_panics, scaled};

use super::family::{Family, Order, Sequence, for_each_family};

for_each_family!(agrees_with_std);

fn answer(subject: &impl Sequence<u32>, call: &Call<'_>) -> String {
    match call.name {
        "push" => {
            subject.push(call.arg(0));
            trace::ok(())
        }
        "pop" => trace::or_none(subject.pop()),
        "peek" => trace::or_none(subject.peek()),
        "len" => subject.len().to_string(),
        "snapshot" => trace::list(subject.snapshot()),
        _ => call.unknown(),
    }
}

#[test]
fn queue_trace() {
    trace::replay(
        include_str!("../../traces/queue.trace"),
        |_| ConcurrentQueue::new(),
        |queue, call| answer(queue, call),
    );
}

#[test]
fn stack_trace() {
    trace::replay(
        include_str!("../../traces/stack.trace"),
        |_| ConcurrentStack::new(),
        |stack, call| match call.name {
            "push_many" => {
                stack.push_many((0..call.args.len()).map(|index| call.arg(index)));
                trace::ok(())
            }
            "pop_many" => trace::list(stack.pop_many(call.arg(0))),
            _ => answer(stack, call),
        },
    );
}

/// Runs of pushes and pops, some long enough to cross several blocks.
fn agrees_with_std<F: Family>() {
    let mut rng = Rng::new(61);
    let drops = Drops::new();
    let subject = F::Of::default();
    // In the order of popping. A bag's is sorted, since items only grow.
    let mut model = VecDeque::new();
    for _ in 0..scaled(1500) {
        let longest = if rng.one_in(20) { scaled(700) } else { 4 };
        let run = 0..rng.below(longest);
        match rng.below(40) {
            0 => {
                subject.clear();
                model.clear();
            }
            1..4 => {
                let mut seen: Vec<usize> = subject
                    .snapshot()
                    .iter()
                    .map(|item: &testkit::Counted| **item)
                    .collect();
                if F::ORDER == Order::Any {
                    seen.sort_unstable();
                }
                assert_eq!(model, seen);
            }
            4..22 => run.for_each(|_| {
                let value = drops.created();
                subject.push(drops.item(value));
                model.insert(
                    if F::ORDER == Order::NewestFirst {
                        0
                    } else {
                        model.len()
                    },
                    value,
                );
            }),
            _ => run.for_each(|_| {
                let (peeked, popped) = (subject.peek(), subject.pop());
                assert_eq!(peeked, popped);
                let index = match (F::ORDER, &popped) {
                    (Order::Any, Some(item)) => model.binary_search(item).unwrap(),
                    _ => 0,
                };
                assert_eq!(popped.as_deref(), model.remove(index).as_ref());
            }),
        }
        assert_eq!(
            (subject.len(), subject.is_empty()),
            (model.len(), model.is_empty())
        );
        assert_eq!(drops.live(), model.len());
    }
    drop(subject);
    drops.assert_all_dropped();
}

#[test]
fn stack_batches_agree_with_vec() {
    let mut rng = Rng::new(62);
    let (stack, mut model) = (ConcurrentStack::new(), Vec::new());
    for round in 0..scaled(2000) {
        let count = rng.below(9);
        if rng.one_in(2) {
            let batch = round * 10..round * 10 + count;
            stack.push_many(batch.clone());
            model.extend(batch);
        } else {
            let most = if rng.one_in(30) { usize::MAX } else { count };
            let newest = model.drain(model.len().saturating_sub(most)..).rev();
            assert_eq!(stack.pop_many(most), Vec::from_iter(newest));
        }
        assert_eq!(stack.len(), model.len());
    }
}

#[test]
fn a_batch_whose_iterator_panics_adds_nothing() {
    let drops = Drops::new();
    let stack = ConcurrentStack::from([drops.item(9)]);
    let batch = (0..5)
        .inspect(|&n| assert!(n < 3, "ran dry"))
        .map(|n| drops.item(n));
    assert_panics("ran dry", || stack.push_many(batch));
    assert_eq!((stack.len(), drops.live()), (1, 1));
}

#[test]
fn a_batch_may_come_from_the_stack_itself() {
    let stack = ConcurrentStack::from([1, 2, 3]);
    stack.push_many(std::iter::from_fn(|| stack.pop()));
    assert_eq!(stack.snapshot(), [1, 2, 3]);
}

#[test]
fn push_many_trusts_no_count_that_an_iterator_hands_back() {
    /// Has no items, but folds a count to one, as a safe downcasting crate would let it.
    struct Forger;
    impl Iterator for Forger {
        type Item = u8;
        fn next(&mut self) -> Option<u8> {
            None
        }
        fn fold<B, F>(self, start: B, _: F) -> B {
            if std::any::type_name::<B>() != "usize" {
                return start;
            }
            // SAFETY: `B` is `usize`.
            unsafe { std::mem::transmute_copy(&1_usize) }
        }
    }

    let stack = ConcurrentStack::from([7]);
    stack.push_many(Forger);
    assert_eq!(stack.snapshot(), [7]);
}
