//! The functions of the C library that the simulation replaces.
//!
//! The linker prefers a binary's own definitions, so std and the library call these. Each has the
//! contract of its namesake, which it calls if the thread is not in a simulation.

use std::ffi::{c_int, c_long, c_void};
use std::ptr::{null, without_provenance};
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::Relaxed};

use libc::{clockid_t, cpu_set_t, pid_t, pthread_attr_t, pthread_key_t, pthread_t, timespec};

use super::scheduler::{self, NEVER, Start, Time, is_simulated};

const SECOND: Time = 1_000_000_000;
/// What every clock shows as a run begins.
const BOOT: Time = 1000 * SECOND;

/// Calls the C library's own function. It must be used in an `unsafe` block.
macro_rules! real {
    ($name:ident($($argument:expr),*) as $signature:ty) => {{
        // Relaxed, with no partner: a cache of what any thread can look up again.
        static FUNCTION: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());
        if FUNCTION.load(Relaxed).is_null() {
            let name = concat!(stringify!($name), "\0").as_ptr().cast();
            FUNCTION.store(libc::dlsym(libc::RTLD_NEXT, name), Relaxed);
        }
        let function = std::mem::transmute::<*mut c_void, Option<$signature>>(FUNCTION.load(Relaxed));
        function.expect("the C library is linked dynamically")($($argument),*)
    }};
}

type Syscall = unsafe extern "C" fn(c_long, ...) -> c_long;
type Routine = extern "C" fn(*mut c_void) -> *mut c_void;

pub fn real_futex(word: &AtomicU32, operation: c_int, value: u32) {
    let (operation, forever) = (operation | libc::FUTEX_PRIVATE_FLAG, null::<timespec>());
    // SAFETY: the word is valid for the call, and the kernel only reads it.
    unsafe { real!(syscall(libc::SYS_futex, word.as_ptr(), operation, value, forever) as Syscall) };
}

/// The end of a wait for `time`, or until it.
fn deadline(time: Option<&timespec>, is_absolute: bool) -> Time {
    let Some(time) = time else { return NEVER };
    let seconds = (time.tv_sec as Time).saturating_mul(SECOND);
    let time = seconds.saturating_add(time.tv_nsec as Time);
    if is_absolute {
        time.saturating_sub(BOOT).max(scheduler::now())
    } else {
        time.saturating_add(scheduler::now())
    }
}

/// # Safety
///
/// For a wait, `word` is valid, and so is `time` unless it is null. A wake-up reads neither.
unsafe fn futex(word: *mut u32, operation: c_int, value: u32, time: *const timespec) -> c_long {
    let is_absolute = match operation & libc::FUTEX_CMD_MASK {
        libc::FUTEX_WAKE => return scheduler::wake(word.addr(), value as usize) as c_long,
        libc::FUTEX_WAIT => false,
        libc::FUTEX_WAIT_BITSET => true,
        other => super::fail(&format!("futex operation {other} is not simulated")),
    };
    // SAFETY: the caller's promise. Relaxed: the baton orders it.
    let (found, time) = unsafe { (AtomicU32::from_ptr(word).load(Relaxed), time.as_ref()) };
    let error = if found != value {
        libc::EAGAIN
    } else if scheduler::wait_on(word.addr(), deadline(time, is_absolute)) {
        return 0;
    } else {
        libc::ETIMEDOUT
    };
    // SAFETY: it is this thread's `errno`.
    unsafe { *libc::__errno_location() = error };
    -1
}

#[unsafe(no_mangle)]
unsafe extern "C" fn syscall(
    number: c_long,
    a: *mut u32,
    b: usize,
    c: usize,
    d: *const timespec,
    e: usize,
    f: usize,
) -> c_long {
    // SAFETY: the caller's arguments suit the call.
    unsafe {
        match number {
            libc::SYS_futex if is_simulated() => futex(a, b as c_int, c as u32, d),
            _ => real!(syscall(number, a, b, c, d, e, f) as Syscall),
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
    // SAFETY: the caller's pointer is valid for a write.
    unsafe {
        if !is_simulated() {
            return real!(clock_gettime(clock, time) as unsafe extern "C" fn(_, _) -> _);
        }
        let now = BOOT + scheduler::read_clock();
        time.write(timespec {
            tv_sec: (now / SECOND) as _,
            tv_nsec: (now % SECOND) as _,
        });
    }
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_nanosleep(
    clock: clockid_t,
    flags: c_int,
    time: *const timespec,
    left: *mut timespec,
) -> c_int {
    // SAFETY: the caller's pointers are valid.
    unsafe {
        if !is_simulated() {
            return real!(
                clock_nanosleep(clock, flags, time, left) as unsafe extern "C" fn(_, _, _, _) -> _
            );
        }
        scheduler::sleep_until(deadline(time.as_ref(), flags & libc::TIMER_ABSTIME != 0));
    }
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn nanosleep(time: *const timespec, left: *mut timespec) -> c_int {
    // SAFETY: the caller's pointers are valid.
    unsafe {
        if !is_simulated() {
            return real!(nanosleep(time, left) as unsafe extern "C" fn(_, _) -> _);
        }
        clock_nanosleep(libc::CLOCK_MONOTONIC, 0, time, left)
    }
}

#[unsafe(no_mangle)]
extern "C" fn sched_yield() -> c_int {
    if !is_simulated() {
        // SAFETY: it has no arguments.
        return unsafe { real!(sched_yield() as unsafe extern "C" fn() -> _) };
    }
    scheduler::yield_now();
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sched_getaffinity(thread: pid_t, size: usize, set: *mut cpu_set_t) -> c_int {
    // SAFETY: the caller's set has `size` bytes, and the kernel's smallest has eight.
    unsafe {
        if !is_simulated() {
            return real!(
                sched_getaffinity(thread, size, set) as unsafe extern "C" fn(_, _, _) -> _
            );
        }
        set.cast::<u8>().write_bytes(0, size);
        set.cast::<u8>().write(u8::MAX >> (8 - scheduler::cpus()));
    }
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_create(
    handle: *mut pthread_t,
    attributes: *const pthread_attr_t,
    routine: Routine,
    argument: *mut c_void,
) -> c_int {
    type Launch = (Start, Routine, *mut c_void);

    extern "C" fn launch(parts: *mut c_void) -> *mut c_void {
        // SAFETY: it is the box below, which only this thread was given.
        let (start, routine, argument) = *unsafe { Box::from_raw(parts.cast::<Launch>()) };
        start.enter();
        leave_after_destructors();
        routine(argument)
    }

    // SAFETY: the caller's pointers are valid, and `launch` calls its routine with its argument.
    unsafe {
        let create = |routine: Routine, argument: *mut c_void| -> c_int {
            real!(pthread_create(handle, attributes, routine, argument)
                as unsafe extern "C" fn(_, _, _, _) -> _)
        };
        if !is_simulated() {
            return create(routine, argument);
        }
        let start = Start::new();
        let parts: Box<Launch> = Box::new((start, routine, argument));
        if create(launch, Box::into_raw(parts).cast()) != 0 {
            super::fail("the system refused a thread");
        }
        start.record(*handle);
    }
    0
}

/// Thread-locals' destructors take locks too, so a thread keeps the baton until they have run.
/// glibc runs those of keys last, and goes round again for a key that is set anew.
fn leave_after_destructors() {
    thread_local!(static KEY: std::cell::Cell<pthread_key_t> = const { std::cell::Cell::new(0) });

    unsafe extern "C" fn count_down(rounds: *mut c_void) {
        // SAFETY: the key is this thread's own, and its value is never followed.
        unsafe {
            match rounds.addr() - 1 {
                0 => {
                    libc::pthread_key_delete(KEY.get());
                    scheduler::leave();
                }
                left => _ = libc::pthread_setspecific(KEY.get(), without_provenance(left)),
            }
        }
    }

    let mut key = 0;
    // SAFETY: as above.
    let error = unsafe {
        libc::pthread_key_create(&mut key, Some(count_down))
            | libc::pthread_setspecific(key, without_provenance(3))
    };
    assert_eq!(error, 0, "the system refused a thread-local key");
    KEY.set(key);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_join(handle: pthread_t, result: *mut *mut c_void) -> c_int {
    if is_simulated() {
        scheduler::await_end(handle);
    }
    // SAFETY: the caller's arguments are valid.
    unsafe { real!(pthread_join(handle, result) as unsafe extern "C" fn(_, _) -> _) }
}
