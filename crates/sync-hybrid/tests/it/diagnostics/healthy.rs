//! Programs that look like deadlocks and are none.

use std::{
    mem,
    pin::pin,
    sync::Barrier,
    thread::{self, ScopedJoinHandle},
};

use sync_hybrid::{
    CancellationToken, KeyedMutex, Mutex, ReentrantMutex, Semaphore, block_on,
    diagnostics::{Doubt, check_lock_order, lock_order_violations},
    within,
};
use testkit::{CountingWaker, Rng, in_own_process, scaled};

use super::{assert_no_report, leak, spawn, the_deadlock};
use crate::{NEVER, await_waiters};

#[test]
fn a_wait_with_a_limit_is_no_deadlock() {
    in_own_process(|| {
        let (a, b) = (leak(ReentrantMutex::new(())), leak(ReentrantMutex::new(())));
        let (c, d) = (leak(Mutex::new(())), leak(Mutex::new(())));
        let (met, token) = (leak(Barrier::new(2)), leak(CancellationToken::new()));
        spawn("one", || _ = (a.lock(), met.wait(), b.lock()));
        spawn("two", || _ = (b.lock(), met.wait(), a.lock_within(NEVER)));
        spawn("token", move || _ = (c.lock(), c.lock_within(token)));
        let deep_inside = async { _ = (d.lock_async().await, d.lock_async().await) };
        spawn("within", || _ = block_on(within(NEVER, deep_inside)));
        [a, b].into_iter().for_each(|lock| await_waiters(lock, 1));
        [c, d].into_iter().for_each(|lock| await_waiters(lock, 1));
        assert_no_report();
    });
}

#[test]
fn a_guard_that_was_handed_on_is_suspected_at_most() {
    in_own_process(|| {
        let lock = &Mutex::new(0);
        let (sender, guards) = std::sync::mpsc::channel();
        thread::scope(|scope| {
            scope.spawn(|| _ = (sender.send(lock.lock()), lock.lock()));
            let mut guard = guards.recv().unwrap();
            assert_eq!(the_deadlock().doubts(), [Doubt::GuardMayHaveMoved]);
            *guard += 1;
            assert_no_report();
        });
    });
}

#[test]
fn a_lock_at_the_address_of_one_with_a_leaked_guard_is_another_lock() {
    in_own_process(|| {
        let mut lock = Mutex::new(());
        mem::forget(lock.lock());
        lock = Mutex::new(());
        let _theirs = thread::scope(|scope| scope.spawn(|| lock.lock()).join());
        let mut wait = pin!(lock.lock_async());
        block_on(std::future::poll_fn(|cx| {
            assert!(wait.as_mut().poll(cx).is_pending());
            std::task::Poll::Ready(())
        }));
        assert_no_report();
    });
}

#[test]
fn a_lock_that_moves_is_the_same_lock() {
    in_own_process(|| {
        spawn("mover", || {
            let lock = Mutex::new(());
            mem::forget(lock.lock());
            drop(leak(lock).lock());
        });
        assert_eq!(the_deadlock().links().len(), 1);
    });
}

#[test]
fn tasks_that_share_a_thread_are_told_apart() {
    in_own_process(|| {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        let (one, two) = (CountingWaker::new(), CountingWaker::new());
        let _held = (one.poll(pin!(a.lock_async())), b.try_lock());
        let (mut for_a, mut for_b) = (pin!(a.lock_async()), pin!(b.lock_async()));
        assert!(two.poll(for_a.as_mut()).is_pending());
        assert!(two.poll(for_b.as_mut()).is_pending());
        assert_no_report();
    });
}

#[test]
fn a_semaphore_has_no_owner() {
    in_own_process(|| {
        let permits = leak(Semaphore::new(1));
        spawn("twice", || _ = (permits.acquire(), permits.acquire()));
        await_waiters(permits, 1);
        assert_no_report();
    });
}

#[test]
fn threads_and_tasks_that_keep_one_order_are_never_reported() {
    in_own_process(|| {
        check_lock_order(true);
        let locks = leak([(); 4].map(|()| Mutex::new(0)));
        let (keyed, last) = (leak(KeyedMutex::new()), leak(ReentrantMutex::new(())));
        let two_of = |rng: &mut Rng| (rng.below(2), 2 + rng.below(2));
        let task = move |seed| async move {
            let mut rng = Rng::new(seed);
            for _ in 0..scaled(300) {
                let (low, high) = two_of(&mut rng);
                let _low = locks[low].lock_async().await;
                tokio::task::yield_now().await;
                let _key = keyed.lock_async(high).await;
                *locks[high].lock_async().await += 1;
            }
        };
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let tasks = [1, 2, 3, 4].map(|seed| runtime.spawn(task(seed)));
        thread::scope(|scope| {
            let work = move |mut rng: Rng| {
                for _ in 0..scaled(300) {
                    let (low, high) = two_of(&mut rng);
                    let (_low, _key) = (locks[low].lock(), keyed.lock(high));
                    let (mut high, _last) = (locks[high].lock(), (last.lock(), last.lock()));
                    *high += 1;
                    thread::yield_now();
                }
            };
            let threads = [5, 6, 7].map(|seed| scope.spawn(move || work(Rng::new(seed))));
            while !threads.iter().all(ScopedJoinHandle::is_finished)
                || !tasks.iter().all(|task| task.is_finished())
            {
                assert_no_report();
                thread::yield_now();
            }
        });
        assert_eq!(*locks[2].lock() + *locks[3].lock(), 7 * scaled(300));
        assert!(lock_order_violations().is_empty());
    });
}
