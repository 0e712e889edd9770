//! What a Linux thread inherits besides its signal mask. A call that is refused changes nothing.

use std::{mem, time::Duration};

use super::{super::NAME, Thread};

/// The kernel's default, which a real-time starter does not have.
const TIMER_SLACK_NANOS: libc::c_ulong = 50_000;

/// The process's number, which also stands for its main thread.
fn main_thread() -> libc::pid_t {
    std::process::id().cast_signed()
}

fn this_thread() -> libc::pid_t {
    // SAFETY: the call has no arguments.
    unsafe { libc::syscall(libc::SYS_gettid) as libc::pid_t }
}

/// The starter does this, since a real-time one could keep the new thread from ever running.
///
/// The kernel keeps no affinity for a process, so the thread may use the CPUs of the main thread and
/// of its starter. A main thread that has only one, and starts it, adds the parent process's.
pub(super) fn reset_scheduling(thread: &Thread) {
    // SAFETY: all zeroes is an empty set, and the parameter of the ordinary policy. Each call is
    // given the true size of its set, every index is within it, and the thread is not yet joined.
    unsafe {
        let mut cpus: libc::cpu_set_t = mem::zeroed();
        let mut add_those_of = |thread| {
            let mut more: libc::cpu_set_t = mem::zeroed();
            libc::sched_getaffinity(thread, size_of_val(&more), &raw mut more);
            let all = 0..libc::CPU_SETSIZE as usize;
            all.filter(|&cpu| libc::CPU_ISSET(cpu, &more))
                .for_each(|cpu| libc::CPU_SET(cpu, &mut cpus));
            libc::CPU_COUNT(&cpus)
        };
        if add_those_of(0) == 1 && this_thread() == main_thread() {
            add_those_of(libc::getppid());
        }
        add_those_of(main_thread());
        libc::pthread_setaffinity_np(thread.0, size_of_val(&cpus), &raw const cpus);
        libc::pthread_setschedparam(thread.0, libc::SCHED_OTHER, &mem::zeroed());
    }
}

/// The new thread does this. Returns its number.
pub(super) fn settle_in() -> usize {
    // SAFETY: the name ends in a zero, and the other arguments are plain numbers.
    unsafe {
        libc::prctl(libc::PR_SET_NAME, NAME.as_ptr());
        libc::prctl(libc::PR_SET_TIMERSLACK, TIMER_SLACK_NANOS);
        // The raw call gives 20 less the niceness, so that no result looks like a failure.
        let priority = libc::syscall(libc::SYS_getpriority, libc::PRIO_PROCESS, main_thread());
        if priority > 0 {
            libc::setpriority(libc::PRIO_PROCESS, 0, 20 - priority as libc::c_int);
        }
    }
    this_thread() as usize
}

/// A join returns a moment before the thread leaves the process, and `unshare` would still fail.
/// The wait is bounded, since a debugger can keep the thread for longer.
pub(super) fn await_removal(thread: usize) {
    for _ in 0..1000 {
        // SAFETY: the arguments are plain numbers. The call fails once there is no such thread.
        if unsafe { libc::syscall(libc::SYS_getpriority, libc::PRIO_PROCESS, thread) } < 0 {
            return;
        }
        std::thread::sleep(Duration::from_micros(20));
    }
}
