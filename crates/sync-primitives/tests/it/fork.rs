//! What works in the child of a `fork`.
#![cfg(all(target_os = "linux", not(miri)))]

use std::future::pending;
use std::panic::catch_unwind;
use std::thread;
use std::time::Duration;

use sync_primitives::{CancellationToken, WaitError, barrier, block_on, within};
use testkit::os::ThreadProbe;
use testkit::{in_own_process, not_run, or_not_run, wait_until};

use crate::{NEVER, waiters};

const BRIEF: Duration = Duration::from_millis(1);

/// Forks a process in which every other thread sleeps, and runs `body` in the child.
fn in_child(body: fn()) {
    let this = or_not_run!(ThreadProbe::current());
    let is_quiet = |thread: ThreadProbe| thread == this || thread.is_asleep();
    wait_until(|| ThreadProbe::all().unwrap().into_iter().all(is_quiet));
    let mut status = 0;
    // SAFETY: the other threads sleep and hold no lock. The child never returns to the harness,
    // and dies with this thread, which has a watchdog. `status` outlives the call that fills it.
    unsafe {
        match libc::fork() {
            -1 => return not_run("cannot fork"),
            0 => {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
                libc::_exit(catch_unwind(body).is_err().into())
            }
            child => assert_eq!(libc::waitpid(child, &raw mut status, 0), child),
        }
    }
    assert_eq!(status, 0, "the child failed");
}

#[test]
fn the_child_has_the_barrier_if_the_parent_has() {
    in_own_process(|| {
        if !barrier::heavy() {
            return not_run("the system refuses `membarrier`");
        }
        in_child(|| assert!(barrier::heavy()));
    });
}

#[test]
fn everything_works_if_the_timer_thread_had_not_started() {
    if std::env::var_os("TSAN_OPTIONS").is_some() {
        return not_run("ThreadSanitizer allows no new thread after a fork");
    }
    in_own_process(|| {
        assert!(CancellationToken::new().wait_within(BRIEF).is_err());
        in_child(|| {
            let token = CancellationToken::new();
            thread::scope(|scope| {
                scope.spawn(|| token.wait());
                wait_until(|| waiters(&token) == 1);
                token.cancel_after(BRIEF);
            });
            let limited = block_on(within(BRIEF, pending::<()>()));
            assert_eq!(limited, Err(WaitError::TimedOut));
        });
    });
}

#[test]
fn only_blocking_waits_keep_time_if_it_had() {
    in_own_process(|| {
        assert!(block_on(within(BRIEF, pending::<()>())).is_err());
        in_child(|| {
            let token = CancellationToken::new();
            token.cancel_after(NEVER);
            assert_eq!(ThreadProbe::all().unwrap().len(), 1);
            assert_eq!(token.wait_within(BRIEF), Err(WaitError::TimedOut));
        });
    });
}
