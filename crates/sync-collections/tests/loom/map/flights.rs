//! Callers of factories, who take turns.

use std::future::ready;
use std::sync::Arc;
use std::task::{Context, Waker};

use loom::thread;
use sync_primitives::{block_on, model};

use super::{Map, Value, both_ways_from, key, map_of, read, spawn};

/// Makes the flights here, since loom does not see the ordering that std's `OnceLock` gives.
fn map_with_flights() -> Arc<Map> {
    let map = map_of(&[]);
    assert!(map.get_or_try_insert_with(key(2), || Err(())).is_err());
    map
}

/// Returns whether its own factory ran.
fn make_as_task(map: &Map) -> bool {
    let mut ran = false;
    let value = block_on(map.get_or_insert_with_async(key(1), || {
        ran = true;
        ready(Value::new(1))
    }));
    assert_eq!(value.read(), 1);
    ran
}

#[test]
fn one_of_two_factories_runs() {
    let make = |map: &Map| {
        let mut ran = false;
        let value = map.get_or_insert_with(key(1), || {
            ran = true;
            Value::new(1)
        });
        assert_eq!(value.read(), 1);
        ran
    };
    both_ways_from(
        map_with_flights,
        [make, make_as_task],
        |_, first, second| assert_ne!(first, second),
    );
}

#[test]
fn a_waiter_takes_over_from_a_failed_factory() {
    let fail = |map: &Map| {
        map.get_or_try_insert_with(key(1), || Err(()))
            .is_ok_and(|value| value.read() != 1)
    };
    both_ways_from(
        map_with_flights,
        [fail, make_as_task],
        |map, first, second| {
            assert_eq!((first != second, read(map, 1)), (true, Some(1)));
        },
    );
}

#[test]
fn a_caller_that_finds_a_flight_over_finds_its_value() {
    model::check(|| {
        let map = map_with_flights();
        let other = spawn(&map, make_as_task);
        assert_ne!(make_as_task(&map), other.join().unwrap());
    });
}

#[test]
fn a_waiter_that_gives_up_and_ends_the_flight_finds_its_value() {
    model::check_bounded(1, || {
        let map = map_with_flights();
        let gate = Arc::new(sync_primitives::CancellationToken::new());
        let (this, open) = (Arc::clone(&map), Arc::clone(&gate));
        let mut maker = Box::pin(async move {
            let make = || async {
                open.wait_async().await;
                Value::new(1)
            };
            this.get_or_insert_with_async(key(1), make).await;
        });
        let mut waiter = Box::pin(map.get_or_insert_with_async(key(1), || ready(Value::new(2))));
        let context = &mut Context::from_waker(Waker::noop());
        assert!(maker.as_mut().poll(context).is_pending());
        assert!(waiter.as_mut().poll(context).is_pending());
        gate.cancel();

        let maker = thread::spawn(|| block_on(maker));
        drop(waiter);
        assert!(!make_as_task(&map), "a second factory ran");
        maker.join().unwrap();
    });
}
