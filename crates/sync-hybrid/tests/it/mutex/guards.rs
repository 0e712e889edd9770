use std::pin::pin;
use std::sync::Arc;
use std::thread;

use sync_hybrid::{MappedMutexGuard, OwnedMappedMutexGuard};
use sync_hybrid::{Mutex, MutexGuard, OwnedMutexGuard, block_on};
use testkit::{Drops, poll_once, scaled, watchdog};

use crate::{NEVER, await_waiters};

#[test]
fn every_form_reaches_the_same_data() {
    let _watchdog = watchdog();
    let mutex = Arc::new(Mutex::from(Vec::new()));
    mutex.lock().push(0);
    mutex.try_lock().unwrap().push(1);
    mutex.lock_within(NEVER).unwrap().push(2);
    block_on(mutex.lock_async()).push(3);
    mutex.lock_owned().push(4);
    mutex.try_lock_owned().unwrap().push(5);
    mutex.lock_owned_within(NEVER).unwrap().push(6);
    block_on(mutex.lock_owned_async()).push(7);
    mutex.lock_ignoring_poison().push(8);
    let mut mutex = Arc::into_inner(mutex).expect("no guard kept a count");
    mutex.get_mut().push(9);
    assert_eq!(mutex.into_inner(), Vec::from_iter(0..10));
}

#[test]
fn it_is_const_and_prints_without_waiting() {
    let _watchdog = watchdog();
    static MUTEX: Mutex<u8> = Mutex::new(7);
    let guard = MUTEX.lock();
    assert!(MUTEX.is_locked());
    assert!(format!("{MUTEX:?}").contains("<locked>"));
    assert_eq!(format!("{guard:>2} {guard:?}"), " 7 7");
    drop(guard);
    assert!(format!("{MUTEX:?}").contains("data: 7"));
    assert!(!MUTEX.is_locked());
}

#[test]
fn data_may_be_unsized() {
    let slice: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2]));
    slice.lock().reverse();
    block_on(slice.lock_owned_async())[0] += 1;
    assert_eq!(*MutexGuard::map(slice.lock(), |slice| &mut slice[..1]), [3]);
}

#[test]
fn a_future_does_nothing_until_it_is_polled() {
    let mutex = Arc::new(Mutex::new(()));
    let _futures = (mutex.lock_async(), mutex.lock_owned_async());
    assert!(mutex.try_lock().is_some());
}

#[test]
fn mapped_guards_hold_the_lock_until_the_last_is_dropped() {
    let mutex = Arc::new(Mutex::new((0, [0, 0])));
    let pair = MutexGuard::map(mutex.lock(), |data| &mut data.1);
    let mut first = MappedMutexGuard::map(pair, |pair| &mut pair[0]);
    *first = 1;
    assert!(mutex.try_lock().is_none());
    drop(first);

    let pair = OwnedMutexGuard::map(mutex.lock_owned(), |data| &mut data.1);
    let mut second = OwnedMappedMutexGuard::map(pair, |pair| &mut pair[1]);
    *second = 2;
    assert!(mutex.try_lock().is_none());
    drop(second);
    assert_eq!(*mutex.try_lock().unwrap(), (0, [1, 2]));
    assert_eq!(Arc::strong_count(&mutex), 1);
}

#[test]
fn owned_futures_and_guards_keep_the_data_alive() {
    let drops = Drops::new();
    let future = Arc::new(Mutex::new((drops.item(7), 8))).lock_owned_async();
    let guard = block_on(future);
    assert_eq!(*guard.0, 7);
    let part = OwnedMutexGuard::map(guard, |data| &mut data.1);
    assert_eq!((*part, drops.live()), (8, 1));
    drop(part);
    drops.assert_all_dropped();

    let mutex = Arc::new(Mutex::new(drops.item(9)));
    let (guard, mut waiting) = (mutex.lock_owned(), Box::pin(mutex.lock_owned_async()));
    assert!(poll_once(waiting.as_mut()).is_pending());
    drop((mutex, guard));
    assert_eq!(drops.live(), 1);
    drop(waiting);
    drops.assert_all_dropped();
}

/// The unlocker still reads the mutex after releasing it, while the next holder frees it.
#[test]
fn the_next_holder_may_drop_the_last_handle() {
    let _watchdog = watchdog();
    let drops = Drops::new();
    for _ in 0..scaled(100) {
        let mutex = Arc::new(Mutex::new(drops.item(0)));
        let guard = mutex.lock_owned();
        let unlocker = thread::spawn(move || drop(guard));
        let guard = mutex.lock_owned();
        drop((mutex, guard));
        unlocker.join().unwrap();
    }
    drops.assert_all_dropped();
}

#[test]
fn a_guard_sent_to_another_thread_wakes_the_waiter() {
    let _watchdog = watchdog();
    let mutex = Mutex::new(0);
    let mut guard = mutex.lock();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| *mutex.lock());
        await_waiters(&mutex, 1);
        scope.spawn(move || *guard = 7);
        assert_eq!(waiter.join().unwrap(), 7);
    });
}

#[test]
fn a_guard_excludes_across_await() {
    let _watchdog = watchdog();
    let (mutex, turns) = (Arc::new(Mutex::new(0)), scaled(100));
    let count = || {
        let mutex = Arc::clone(&mutex);
        async move {
            for _ in 0..turns {
                let mut guard = mutex.lock_async().await;
                let before = *guard;
                testkit::hazards::yield_now().await;
                *guard = before + 1;
            }
        }
    };
    for execute in testkit::hazards::EXECUTORS {
        *mutex.lock() = 0;
        execute((0..6).map(|_| Box::pin(count()) as _).collect());
        assert_eq!(*mutex.lock(), 6 * turns);
    }
}

#[test]
fn unlock_fair_lets_the_waiter_in_before_the_unlocker() {
    type Shared = Arc<Mutex<Vec<&'static str>>>;
    type HoldAndUnlockFair = fn(&Shared, &mut dyn FnMut());
    let _watchdog = watchdog();
    let guards: [HoldAndUnlockFair; 4] = [
        |mutex, held| (mutex.lock(), held()).0.unlock_fair(),
        |mutex, held| (mutex.lock_owned(), held()).0.unlock_fair(),
        |mutex, held| {
            (MutexGuard::map(mutex.lock(), |all| all), held())
                .0
                .unlock_fair()
        },
        |mutex, held| {
            (OwnedMutexGuard::map(mutex.lock_owned(), |all| all), held())
                .0
                .unlock_fair()
        },
    ];
    for hold_and_unlock_fair in guards.repeat(5) {
        let mutex = Shared::default();
        // With nobody waiting it is a plain unlock.
        hold_and_unlock_fair(&mutex, &mut || ());
        assert!(mutex.try_lock().is_some());
        thread::scope(|scope| {
            hold_and_unlock_fair(&mutex, &mut || {
                scope.spawn(|| mutex.lock().push("waiter"));
                await_waiters(&*mutex, 1);
            });
            mutex.lock().push("unlocker");
        });
        assert_eq!(*mutex.try_lock().unwrap(), ["waiter", "unlocker"]);
    }
}

#[test]
fn unlock_fair_to_a_future_that_never_comes_blocks_nobody() {
    let _watchdog = watchdog();
    let mutex = Mutex::new(());
    for is_dropped in [true, false] {
        let (guard, mut future) = (mutex.lock(), pin!(Some(mutex.lock_async())));
        assert!(poll_once(future.as_mut().as_pin_mut().unwrap()).is_pending());
        guard.unlock_fair();
        if is_dropped {
            future.set(None);
            assert!(mutex.try_lock().is_some());
        } else {
            testkit::wait_until(|| mutex.try_lock().is_some());
        }
    }
}

#[test]
fn those_who_queue_get_in_in_order() {
    let _watchdog = watchdog();
    let mutex = &Mutex::new(Vec::new());
    thread::scope(|scope| {
        let _guard = mutex.lock();
        for number in 0..6 {
            scope.spawn(move || mutex.lock().push(number));
            await_waiters(mutex, number + 1);
        }
    });
    assert_eq!(*mutex.lock(), [0, 1, 2, 3, 4, 5]);
}
