//! The `lock_api` traits.

use std::{
    thread,
    time::{Duration, Instant},
};

use sync_hybrid::lock_api::{Mutex, MutexGuard};
use testkit::{assert_panics, scaled, watchdog};

use crate::{BRIEF, await_waiters};

static_assertions::assert_impl_all!(MutexGuard<'static, u8>: Send, Sync);

#[test]
fn threads_lose_no_update() {
    const ROUNDS: usize = scaled(5000);
    let _watchdog = watchdog();
    let total = Mutex::new(0);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..ROUNDS).for_each(|_| *total.lock() += 1));
        }
    });
    assert_eq!(total.into_inner(), 4 * ROUNDS);
}

#[test]
fn timed_forms_wait_out_their_time() {
    let _watchdog = watchdog();
    let (mutex, start) = (Mutex::new(()), Instant::now());
    let guard = mutex.try_lock_for(Duration::MAX).unwrap();
    assert!(mutex.is_locked() && mutex.try_lock().is_none());
    assert!(mutex.try_lock_for(BRIEF).is_none());
    assert!(mutex.try_lock_until(Instant::now() + BRIEF).is_none());
    assert!(start.elapsed() >= BRIEF * 2);
    drop(guard);
    assert!(!mutex.is_locked() && mutex.try_lock_until(start).is_some());
}

#[test]
fn a_bump_gives_the_waiter_its_turn() {
    let _watchdog = watchdog();
    let mutex = Mutex::new(0);
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        scope.spawn(|| *mutex.lock() = 1);
        await_waiters(&mutex, 1);
        MutexGuard::bump(&mut guard);
        assert_eq!(*guard, 1);
    });
}

#[test]
fn a_panic_does_not_poison() {
    let mutex = Mutex::new(0);
    assert_panics("oops", || {
        let _guard = mutex.lock();
        panic!("oops");
    });
    assert!(mutex.try_lock().is_some());
}
