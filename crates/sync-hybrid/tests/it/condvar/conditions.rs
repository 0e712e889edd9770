//! The `while` forms.

use std::thread;
use std::time::{Duration, Instant};

use sync_hybrid::{CancellationToken, Condvar, Mutex, MutexGuard, WaitError, WaitLimit, block_on};
use testkit::{scaled, wait_until, watchdog};

use crate::{BRIEF, NEVER, await_waiters};

type Guard<'a> = MutexGuard<'a, usize>;
type Condition<'a> = &'a mut dyn FnMut(&mut usize) -> bool;
type Wait = for<'a> fn(
    &Condvar,
    Guard<'a>,
    WaitLimit<'_>,
    Condition<'_>,
) -> (Guard<'a>, Result<(), WaitError>);

const LIMITED: [Wait; 2] = [
    |condvar, guard, limit, condition| condvar.wait_while_within(guard, limit, condition),
    |condvar, guard, limit, condition| {
        block_on(condvar.wait_while_within_async(guard, limit, condition))
    },
];
const ALL: [Wait; 4] = [
    |condvar, guard, _, condition| (condvar.wait_while(guard, condition), Ok(())),
    |condvar, guard, _, condition| (block_on(condvar.wait_while_async(guard, condition)), Ok(())),
    LIMITED[0],
    LIMITED[1],
];

#[test]
fn a_condition_that_is_already_false_needs_no_time() {
    let _watchdog = watchdog();
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    for wait in ALL {
        let outcome = wait(&condvar, mutex.lock(), Duration::ZERO.into(), &mut |_| {
            false
        })
        .1;
        assert_eq!(outcome, Ok(()));
    }
}

#[test]
fn a_cancelled_token_wins_over_a_false_condition() {
    let (mutex, condvar, token) = (Mutex::new(0), Condvar::new(), CancellationToken::new());
    token.cancel();
    for wait in LIMITED {
        let outcome = wait(&condvar, mutex.lock(), (&token).into(), &mut |_| false).1;
        assert_eq!(outcome, Err(WaitError::Cancelled));
    }
}

#[test]
fn the_condition_is_checked_first_and_once_for_each_notification() {
    let _watchdog = watchdog();
    for wait in ALL {
        let (checks, condvar) = (Mutex::new(0), Condvar::new());
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut until_the_fourth = |checks: &mut usize| {
                    *checks += 1;
                    *checks < 4
                };
                wait(&condvar, checks.lock(), NEVER.into(), &mut until_the_fourth)
                    .1
                    .unwrap();
            });
            for expected in 1..4 {
                await_waiters(&condvar, 1);
                assert_eq!(*checks.lock(), expected);
                condvar.notify_one();
            }
        });
        assert_eq!(checks.into_inner(), 4);
    }
}

#[test]
fn notifications_do_not_put_the_limit_off() {
    let _watchdog = watchdog();
    let (mutex, condvar, time) = (Mutex::new(0), Condvar::new(), 10 * BRIEF);
    for wait in LIMITED {
        thread::scope(|scope| {
            let start = Instant::now();
            let (mutex, condvar) = (&mutex, &condvar);
            let waiter =
                scope.spawn(move || wait(condvar, mutex.lock(), time.into(), &mut |_| true).1);
            wait_until(|| {
                condvar.notify_all();
                waiter.is_finished()
            });
            assert_eq!(waiter.join().unwrap(), Err(WaitError::TimedOut));
            assert!(start.elapsed() >= time);
        });
    }
}

#[test]
fn it_times_out_only_if_the_condition_still_holds() {
    let _watchdog = watchdog();
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    for wait in LIMITED {
        let mut answers = [true, false].into_iter();
        let outcome = wait(&condvar, mutex.lock(), BRIEF.into(), &mut |_| {
            answers.next().unwrap()
        })
        .1;
        assert_eq!(outcome, Ok(()));
    }
}

/// A lost notification stops the baton.
#[test]
fn threads_and_tasks_pass_a_baton() {
    let _watchdog = watchdog();
    let (baton, condvar, turns) = (&Mutex::new(0), &Condvar::new(), 4 * scaled(100));
    thread::scope(|scope| {
        for (runner, wait) in ALL.into_iter().enumerate() {
            scope.spawn(move || {
                for turn in (runner..turns).step_by(ALL.len()) {
                    *wait(condvar, baton.lock(), NEVER.into(), &mut |at| *at != turn).0 += 1;
                    condvar.notify_all();
                }
            });
        }
    });
    assert_eq!(*baton.lock(), turns);
}
