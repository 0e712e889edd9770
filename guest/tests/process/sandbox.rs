//! The library under seccomp filters.
#![cfg(target_pointer_width = "64")]

use std::{ffi::c_long, sync::mpsc, thread};

use guest::{tasks, threads};
use testkit::{in_own_process, or_not_run, os};

use crate::uninstrumented;

macro_rules! calls {
    ($($name:ident),* $(,)?) => {
        &[$((stringify!($name), libc::$name)),*]
    };
}

const NUMBERS: &[(&str, c_long)] = calls![
    SYS_brk,
    SYS_clock_gettime,
    SYS_clock_nanosleep,
    SYS_clone,
    SYS_clone3,
    SYS_exit,
    SYS_futex,
    SYS_getpid,
    SYS_getppid,
    SYS_getpriority,
    SYS_getrandom,
    SYS_gettid,
    SYS_madvise,
    SYS_mmap,
    SYS_mprotect,
    SYS_mremap,
    SYS_munmap,
    SYS_prctl,
    SYS_rseq,
    SYS_rt_sigaction,
    SYS_rt_sigprocmask,
    SYS_sched_getaffinity,
    SYS_sched_setaffinity,
    SYS_sched_setscheduler,
    SYS_sched_yield,
    SYS_set_robust_list,
    SYS_setpriority,
    SYS_sigaltstack,
];

/// The calls in the first column of the manual's table.
fn documented_calls() -> Vec<c_long> {
    let manual = include_str!("../../../docs/platforms.md");
    let (_, section) = manual.split_once("## System calls on Linux").unwrap();
    let rows = section.lines().skip_while(|line| !line.starts_with('|'));
    let cells = rows.map_while(|row| row.split('|').nth(1));
    let names = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    let number = |name: &str| {
        NUMBERS
            .iter()
            .find(|(known, _)| known[4..] == *name)
            .expect(name)
            .1
    };
    names.map(number).collect()
}

/// A filter binds its thread for good, and the harness has more to do on this one.
fn confined(filter: impl FnOnce() -> std::io::Result<()> + Send + 'static, work: fn()) {
    in_own_process(|| {
        let (report, reported) = mpsc::channel();
        let thread = thread::spawn(move || report.send(filter().map(|()| work())));
        thread.join().unwrap().unwrap();
        or_not_run!(reported.recv().unwrap());
    });
}

#[test]
fn it_makes_only_the_system_calls_that_the_manual_lists() {
    or_not_run!(uninstrumented());
    let filter = || {
        // glibc would otherwise read the number of CPUs from a file, once there are many threads.
        #[cfg(target_env = "gnu")]
        // SAFETY: it takes plain numbers.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1)
        };
        os::allow_only(&documented_calls())
    };
    confined(filter, || {
        tasks::CASES
            .iter()
            .chain(threads::CASES)
            .for_each(|(_, case)| case());
        threads::stack();
        threads::timer();
    });
}

#[test]
fn tasks_without_limits_work_where_no_thread_can_start() {
    confined(os::refuse_new_threads, || {
        tasks::CASES.iter().for_each(|(_, case)| case());
    });
}
