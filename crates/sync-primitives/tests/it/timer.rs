//! The one background thread. Each test counts threads, so each has a process to itself.

use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use sync_primitives::wait_queue::{self, Key, Lane};
use sync_primitives::{
    CancellationToken, WaitError, block_on, stop_timer_thread, wait_any, within,
};
use testkit::os::{ThreadProbe, assert_asleep};
use testkit::{CountingWaker, in_own_process, or_not_run, poll_once, wait_until};

use crate::user_built::FairLock;
use crate::{NEVER, waiters};

const BRIEF: Duration = Duration::from_millis(1);

/// The threads that are not among `known`. One that was just joined may be listed for a moment.
fn new_threads(known: &[ThreadProbe]) -> Vec<ThreadProbe> {
    let mut threads = ThreadProbe::all().unwrap();
    threads.retain(|thread| !known.contains(thread));
    threads
}

#[test]
fn it_never_starts_in_a_program_that_only_blocks() {
    in_own_process(|| {
        let known = or_not_run!(ThreadProbe::all());
        let (token, lock) = (CancellationToken::new(), FairLock::default());
        let child = token.child();
        let _registration = child.on_cancel(|| ());
        assert_eq!(child.wait_within((BRIEF, &token)), Err(WaitError::TimedOut));
        assert_eq!(wait_any(&[&token, &child], BRIEF), Err(WaitError::TimedOut));
        lock.lock();
        thread::scope(|scope| {
            scope.spawn(|| wait_any(&[&child], NEVER).unwrap());
            scope.spawn(|| {
                lock.lock_within((NEVER, &CancellationToken::new()).into())
                    .unwrap()
            });
            wait_until(|| waiters(&child) == 1 && lock.waiters() == 1);
            token.cancel();
            lock.unlock();
        });
        wait_until(|| new_threads(&known).is_empty());

        // The same count does see it start, and only once.
        let delayed = [CancellationToken::new(), CancellationToken::new()];
        delayed.iter().for_each(|token| token.cancel_after(NEVER));
        assert_eq!(new_threads(&known).len(), 1);
    });
}

#[test]
fn it_never_ticks_for_a_distant_alarm_and_ends_with_its_work() {
    in_own_process(|| {
        let known = or_not_run!(ThreadProbe::all());
        for _twice in 0..2 {
            assert!(block_on(within(BRIEF, pending::<()>())).is_err());
            wait_until(|| new_threads(&known).is_empty());

            let mut distant = Box::pin(within(NEVER, pending::<()>()));
            assert!(poll_once(distant.as_mut()).is_pending());
            assert_asleep(&new_threads(&known), Duration::from_millis(150));
            drop(distant);
            wait_until(|| new_threads(&known).is_empty());
        }
    });
}

#[test]
fn it_starts_only_for_a_task_behind_a_woken_task() {
    in_own_process(|| {
        let known = or_not_run!(ThreadProbe::all());
        let (lock, task) = (FairLock::default(), CountingWaker::new());
        lock.lock();
        let mut neglected = pin!(lock.lock_async());
        assert!(task.poll(neglected.as_mut()).is_pending());
        lock.unlock();
        assert_eq!((task.wakes(), new_threads(&known)), (1, vec![]));

        lock.lock();
        thread::scope(|scope| {
            scope.spawn(|| lock.lock());
            wait_until(|| wait_queue::lock(Key::of(&lock)).asleep(Lane::FIRST) == 1);
            lock.unlock();
        });
        assert!(
            new_threads(&known)
                .iter()
                .all(|thread| !thread.has_name("sync-timer"))
        );

        let mut behind = [(); 2].map(|()| Box::pin(lock.lock_async()));
        assert!(
            behind
                .iter_mut()
                .all(|future| poll_once(future.as_mut()).is_pending())
        );
        assert!(stop_timer_thread() && lock.waiters() == 2);
        lock.unlock();
        let [_, second] = behind.each_mut();
        block_on(second);
    });
}

#[test]
fn it_can_be_stopped_only_while_idle() {
    in_own_process(|| {
        let known = or_not_run!(ThreadProbe::all());
        assert!(stop_timer_thread(), "it has never started");
        for _ in 0..50 {
            let token = CancellationToken::new();
            token.cancel_after(NEVER);
            assert!(!stop_timer_thread());
            token.cancel_after(Duration::from_micros(1));
            token.wait();
            wait_until(stop_timer_thread);
            assert_eq!(new_threads(&known), []);
        }
    });
}

#[test]
fn callbacks_that_block_hold_up_no_other_limit() {
    in_own_process(|| {
        let (entered, go_on) = (Arc::new(AtomicUsize::new(0)), CancellationToken::new());
        let _kept = [(); 3].map(|()| {
            let (token, entered, go_on) =
                (CancellationToken::new(), entered.clone(), go_on.clone());
            let registration = token.child().on_cancel(move || {
                // Relaxed, with no partner: a count.
                entered.fetch_add(1, Relaxed);
                go_on.wait();
            });
            token.cancel_after(BRIEF);
            (token, registration)
        });
        wait_until(|| entered.load(Relaxed) == 3);
        assert!(block_on(within(BRIEF, pending::<()>())).is_err());
        assert!(!stop_timer_thread());
        go_on.cancel_after(BRIEF);
        wait_until(stop_timer_thread);
        assert!(go_on.is_cancelled());
    });
}

#[test]
fn it_outlives_a_waker_and_a_callback_that_panic() {
    let _watchdog = testkit::watchdog();
    let token = CancellationToken::new();
    let _registration = token.on_cancel(|| panic!("in a callback"));
    token.cancel_after(BRIEF);
    let hostile = testkit::hooked_waker(|event| assert_ne!(event, testkit::WakerEvent::Wake));
    let mut future = pin!(within(BRIEF, pending::<()>()));
    let _either = testkit::poll_with(future.as_mut(), &hostile);
    token.wait();
    let later = block_on(within(2 * BRIEF, pending::<()>()));
    assert_eq!(later, Err(WaitError::TimedOut));
}

/// A limit that was accepted while another thread was failing to start the timer would never fire.
#[test]
fn every_limit_is_refused_while_it_cannot_start() {
    in_own_process(|| {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !testkit::panic_message(panic.payload()).starts_with("cannot start the timer") {
                report(panic);
            }
        }));
        let ask = || {
            or_not_run!(testkit::os::refuse_new_threads());
            for _ in 0..2000 {
                testkit::assert_panics("cannot start the timer", || {
                    poll_once(pin!(within(NEVER, pending::<()>())))
                });
            }
        };
        thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(ask))));
        let later = block_on(within(BRIEF, pending::<()>()));
        assert_eq!(later, Err(WaitError::TimedOut));
    });
}
