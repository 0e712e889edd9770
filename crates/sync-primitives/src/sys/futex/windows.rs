//! atomic-wait's `WaitOnAddress`, and a timed wait on the same word.

use std::{ffi::c_void, sync::atomic::AtomicU32, time::Duration};

pub(super) use atomic_wait::{wait, wake_all, wake_one};

#[link(name = "synchronization")]
unsafe extern "system" {
    fn WaitOnAddress(word: *const c_void, expected: *const c_void, size: usize, ms: u32) -> i32;
}

pub(super) fn wait_for(word: &AtomicU32, expected: u32, time: Duration) {
    // Rounded up, so that a short wait sleeps, and kept below `INFINITE`.
    let ms = time
        .as_nanos()
        .div_ceil(1_000_000)
        .min(u128::from(u32::MAX - 1)) as u32;
    // SAFETY: both pointers are valid for reads of 4 bytes for the whole call.
    unsafe { WaitOnAddress(word.as_ptr().cast(), (&raw const expected).cast(), 4, ms) };
}
