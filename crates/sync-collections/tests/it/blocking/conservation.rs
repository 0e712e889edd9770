//! Races in which every item must come out exactly once, and completion must be final.

use std::sync::{Arc, Barrier};
use std::thread;

use crossbeam_queue::{ArrayQueue, SegQueue};
use sync_collections::{
    AddError, ConcurrentBag, ConcurrentStack, ProducerConsumer, TakeError, block_on, within,
};
use testkit::{Drops, Rng, poll_once, scaled, watchdog};

use super::*;

const CAPACITY: usize = 3;

fn short_limit(rng: &mut Rng) -> Duration {
    Duration::from_micros(rng.below(40) as u64)
}

/// Three producers and three consumers, each drawing a form of waiting for every call.
fn survives_every_form<S: ProducerConsumer<usize> + Sync>(pipe: &BlockingCollection<usize, S>) {
    let _watchdog = watchdog();
    let (mut rng, each) = (Rng::new(65), scaled(700));
    let produce = |mut rng: Rng, first: usize| {
        for mut item in first..first + each {
            while let Err(error) = match rng.below(5) {
                0 => pipe.add(item),
                1 => pipe.try_add(item),
                2 => pipe.add_within(item, short_limit(&mut rng)),
                3 => block_on(pipe.add_async(item)),
                _ => block_on(pipe.add_within_async(item, short_limit(&mut rng))),
            } {
                assert!(
                    matches!(error, AddError::Full(_) | AddError::TimedOut(_)),
                    "{error}"
                );
                item = error.into_inner();
            }
            assert!(pipe.len() <= CAPACITY);
        }
    };
    let consume = |mut rng: Rng| {
        let mut got = Vec::new();
        loop {
            let outcome = match rng.below(6) {
                0 => pipe.take(),
                1 => pipe.try_take(),
                2 => pipe.take_within(short_limit(&mut rng)),
                3 => block_on(pipe.take_async()),
                4 => block_on(within(short_limit(&mut rng), pipe.take_async()))
                    .unwrap_or(Err(TakeError::TimedOut)),
                _ => match poll_once(std::pin::pin!(pipe.take_async())) {
                    std::task::Poll::Ready(outcome) => outcome,
                    std::task::Poll::Pending => continue,
                },
            };
            match outcome {
                Err(TakeError::Completed) => return got,
                _ => got.extend(outcome),
            }
        }
    };
    let mut items = thread::scope(|scope| {
        let consumers = [(); 3]
            .map(|()| rng.fork())
            .map(|rng| scope.spawn(|| consume(rng)));
        let producers = [0, 1, 2]
            .map(|id| (rng.fork(), id * each))
            .map(|(rng, first)| scope.spawn(move || produce(rng, first)));
        producers
            .into_iter()
            .for_each(|producer| producer.join().unwrap());
        pipe.complete_adding();
        consumers.map(|consumer| consumer.join().unwrap()).concat()
    });
    items.sort_unstable();
    assert!(items.into_iter().eq(0..3 * each));
    assert!(pipe.is_completed());
}

#[test]
fn own_queue() {
    survives_every_form(&Pipe::bounded(CAPACITY));
}

#[test]
fn every_given_store() {
    fn over<S: ProducerConsumer<usize> + Sync>(store: S) {
        survives_every_form(&BlockingCollection::with_store(store, Some(CAPACITY)));
    }
    over(ConcurrentQueue::new());
    over(ConcurrentStack::new());
    over(ConcurrentBag::new());
    over(SegQueue::new());
    over(ArrayQueue::new(CAPACITY));
}

#[test]
fn a_take_racing_its_cancellation_never_undoes_completion() {
    let _watchdog = watchdog();
    for pipe in (0..scaled(60)).flat_map(|_| both(1)) {
        pipe.add(1).unwrap();
        pipe.complete_adding();
        let (token, start) = (CancellationToken::new(), Barrier::new(2));
        thread::scope(|scope| {
            let taker = scope.spawn(|| {
                start.wait();
                pipe.take_within(&token)
            });
            start.wait();
            token.cancel();
            assert!([(); 50].map(|()| pipe.is_completed()).is_sorted());
            assert_eq!(taker.join().unwrap().is_ok(), pipe.is_completed());
        });
    }
}

#[test]
fn the_first_add_racing_completion_and_drop_is_dropped_once() {
    let _watchdog = watchdog();
    let drops = Drops::new();
    for pipe in (0..scaled(60)).flat_map(|_| both(1)).map(Arc::new) {
        let (theirs, item, start) = (Arc::clone(&pipe), drops.item(1), &Barrier::new(2));
        thread::scope(|scope| {
            let adder = scope.spawn(move || {
                start.wait();
                theirs.add(item).is_ok()
            });
            start.wait();
            pipe.complete_adding();
            let is_in = !pipe.is_completed();
            drop(pipe);
            assert_eq!(adder.join().unwrap(), is_in);
        });
    }
    drops.assert_all_dropped();
}
