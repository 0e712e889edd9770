//! Sleeping until a 32-bit word changes.
//!
//! A wait may return for no reason, so call it in a loop that checks the word. None of these
//! functions orders memory, and none works between processes.
//!
//! | target | mechanism |
//! |---|---|
//! | Linux, Android, except on 32-bit RISC-V | a private `futex` |
//! | Windows | `WaitOnAddress` |
//! | macOS, every other target, and `--cfg sync_portable` | a table of std condition variables |
//!
//! ```
//! use std::sync::atomic::{AtomicU32, Ordering};
//! use sync_primitives::futex;
//!
//! let word = AtomicU32::new(0);
//! std::thread::scope(|scope| {
//!     scope.spawn(|| {
//!         word.store(1, Ordering::Release);
//!         futex::wake_all(&word);
//!     });
//!     while word.load(Ordering::Acquire) == 0 {
//!         futex::wait(&word, 0);
//!     }
//! });
//! ```

use std::time::Instant;

use super::{clock, shim::atomic::AtomicU32};

#[cfg(all(
    any(target_os = "linux", target_os = "android"),
    not(any(loom, sync_portable, target_arch = "riscv32"))
))]
#[path = "linux.rs"]
mod os;
#[cfg(all(windows, not(any(loom, sync_portable))))]
#[path = "windows.rs"]
mod os;
#[cfg(any(
    loom,
    sync_portable,
    // With glibc it has no `SYS_futex`, which atomic-wait needs.
    target_arch = "riscv32",
    not(any(target_os = "linux", target_os = "android", windows))
))]
#[path = "portable.rs"]
mod os;

/// Sleeps until woken, unless `word` differs from `expected`. The check and the sleep are one step.
#[inline]
pub fn wait(word: &AtomicU32, expected: u32) {
    os::wait(word, expected);
}

/// As [`wait`], but no longer than until `deadline`. Returns `false` once the deadline has passed.
pub fn wait_until(word: &AtomicU32, expected: u32, deadline: Instant) -> bool {
    let left = deadline.saturating_duration_since(clock::now());
    if left.is_zero() {
        return false;
    }
    os::wait_for(word, expected, left);
    clock::now() < deadline
}

/// Wakes at least one of the threads that sleep on `word`, if there are any.
#[inline]
pub fn wake_one(word: &AtomicU32) {
    os::wake_one(word);
}

/// Wakes every thread that sleeps on `word`.
#[inline]
pub fn wake_all(word: &AtomicU32) {
    os::wake_all(word);
}
