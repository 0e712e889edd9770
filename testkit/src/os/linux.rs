//! Signals, CPU affinity and seccomp filters.

use std::ffi::{c_int, c_long, c_void};
use std::io::{Error, Result};
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use libc::{BPF_A, BPF_ABS, BPF_ALU, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_OR, BPF_RET, BPF_W};

fn check(call: &str, result: impl Into<i64>) -> Result<()> {
    match result.into() {
        -1 => Err(Error::other(format!("{call}: {}", Error::last_os_error()))),
        _ => Ok(()),
    }
}

pub(super) fn thread_id() -> Result<i32> {
    // SAFETY: the call has no arguments.
    Ok(unsafe { libc::syscall(libc::SYS_gettid) } as i32)
}

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

/// Without `SA_RESTART`, so that the signal makes a sleep fail with `EINTR`.
fn handle(signal: c_int, handler: Handler) -> Result<()> {
    // SAFETY: all zeroes is a valid `sigaction`, and the handlers in this file are signal-safe.
    check("sigaction", unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as libc::sighandler_t;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(signal, &action, null_mut())
    })
}

pub(super) fn interrupt(thread: i32) -> Result<()> {
    extern "C" fn ignore(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {}

    handle(libc::SIGUSR1, ignore)?;
    // SAFETY: it takes plain numbers, and can only reach a thread of this process.
    let sent = unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, libc::SIGUSR1) };
    check("tgkill", sent)
}

/// Confines the main thread, the caller and the threads that it starts to at most `count` CPUs.
/// Call it [`in_own_process`](crate::in_own_process).
pub fn pin_to_cpus(count: usize) -> Result<()> {
    // SAFETY: all zeroes is an empty set, every index is below `CPU_SETSIZE`, and each call is
    // given the true size of its set.
    unsafe {
        let [mut allowed, mut chosen]: [libc::cpu_set_t; 2] = std::mem::zeroed();
        let size = size_of_val(&allowed);
        check("affinity", libc::sched_getaffinity(0, size, &mut allowed))?;
        let cpus = (0..libc::CPU_SETSIZE as usize).filter(|&cpu| libc::CPU_ISSET(cpu, &allowed));
        for cpu in cpus.take(count) {
            libc::CPU_SET(cpu, &mut chosen);
        }
        for thread in [libc::getpid(), 0] {
            check("affinity", libc::sched_setaffinity(thread, size, &chosen))?;
        }
    }
    Ok(())
}

/// Keeps the calling thread, when it is woken, from taking the processor from its waker.
pub fn never_preempt() -> Result<()> {
    // SAFETY: all zeroes is the `sched_param` that this policy takes, and the kernel only reads it.
    check("scheduler", unsafe {
        libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed())
    })
}

fn instruction(code: u32, k: u32) -> libc::sock_filter {
    let (code, jt, jf) = (code as u16, 0, 0);
    libc::sock_filter { code, jt, jf, k }
}

/// A program that gives `verdict` on `calls`. For the rest it runs `otherwise`, with the call's
/// number in the accumulator.
fn filter(calls: &[c_long], verdict: u32, otherwise: &[(u32, u32)]) -> Vec<libc::sock_filter> {
    let mut program = vec![instruction(BPF_LD | BPF_W | BPF_ABS, 0)];
    for &call in calls {
        let compare = instruction(BPF_JMP | BPF_JEQ | BPF_K, call as u32);
        program.push(libc::sock_filter { jf: 1, ..compare });
        program.push(instruction(BPF_RET | BPF_K, verdict));
    }
    program.extend(otherwise.iter().map(|&(code, k)| instruction(code, k)));
    program
}

/// Binds the calling thread, and the threads that it starts, for good.
fn install(program: &mut [libc::sock_filter]) -> Result<()> {
    const NONE: libc::c_ulong = 0;
    let program = libc::sock_fprog {
        len: program.len() as u16,
        filter: program.as_mut_ptr(),
    };
    let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the kernel only reads the program, which outlives the call.
    unsafe {
        let confined = libc::prctl(libc::PR_SET_NO_NEW_PRIVS, NONE + 1, NONE, NONE, NONE);
        check("no_new_privs", confined)?;
        let installed = libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program);
        check("seccomp", installed)
    }
}

fn refuse(calls: &[c_long]) -> Result<()> {
    let verdict = libc::SECCOMP_RET_ERRNO | libc::EPERM as u32;
    let allow = [(BPF_RET | BPF_K, libc::SECCOMP_RET_ALLOW)];
    install(&mut filter(calls, verdict, &allow))
}

/// Makes the calling thread fail to start any other, for good.
pub fn refuse_new_threads() -> Result<()> {
    refuse(&[libc::SYS_clone, libc::SYS_clone3])
}

/// Kills the process if the caller, or a thread that it starts, makes any call but these.
/// Call it [`in_own_process`](crate::in_own_process).
pub fn allow_only(calls: &[c_long]) -> Result<()> {
    let kill = [(BPF_RET | BPF_K, libc::SECCOMP_RET_KILL_PROCESS)];
    install(&mut filter(calls, libc::SECCOMP_RET_ALLOW, &kill))
}

/// The number of the call that was trapped. Relaxed, with no partner: it is the whole message.
static TRAPPED: AtomicI32 = AtomicI32::new(-1);

extern "C" fn on_trap(_: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t`, with the filter's data in `si_errno`.
    TRAPPED.store(unsafe { (*info).si_errno }, Relaxed);
    // The trapped call was not made, so the thread cannot go on.
    loop {
        let none = null::<c_void>();
        // SAFETY: with no descriptors, time or mask, the call only sleeps.
        unsafe { libc::syscall(libc::SYS_ppoll, none, 0_usize, none, none, 0_usize) };
    }
}

/// Runs `work` on a new thread, once to warm up and once under a filter, and returns the number of
/// the first system call of the second run. Calls that map memory are let through, since sanitizers
/// make them.
///
/// Each use proves the filter: the thread ends with a planted call, which must be trapped. That
/// thread then sleeps for good, so call this once, [`in_own_process`](crate::in_own_process).
pub fn first_system_call(mut work: impl FnMut() + Send + 'static) -> Result<Option<i32>> {
    const PLANTED: c_long = libc::SYS_getppid;
    const ALLOWED: &[c_long] = &[
        libc::SYS_ppoll,
        #[cfg(target_pointer_width = "64")]
        libc::SYS_mmap,
        libc::SYS_munmap,
        libc::SYS_madvise,
    ];
    const TRAP: [(u32, u32); 2] = [
        (BPF_ALU | BPF_OR | BPF_K, libc::SECCOMP_RET_TRAP),
        (BPF_RET | BPF_A, 0),
    ];

    assert_eq!(TRAPPED.load(Relaxed), -1, "it works once in a process");
    handle(libc::SIGSYS, on_trap)?;
    let thread = std::thread::spawn(move || -> Result<()> {
        let mut program = filter(ALLOWED, libc::SECCOMP_RET_ALLOW, &TRAP);
        work();
        install(&mut program)?;
        work();
        // SAFETY: the call has no arguments.
        unsafe { libc::syscall(PLANTED) };
        panic!("the filter missed the planted call");
    });
    crate::wait_until(|| TRAPPED.load(Relaxed) != -1 || thread.is_finished());
    if thread.is_finished() {
        thread.join().expect("the filtered thread panicked")?;
    }
    Ok(Some(TRAPPED.load(Relaxed)).filter(|&call| c_long::from(call) != PLANTED))
}
