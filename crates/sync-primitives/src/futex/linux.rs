//! atomic-wait's private futex, and a timed wait on the same word.

use std::{sync::atomic::AtomicU32, time::Duration};

pub(super) use atomic_wait::{wait, wake_all, wake_one};

/// The kernel's `long`, which on x32 is wider than C's.
#[cfg(target_arch = "x86_64")]
type KernelLong = i64;
#[cfg(not(target_arch = "x86_64"))]
type KernelLong = libc::c_long;

/// What `SYS_futex` reads. libc's `timespec` differs on 32-bit targets with a 64-bit `time_t`.
#[repr(C)]
struct KernelTimespec {
    seconds: KernelLong,
    nanoseconds: KernelLong,
}

pub(super) fn wait_for(word: &AtomicU32, expected: u32, time: Duration) {
    // Relative, on the monotonic clock. Cutting it to 68 years is one more spurious return.
    let timeout = KernelTimespec {
        seconds: time.as_secs().min(i32::MAX as u64) as KernelLong,
        nanoseconds: time.subsec_nanos() as KernelLong,
    };
    // SAFETY: both pointers are valid for the whole call, and the kernel only reads them. Every
    // error (EAGAIN, EINTR, ETIMEDOUT) is a return that the caller must expect anyway.
    unsafe {
        libc::syscall(
            libc::SYS_futex,
            word.as_ptr(),
            libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG,
            expected,
            &raw const timeout,
        );
    }
}
