//! The row for a real-time thread that preempts another on its CPU.

use std::io::{Error, Result};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crate::{in_own_process, or_not_run, os, wait_until};

const PREEMPTIONS: u64 = 400;

/// On one CPU, an ordinary thread repeats the work that `prepare` returns. A real-time thread wakes
/// at odd moments in the middle of it, and does the same. If that waits for the other by spinning or
/// yielding alone, the other never runs again, and the kernel kills the test's process.
#[track_caller]
pub fn priority_inversion<W: Fn() + Sync>(prepare: impl FnOnce() -> W) {
    let is_set = |variable| std::env::var_os(variable).is_some();
    if ["ASAN_OPTIONS", "TSAN_OPTIONS", "QEMU_LD_PREFIX"]
        .into_iter()
        .any(is_set)
    {
        return crate::not_run("sanitizers and emulators have spin locks of their own");
    }
    in_own_process(|| {
        or_not_run!(os::pin_to_cpus(1));
        or_not_run!(preempt(&prepare()));
    });
}

fn preempt(work: &(dyn Fn() + Sync)) -> Result<()> {
    // Relaxed, with no partner: it carries no data.
    let has_begun = AtomicBool::new(false);
    let in_real_time = || {
        wait_until(|| has_begun.load(Relaxed));
        enter_real_time()?;
        for number in 0..PREEMPTIONS {
            thread::sleep(Duration::from_nanos(20_000 + number * 97));
            work();
        }
        Ok(())
    };
    thread::scope(|scope| {
        let urgent = scope.spawn(in_real_time);
        while !urgent.is_finished() {
            work();
            has_begun.store(true, Relaxed);
        }
        urgent.join().expect("the real-time thread panicked")
    })
}

/// Makes the calling thread `SCHED_FIFO`. The process is killed if the thread then uses a second of
/// processor time without sleeping. Threads that it starts are ordinary ones.
#[cfg(all(target_os = "linux", not(miri)))]
fn enter_real_time() -> Result<()> {
    let microseconds = 1_000_000;
    let limit = libc::rlimit {
        rlim_cur: microseconds,
        rlim_max: microseconds,
    };
    // SAFETY: all zeroes is a valid `sched_param`, and the kernel only reads the two structures.
    let has_failed = unsafe {
        let mut lowest: libc::sched_param = std::mem::zeroed();
        lowest.sched_priority = 1;
        libc::setrlimit(libc::RLIMIT_RTTIME, &limit) != 0
            || libc::sched_setscheduler(0, libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK, &lowest)
                != 0
    };
    if has_failed {
        let error = Error::last_os_error();
        return Err(Error::other(format!("no real-time priority: {error}")));
    }
    Ok(())
}

#[cfg(not(all(target_os = "linux", not(miri))))]
fn enter_real_time() -> Result<()> {
    Err(Error::other("real-time priority is tried only on Linux"))
}
