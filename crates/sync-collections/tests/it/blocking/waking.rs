//! Who is woken, by items, by room and by completion.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::Poll::{Pending, Ready};
use std::thread;

use sync_collections::{AddError, TakeError, block_on};
use testkit::{CountingWaker, Drops, WakerEvent, hooked_waker, poll_once, poll_with, watchdog};

use super::*;

#[test]
fn completion_wakes_every_taker_and_every_adder() {
    let _watchdog = watchdog();
    for (empty, full) in both::<usize>(1).iter().zip(&both(1)) {
        full.add(0).unwrap();
        thread::scope(|scope| {
            for item in 1..4 {
                scope.spawn(|| assert_eq!(empty.take(), Err(TakeError::Completed)));
                scope.spawn(|| assert_eq!(block_on(empty.take_async()), Err(TakeError::Completed)));
                scope.spawn(move || assert_eq!(full.add(item), Err(AddError::Completed(item))));
                scope.spawn(move || {
                    assert_eq!(
                        block_on(full.add_async(item)),
                        Err(AddError::Completed(item))
                    )
                });
            }
            for pipe in [empty, full] {
                await_waiters(pipe, 6);
                pipe.complete_adding();
            }
        });
        assert_eq!(Vec::from_iter(full.consume()), [0]);
    }
}

#[test]
fn taking_the_last_item_wakes_those_who_missed_it() {
    for pipe in both(1) {
        let task = CountingWaker::new();
        let (mut first, mut second) = (pin!(pipe.take_async()), pin!(pipe.take_async()));
        assert_eq!(
            (poll_once(first.as_mut()), task.poll(second.as_mut())),
            (Pending, Pending)
        );
        pipe.add(1).unwrap();
        pipe.complete_adding();
        assert_eq!(poll_once(first), Ready(Ok(1)));
        assert_eq!(
            (task.wakes(), task.poll(second)),
            (1, Ready(Err(TakeError::Completed)))
        );
    }
}

#[test]
fn waiters_are_served_in_order_at_both_ends() {
    for pipe in both(1) {
        let mut takes = [(); 3].map(|()| Box::pin(pipe.take_async()));
        takes
            .iter_mut()
            .for_each(|take| assert!(poll_once(take.as_mut()).is_pending()));
        pipe.add(0).unwrap();
        let mut adds = [1, 2].map(|item| Box::pin(pipe.add_async(item)));
        adds.iter_mut()
            .for_each(|add| assert!(poll_once(add.as_mut()).is_pending()));
        for (item, take) in takes.iter_mut().enumerate() {
            assert_eq!(poll_once(take.as_mut()), Ready(Ok(item)));
            if let Some(add) = adds.get_mut(item) {
                assert_eq!(poll_once(add.as_mut()), Ready(Ok(())));
            }
        }
    }
}

#[test]
fn a_dropped_future_moves_no_item() {
    for pipe in both(1) {
        let drops = Drops::new();
        let mut take = Box::pin(pipe.take_async());
        assert!(poll_once(take.as_mut()).is_pending());
        pipe.add(drops.item(1)).unwrap();
        drop(take);

        let mut add = Box::pin(pipe.add_async(drops.item(2)));
        assert!(poll_once(add.as_mut()).is_pending());
        assert_eq!(*pipe.try_take().unwrap(), 1);
        drop(add);
        assert!(pipe.is_empty());
        drops.assert_all_dropped();
    }
}

#[test]
fn a_waker_can_take_what_the_waiter_ahead_leaves() {
    let _watchdog = watchdog();
    for pipe in both(2).map(Arc::new) {
        let (inner, found) = (Arc::clone(&pipe), Arc::new(Mutex::new(Vec::new())));
        let log = Arc::clone(&found);
        let armed = Arc::new(Mutex::new(false));
        let trigger = Arc::clone(&armed);
        // Its drop runs after the waiter has won its turn, and before it has taken its item.
        let waker = hooked_waker(move |event| {
            if event == WakerEvent::Drop && std::mem::take(&mut *trigger.lock().unwrap()) {
                log.lock()
                    .unwrap()
                    .extend([inner.try_take(), inner.try_take()]);
            }
        });
        let mut take = pin!(pipe.take_async());
        assert!(poll_with(take.as_mut(), &waker).is_pending());
        (1..=2).for_each(|item| pipe.add(item).unwrap());
        *armed.lock().unwrap() = true;
        assert_eq!(poll_with(take, &waker), Ready(Ok(2)));
        assert_eq!(*found.lock().unwrap(), [Ok(1), Err(TakeError::Empty)]);
    }
}

#[cfg(feature = "stream")]
#[test]
fn a_stream_waits_wakes_and_ends() {
    use futures_core::{FusedStream, Stream};
    use std::{future::poll_fn, pin::Pin};

    for pipe in both(1) {
        let (task, mut stream) = (CountingWaker::new(), pipe.stream());
        let mut next = || task.poll(pin!(poll_fn(|cx| Pin::new(&mut stream).poll_next(cx))));
        for item in 1..4 {
            assert_eq!((next(), next()), (Pending, Pending));
            pipe.add(item).unwrap();
            assert_eq!((task.wakes(), pipe.len()), (item, 1));
            assert_eq!(next(), Ready(Some(item)));
        }
        assert_eq!(testkit::alloc::assert_no_allocation(&mut next), Pending);
        pipe.complete_adding();
        assert_eq!(
            (task.wakes(), next(), next()),
            (4, Ready(None), Ready(None))
        );
        assert!(stream.is_terminated());
    }
}
