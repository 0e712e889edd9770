//! The one background thread. Each test counts threads, so each has a process to itself.

use std::future::pending;
use std::pin::pin;
use std::thread;
use std::time::Duration;

use sync_primitives::{CancellationToken, WaitError, block_on, wait_any, within};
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
fn it_never_ticks_when_idle() {
    in_own_process(|| {
        let known = or_not_run!(ThreadProbe::all());
        assert!(block_on(within(BRIEF, pending::<()>())).is_err());
        let timer = new_threads(&known);
        let assert_idle = || assert_asleep(&timer, Duration::from_millis(150));
        assert_idle();

        // Nor for a distant alarm, nor for a neglected future once that has been dealt with.
        let mut distant = pin!(within(NEVER, pending::<()>()));
        assert!(poll_once(distant.as_mut()).is_pending());
        let (lock, task) = (FairLock::default(), CountingWaker::new());
        lock.lock();
        let mut neglected = pin!(lock.lock_async());
        assert!(task.poll(neglected.as_mut()).is_pending());
        lock.unlock();
        assert_eq!(task.wakes(), 1);
        assert_idle();
        assert_eq!(new_threads(&known), timer);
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
