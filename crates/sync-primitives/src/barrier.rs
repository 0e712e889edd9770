//! A pair of fences in which one side pays for both.
//!
//! [`light`] on one thread and a successful [`heavy`] on another order memory as two `SeqCst`
//! fences would. Where the system can interrupt every running thread of the process, `light` is no
//! instruction at all. Elsewhere, and under loom and Miri, both are ordinary fences.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

use crate::shim::atomic::{Ordering::SeqCst, fence};

/// Whether [`light`] is free on this target. A loom model checks the protocols as if it were.
pub const ASYMMETRIC: bool = cfg!(loom) || os::PRESENT;

/// The frequent side.
#[inline(always)]
pub fn light() {
    #[cfg(loom)]
    if crate::model::lacks_barriers() {
        return;
    }
    if os::PRESENT {
        // Pairs with the fence that `heavy` forces on this thread.
        std::sync::atomic::compiler_fence(SeqCst);
    } else {
        // Pairs with the fence in `heavy`.
        fence(SeqCst);
    }
}

/// The rare side, which takes microseconds. Returns `false`, having ordered nothing, if the system
/// refuses: an old kernel, or a sandbox.
#[must_use]
pub fn heavy() -> bool {
    // In a model the fence below does all the ordering, so a refusal must come before it.
    #[cfg(loom)]
    if !crate::model::grants_barriers() {
        return false;
    }
    // Pairs with the fence in `light`.
    fence(SeqCst);
    os::fence_every_thread()
}

/// As [`heavy`], but also refuses once the process has had about one for each millisecond.
pub(crate) fn heavy_rationed() -> bool {
    (!os::PRESENT || take_ration()) && heavy()
}

fn take_ration() -> bool {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    /// Both the length of a window in milliseconds and the barriers allowed in it.
    const WINDOW: u32 = 128;
    static START: std::sync::OnceLock<std::time::Instant> = std::sync::OnceLock::new();
    /// The window's number above the low byte, and in that byte the barriers that it has had.
    static SPENT: AtomicU32 = AtomicU32::new(0);

    let millis = START
        .get_or_init(std::time::Instant::now)
        .elapsed()
        .as_millis() as u32;
    let window = (millis / WINDOW) << 8;
    let spend = |spent: u32| {
        let count = if spent & !0xff == window {
            spent & 0xff
        } else {
            0
        };
        (count < WINDOW).then_some(window | (count + 1))
    };
    // Relaxed, with no partner: a statistic.
    SPENT.fetch_update(Relaxed, Relaxed, spend).is_ok()
}

#[cfg(all(target_os = "linux", not(any(loom, miri, sync_portable))))]
mod os {
    pub(super) const PRESENT: bool = true;

    const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
    const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

    /// Registering costs next to nothing while a process has one thread, and milliseconds
    /// afterwards, which some waiter would pay. So it is done as the program loads.
    #[used]
    // SAFETY: the section holds functions that the loader calls; this one makes one system call
    // and needs nothing set up.
    #[unsafe(link_section = ".init_array")]
    static REGISTER: extern "C" fn() = {
        extern "C" fn register() {
            membarrier(REGISTER_PRIVATE_EXPEDITED);
        }
        register
    };

    fn membarrier(command: libc::c_int) -> bool {
        // SAFETY: the call takes no pointers and changes no memory.
        unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
    }

    pub(super) fn fence_every_thread() -> bool {
        membarrier(PRIVATE_EXPEDITED)
            || (membarrier(REGISTER_PRIVATE_EXPEDITED) && membarrier(PRIVATE_EXPEDITED))
    }
}

#[cfg(all(windows, not(any(loom, miri, sync_portable))))]
mod os {
    pub(super) const PRESENT: bool = true;

    // SAFETY: the function takes nothing, returns nothing and cannot fail.
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn FlushProcessWriteBuffers();
    }

    pub(super) fn fence_every_thread() -> bool {
        FlushProcessWriteBuffers();
        true
    }
}

#[cfg(any(loom, miri, sync_portable, not(any(target_os = "linux", windows))))]
mod os {
    pub(super) const PRESENT: bool = false;

    pub(super) fn fence_every_thread() -> bool {
        true
    }
}
