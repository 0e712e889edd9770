//! The watch on a queue lasts as long as it is needed, and no longer.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use sync_hybrid::{CancellationToken, Monitor, Mutex, Semaphore};
use sync_primitives::{
    Waitable, stop_timer_thread,
    wait_queue::{self, Lane, waiters_on},
    within,
};
use testkit::{
    CountingWaker, WakerEvent, hooked_waker, in_own_process, poll_once, poll_with, wait_until,
    watchdog,
};

/// Keeps the timer thread inside a waker, so that no alarm rings until the result is called.
fn stall_timer() -> impl FnOnce() {
    let flags = Arc::new([AtomicBool::new(false), AtomicBool::new(false)]);
    let shared = Arc::clone(&flags);
    let waker = hooked_waker(move |event| {
        if matches!(event, WakerEvent::Wake) {
            shared[0].store(true, SeqCst);
            wait_until(|| shared[1].load(SeqCst));
        }
    });
    let limit = loop {
        let mut limit = Box::pin(within(
            Duration::from_millis(1),
            std::future::pending::<()>(),
        ));
        if poll_with(limit.as_mut(), &waker).is_pending() {
            break limit;
        }
    };
    wait_until(|| flags[0].load(SeqCst));
    move || {
        flags[1].store(true, SeqCst);
        drop(limit);
    }
}

/// A check pings only one thread. That one is cancelled before it answers.
#[test]
fn a_thread_gets_past_neglected_futures_when_the_pinged_thread_gives_up() {
    in_own_process(|| {
        static MUTEX: Mutex<()> = Mutex::new(());
        let (token, resume_timer) = (CancellationToken::new(), stall_timer());
        let canceller = token.clone();
        let cancel_on_ping = hooked_waker(move |event| {
            if matches!(event, WakerEvent::Wake) {
                canceller.cancel();
            }
        });
        let guard = sync_primitives::block_on(MUTEX.lock_async());
        let (mut first, mut second) = (pin!(MUTEX.lock_async()), pin!(MUTEX.lock_async()));
        assert!(poll_once(first.as_mut()).is_pending());
        assert!(poll_with(second.as_mut(), &cancel_on_ping).is_pending());
        let impatient = thread::spawn(move || MUTEX.lock_within(&token).is_err());
        wait_until(|| waiters_on(&MUTEX) == 3);
        let patient = thread::spawn(|| drop(MUTEX.lock()));
        wait_until(|| waiters_on(&MUTEX) == 4);
        drop(guard);
        resume_timer();
        assert!(impatient.join().unwrap());
        wait_until(|| patient.is_finished());
    });
}

/// The same, with no limit anywhere: the pinged thread is nudged and served before it answers.
#[test]
fn a_thread_gets_past_neglected_futures_when_the_pinged_thread_is_served() {
    let _watchdog = watchdog();
    static SEMAPHORE: Semaphore = Semaphore::new(3);
    let one = SEMAPHORE.acquire();
    let two = std::sync::Mutex::new(Some(SEMAPHORE.acquire_many(2)));
    let release_on_ping = hooked_waker(move |event| {
        if matches!(event, WakerEvent::Wake) {
            let permits = two.lock().unwrap().take();
            drop(permits);
        }
    });
    let (mut first, mut second) = (
        pin!(SEMAPHORE.acquire_async()),
        pin!(SEMAPHORE.acquire_async()),
    );
    assert!(poll_once(first.as_mut()).is_pending());
    assert!(poll_with(second.as_mut(), &release_on_ping).is_pending());
    let served = thread::spawn(|| SEMAPHORE.acquire());
    wait_until(|| waiters_on(&SEMAPHORE) == 3);
    let last = thread::spawn(|| drop(SEMAPHORE.acquire()));
    wait_until(|| waiters_on(&SEMAPHORE) == 4);
    drop(one);
    let _kept = served.join().unwrap();
    wait_until(|| last.is_finished());
}

#[test]
fn the_timer_thread_does_not_wait_out_a_threads_long_hold() {
    in_own_process(|| {
        let mutex = Mutex::new(());
        let guard = mutex.lock();
        thread::scope(|scope| {
            scope.spawn(|| drop(sync_primitives::block_on(mutex.lock_async())));
            wait_until(|| waiters_on(&mutex) == 1);
            (0..3).for_each(|_| wait_until(stop_timer_thread));
            drop(guard);
        });
    });
}

/// Neither could go on if the other were gone, so nobody is held back.
#[test]
fn tasks_that_all_want_more_than_is_free_need_no_timer() {
    in_own_process(|| {
        let semaphore = Semaphore::new(2);
        let _kept = semaphore.acquire();
        let mut waits = [(); 2].map(|()| Box::pin(semaphore.acquire_many_async(2)));
        for wait in &mut waits {
            assert!(poll_once(wait.as_mut()).is_pending());
        }
        assert!(
            stop_timer_thread(),
            "the timer watches a queue that cannot move"
        );
    });
}

/// A thread that leaves a token's queue during a cancellation must not keep the tasks' wake-ups
/// until it is back inside its monitor.
#[test]
fn a_monitor_wait_does_not_hold_back_a_cancellation() {
    let _watchdog = watchdog();
    static MONITOR: Monitor<()> = Monitor::new(());
    let parent = CancellationToken::new();
    let (child, task) = (parent.child(), CountingWaker::new());
    let mut on_child = pin!(child.wait_async());
    assert!(task.poll(on_child.as_mut()).is_pending());

    let limit = child.clone();
    let waiter = thread::spawn(move || _ = MONITOR.enter().wait_within(&limit));
    wait_until(|| waiters_on(child.as_signal()) == 2);
    let guard = MONITOR.enter();

    // This runs once both flags are raised, and before the child's waiters are released.
    let limit = child.clone();
    let midway = hooked_waker(move |event| {
        if matches!(event, WakerEvent::Wake) {
            MONITOR.enter().pulse_all();
            wait_until(|| waiters_on(limit.as_signal()) < 2);
        }
    });
    let mut on_parent = pin!(parent.wait_async());
    assert!(poll_with(on_parent.as_mut(), &midway).is_pending());
    parent.cancel();
    wait_until(|| task.wakes() > 0);
    drop(guard);
    waiter.join().unwrap();
}

/// A stray nudge gets the tasks displaced, and the cancellation comes while they are.
#[test]
fn displaced_tasks_see_what_was_announced_meanwhile() {
    let _watchdog = watchdog();
    let token = CancellationToken::new();
    let queue = || wait_queue::lock(token.as_signal().key());
    let mut waits = [(); 2].map(|()| Box::pin(token.wait_async()));
    assert!(
        waits
            .iter_mut()
            .all(|wait| poll_once(wait.as_mut()).is_pending())
    );
    thread::scope(|scope| {
        queue().nudge_all(Lane::FIRST);
        scope.spawn(|| {
            wait_until(|| queue().asleep(Lane::FIRST) == 1);
            token.cancel();
        });
        token.wait();
    });
    assert!(
        waits
            .iter_mut()
            .all(|wait| poll_once(wait.as_mut()).is_ready())
    );
}

/// They are pinged, since a thread's unlock could have missed them, and they do not answer.
#[test]
fn futures_that_are_in_nobodys_way_keep_their_places() {
    in_own_process(|| {
        let (mutex, task) = (Mutex::new(()), CountingWaker::new());
        let guard = mutex.lock();
        let mut waits = [(); 2].map(|()| Box::pin(mutex.lock_async()));
        assert!(
            waits
                .iter_mut()
                .all(|wait| task.poll(wait.as_mut()).is_pending())
        );
        wait_until(|| task.wakes() == 2);
        thread::scope(|scope| {
            scope.spawn(|| drop(mutex.lock()));
            wait_until(|| waiters_on(&mutex) == 3);
            wait_until(stop_timer_thread);
            drop(guard);
        });
    });
}

/// The first nudge arranges a check, so the second leaves the start of its grace to that.
#[test]
fn a_future_that_is_neglected_just_after_another_was_served_is_passed() {
    let _watchdog = watchdog();
    let (mutex, task) = (Mutex::new(()), CountingWaker::new());
    let guard = sync_primitives::block_on(mutex.lock_async());
    let [mut served, mut neglected, mut last] = [(); 3].map(|()| Box::pin(mutex.lock_async()));
    assert!(poll_once(served.as_mut()).is_pending() && poll_once(neglected.as_mut()).is_pending());
    assert!(task.poll(last.as_mut()).is_pending());
    drop(guard);
    assert!(poll_once(served.as_mut()).is_ready());
    let mut seen = 0;
    while {
        wait_until(|| task.wakes() > seen);
        seen = task.wakes();
        task.poll(last.as_mut()).is_pending()
    } {}
    assert!(poll_once(neglected.as_mut()).is_ready());
}
