//! atomic-wait's private futex, and a timed wait on the same word.

use std::{sync::atomic::AtomicU32, time::Duration};

pub(super) use atomic_wait::{wait, wake_all, wake_one};

/// The number of `futex_time64`, which is what libc's `SYS_futex` names on some 32-bit targets.
const FUTEX_TIME64: libc::c_long = 422;

/// Whether the call reads a time as two 64-bit fields and not two 32-bit ones. libc's `timespec`
/// does not tell: it follows `time_t`. On x32 the kernel's `long` is wider than C's.
const HAS_WIDE_TIME: bool = size_of::<libc::c_long>() == 8
    || cfg!(target_arch = "x86_64")
    || libc::SYS_futex as libc::c_long == FUTEX_TIME64;

pub(super) fn wait_for(word: &AtomicU32, expected: u32, time: Duration) {
    // Relative, on the monotonic clock. Cutting it to 68 years is one more spurious return.
    let seconds = i32::try_from(time.as_secs()).unwrap_or(i32::MAX);
    let narrow = [seconds, time.subsec_nanos() as i32];
    let wide = narrow.map(i64::from);
    let timeout: *const libc::c_void = if HAS_WIDE_TIME {
        wide.as_ptr().cast()
    } else {
        narrow.as_ptr().cast()
    };
    // SAFETY: both pointers are valid for the whole call, and the kernel only reads them. Every
    // error (EAGAIN, EINTR, ETIMEDOUT) is a return that the caller must expect anyway.
    unsafe {
        libc::syscall(
            libc::SYS_futex,
            word.as_ptr(),
            libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG,
            expected,
            timeout,
        );
    }
}
