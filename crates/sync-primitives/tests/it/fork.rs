//! What works in the child of a `fork`.
#![cfg(all(target_os = "linux", not(miri)))]

use std::future::pending;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::Duration;

use sync_primitives::{CancellationToken, WaitError, block_on, within};
use testkit::os::ThreadProbe;
use testkit::{in_own_process, not_run, or_not_run, wait_until};

use crate::{NEVER, waiters};

const BRIEF: Duration = Duration::from_millis(1);

/// Forks, and runs `body` in the child.
fn in_child(body: impl FnOnce()) {
    if std::env::var_os("TSAN_OPTIONS").is_some() {
        return not_run("ThreadSanitizer allows no new thread after a fork");
    }
    // The harness's thread and the watchdog's are the oldest, and the only ones besides the timer.
    let this = or_not_run!(ThreadProbe::current());
    let is_quiet = |thread: ThreadProbe| thread == this || thread.is_asleep();
    wait_until(|| {
        ThreadProbe::all()
            .unwrap()
            .into_iter()
            .take(3)
            .all(is_quiet)
    });
    let mut status = 0;
    // SAFETY: the test's other threads sleep and hold no lock. The child never returns to the harness,
    // and dies with this thread, which has a watchdog. `status` outlives the call that fills it.
    unsafe {
        match libc::fork() {
            -1 => return not_run("cannot fork"),
            0 => {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
                libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into())
            }
            child => assert_eq!(libc::waitpid(child, &raw mut status, 0), child),
        }
    }
    assert_eq!(status, 0, "the child failed");
}

fn keeps_time() {
    let token = CancellationToken::new();
    thread::scope(|scope| {
        scope.spawn(|| token.wait());
        wait_until(|| waiters(&token) == 1);
        token.cancel_after(BRIEF);
    });
    let limited = block_on(within(BRIEF, pending::<()>()));
    assert_eq!(limited, Err(WaitError::TimedOut));
}

#[test]
fn the_child_keeps_time_if_the_timer_thread_had_not_started() {
    in_own_process(|| {
        assert!(CancellationToken::new().wait_within(BRIEF).is_err());
        in_child(keeps_time);
    });
}

#[test]
fn the_child_keeps_time_if_it_had() {
    in_own_process(|| {
        let distant = CancellationToken::new();
        distant.cancel_after(NEVER);
        in_child(|| {
            assert_eq!(ThreadProbe::all().unwrap().len(), 1);
            keeps_time();
        });
        keeps_time();
    });
}

#[test]
fn an_inherited_cancel_after_ends_a_blocking_wait() {
    in_own_process(|| {
        let token = CancellationToken::new();
        token.cancel_after(Duration::from_millis(200));
        in_child(|| token.wait());
    });
}

#[test]
fn a_fork_may_come_while_the_timer_is_busy() {
    in_own_process(|| {
        let tokens: Vec<_> = (0..2000).map(|_| CancellationToken::new()).collect();
        for (token, number) in tokens.iter().zip(1..) {
            token.cancel_after(number * Duration::from_micros(50));
        }
        (0..20).for_each(|_| in_child(keeps_time));
    });
}
