//! `BlockingCollection`, on its own queue and on a given store. A lost wake-up is a deadlock here.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll::{self, Pending, Ready};
use std::task::{Context, Waker};
use std::time::Duration;

use loom::cell::UnsafeCell;
use sync_collections::{
    AddError, BlockingCollection, CancellationToken, ConcurrentQueue, ProducerConsumer, TakeError,
    block_on,
};
use sync_primitives::model;

use crate::sequences::spawn_on;

type Pipe = BlockingCollection<u8>;

/// Checks `body` on a collection of each make.
fn on_both(capacity: usize, body: fn(Arc<Pipe>)) {
    model::check(move || body(Arc::new(Pipe::bounded(capacity))));
    model::check(move || {
        body(Arc::new(Pipe::with_store(
            ConcurrentQueue::new(),
            Some(capacity),
        )))
    });
}

fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

#[test]
fn each_side_wakes_the_other() {
    on_both(1, |pipe| {
        let adder = spawn_on(&pipe, |pipe| [pipe.add(1), block_on(pipe.add_async(2))]);
        assert_eq!([block_on(pipe.take_async()), pipe.take()], [Ok(1), Ok(2)]);
        assert_eq!(adder.join().unwrap(), [Ok(()); 2]);
    });
}

#[test]
fn two_items_reach_two_takers() {
    on_both(2, |pipe| {
        let other = spawn_on(&pipe, |pipe| pipe.take());
        let mut ours = pin!(pipe.take_async());
        assert_eq!(poll(ours.as_mut()), Pending);
        pipe.add(1).unwrap();
        pipe.add(2).unwrap();
        // The other first: it must not depend on this future being polled.
        assert_eq!(other.join().unwrap().unwrap() + block_on(ours).unwrap(), 3);
    });
}

#[test]
fn an_item_added_while_one_taker_is_served_wakes_the_next() {
    on_both(2, |pipe| {
        let (mut first, mut second) = (pin!(pipe.take_async()), pin!(pipe.take_async()));
        assert_eq!([poll(first.as_mut()), poll(second.as_mut())], [Pending; 2]);
        pipe.add(1).unwrap();
        let adder = spawn_on(&pipe, |pipe| pipe.add(2).unwrap());
        assert_eq!(poll(first), Ready(Ok(1)));
        adder.join().unwrap();
        assert_eq!(poll(second), Ready(Ok(2)));
    });
}

#[test]
fn room_made_while_one_adder_is_served_wakes_the_next() {
    on_both(2, |pipe| {
        (1..=2).for_each(|item| pipe.add(item).unwrap());
        let (mut first, mut second) = (pin!(pipe.add_async(3)), pin!(pipe.add_async(4)));
        assert_eq!([poll(first.as_mut()), poll(second.as_mut())], [Pending; 2]);
        assert_eq!(pipe.take(), Ok(1));
        let taker = spawn_on(&pipe, |pipe| pipe.take());
        assert_eq!(poll(first), Ready(Ok(())));
        assert_eq!(taker.join().unwrap(), Ok(2));
        assert_eq!(poll(second), Ready(Ok(())));
    });
}

#[test]
fn an_add_lands_before_completion_or_is_refused() {
    on_both(1, |pipe| {
        let adder = spawn_on(&pipe, |pipe| pipe.add(1));
        pipe.complete_adding();
        let taken = Vec::from_iter(pipe.consume());
        match adder.join().unwrap() {
            Ok(()) => assert_eq!(taken, [1]),
            Err(error) => assert_eq!((error, taken), (AddError::Completed(1), vec![])),
        }
        assert!(pipe.is_completed());
    });
}

#[test]
fn the_taker_who_misses_the_last_item_learns_of_completion() {
    on_both(1, |pipe| {
        let other = spawn_on(&pipe, |pipe| pipe.take());
        pipe.add(1).unwrap();
        pipe.complete_adding();
        let outcomes = [pipe.take(), other.join().unwrap()];
        assert!(outcomes.contains(&Ok(1)) && outcomes.contains(&Err(TakeError::Completed)));
    });
}

#[test]
fn completion_wakes_an_adder() {
    on_both(1, |pipe| {
        pipe.add(1).unwrap();
        let adder = spawn_on(&pipe, |pipe| pipe.add(2));
        pipe.complete_adding();
        assert_eq!(adder.join().unwrap(), Err(AddError::Completed(2)));
    });
}

#[test]
fn a_dropped_or_neglected_future_holds_nobody_up() {
    for is_dropped in [true, false] {
        model::check(move || {
            let pipe = Arc::new(Pipe::new());
            let mut first = Box::pin(pipe.take_async());
            assert_eq!(poll(first.as_mut()), Pending);
            let second = spawn_on(&pipe, |pipe| pipe.take());
            pipe.add(1).unwrap();
            let kept = (!is_dropped).then_some(first);
            // Time passes until the backstop has acted, whichever thread's wake-up armed it.
            while kept.is_some() && !pipe.is_empty() {
                model::advance(Duration::from_secs(1));
                loom::thread::yield_now();
            }
            assert_eq!(second.join().unwrap(), Ok(1));
        });
    }
}

#[test]
fn a_cancelled_take_leaves_the_item() {
    model::check(|| {
        let shared = Arc::new((Pipe::new(), CancellationToken::new()));
        let taker = spawn_on(&shared, |(pipe, token)| pipe.take_within(token));
        shared.0.add(1).unwrap();
        shared.1.cancel();
        assert_eq!(
            usize::from(taker.join().unwrap().is_ok()) + shared.0.len(),
            1
        );
    });
}

#[test]
fn a_reservation_ends_when_its_waiter_is_served() {
    model::check(|| {
        model::always_audit();
        let pipe = Arc::new(Pipe::new());
        let waiter = spawn_on(&pipe, |pipe| {
            pipe.take()
                .and_then(|item| pipe.add(item).or(Err(TakeError::Empty)))
        });
        pipe.add(1).unwrap();
        pipe.add(pipe.take().unwrap()).unwrap();
        waiter.join().unwrap().unwrap();
        assert_eq!(pipe.try_take(), Ok(1));
    });
}

/// A poller that is quicker than the adder's look at the supply leaves nothing to wake anyone for.
#[test]
fn a_poller_stands_back_for_an_overdue_waiter_that_was_never_woken() {
    on_both(1, |pipe| {
        model::always_audit();
        let mut waiter = pin!(pipe.take_async());
        assert_eq!(poll(waiter.as_mut()), Pending);
        assert_eq!(pipe.try_take(), Err(TakeError::Empty));
        let adder = spawn_on(&pipe, |pipe| pipe.add(1).unwrap());
        assert_eq!(pipe.try_take(), Err(TakeError::Empty));
        adder.join().unwrap();
        assert_eq!(poll(waiter), Ready(Ok(1)));
    });
}

#[test]
fn a_reservation_ends_when_its_future_is_set_aside() {
    on_both(1, |pipe| {
        let mut neglected = pin!(pipe.take_async());
        assert_eq!(poll(neglected.as_mut()), Pending);
        // It is woken and loses, and so reserves the next item.
        pipe.add(1).unwrap();
        assert_eq!(pipe.try_take(), Ok(1));
        assert_eq!(poll(neglected.as_mut()), Pending);
        pipe.add(2).unwrap();
        assert_eq!(pipe.try_take(), Err(TakeError::Empty));

        let newcomer = spawn_on(&pipe, |pipe| pipe.try_take());
        model::advance(Duration::from_secs(1));
        let early = newcomer.join().unwrap();
        assert_eq!(early.or_else(|_| pipe.try_take()), Ok(2));
        pipe.add(3).unwrap();
        assert_eq!(poll(neglected), Ready(Ok(3)));
    });
}

#[test]
fn take_from_any_outlasts_a_completed_collection() {
    model::check(|| {
        let pipes = Arc::new([Pipe::new(), Pipe::new()]);
        let taker = spawn_on(&pipes, |pipes| {
            [(); 2].map(|()| Pipe::take_from_any(&pipes.each_ref()))
        });
        pipes[0].complete_adding();
        pipes[1].add(1).unwrap();
        pipes[1].complete_adding();
        assert_eq!(
            taker.join().unwrap(),
            [Ok((1, 1)), Err(TakeError::Completed)]
        );
    });
}

/// One place with no synchronization of its own. It refuses zero.
struct Bare(UnsafeCell<Option<u8>>);

// SAFETY: loom fails the model if two accesses to the place are concurrent.
unsafe impl Sync for Bare {}

impl ProducerConsumer<u8> for Bare {
    fn try_add(&self, item: u8) -> Result<(), u8> {
        // SAFETY: loom fails the model if another access is concurrent.
        self.0
            .with_mut(|place| unsafe { *place = (item != 0).then_some(item) });
        if item == 0 { Err(item) } else { Ok(()) }
    }

    fn try_take(&self) -> Option<u8> {
        // SAFETY: as above.
        self.0.with_mut(|place| unsafe { (*place).take() })
    }
}

fn bare() -> Arc<BlockingCollection<u8, Bare>> {
    Arc::new(BlockingCollection::with_store(
        Bare(UnsafeCell::new(None)),
        Some(1),
    ))
}

#[test]
fn the_counts_order_a_stores_calls() {
    model::check(|| {
        let pipe = bare();
        let adder = spawn_on(&pipe, |pipe| [1, 2].map(|item| pipe.add(item)));
        assert_eq!([pipe.take(), pipe.take()], [Ok(1), Ok(2)]);
        assert_eq!(adder.join().unwrap(), [Ok(()); 2]);
    });
}

/// The count is the same at the take's exchange as at its load, but the item is another.
#[test]
fn the_counts_order_a_take_that_is_overtaken() {
    model::check(|| {
        let pipe = bare();
        pipe.add(1).unwrap();
        let other = spawn_on(&pipe, |pipe| pipe.try_take().map(|_| pipe.add(2).unwrap()));
        let taken = pipe.try_take();
        assert_eq!(other.join().unwrap().is_ok(), taken != Ok(1));
    });
}

#[test]
fn a_refused_add_frees_its_place_and_lets_the_collection_complete() {
    model::check(|| {
        let pipe = bare();
        let refused = spawn_on(&pipe, |pipe| pipe.add(0));
        pipe.add(1).unwrap();
        assert_eq!(pipe.take(), Ok(1));
        pipe.complete_adding();
        assert_eq!(pipe.take(), Err(TakeError::Completed));
        assert!(refused.join().unwrap().is_err());
    });
}

/// Accepts every item, and keeps none.
struct Sieve;

impl ProducerConsumer<u8> for Sieve {
    fn try_add(&self, _: u8) -> Result<(), u8> {
        Ok(())
    }

    fn try_take(&self) -> Option<u8> {
        None
    }
}

#[test]
fn the_place_of_an_item_that_the_store_lost_goes_to_an_adder() {
    model::check(|| {
        let pipe = BlockingCollection::with_store(Sieve, Some(1));
        pipe.add(1).unwrap();
        let (task, mut adder) = (testkit::CountingWaker::new(), pin!(pipe.add_async(2)));
        assert_eq!(task.poll(adder.as_mut()), Pending);
        testkit::assert_panics("has lost an item", || pipe.try_take());
        assert_eq!((task.wakes(), poll(adder)), (1, Ready(Ok(()))));
    });
}
