//! Backoff for loops that wait for another thread's next few instructions.

use super::tuning::SPIN_WAIT_ROUNDS;
use crate::sys::{cpus, shim};

/// Backoff for a retry loop: it pauses for longer each time, and then yields the processor.
///
/// On one CPU it yields from the start, since the awaited thread cannot run meanwhile.
///
/// ```
/// use std::sync::atomic::{AtomicBool, Ordering};
/// use sync_primitives::SpinWait;
///
/// let ready = AtomicBool::new(false);
/// std::thread::scope(|scope| {
///     scope.spawn(|| ready.store(true, Ordering::Release));
///     let mut spin = SpinWait::new();
///     while !ready.load(Ordering::Acquire) {
///         spin.spin_once();
///     }
/// });
/// ```
#[derive(Clone, Debug, Default)]
pub struct SpinWait {
    round: u32,
}

impl SpinWait {
    /// Starts at the shortest pause.
    #[inline]
    #[must_use]
    pub const fn new() -> Self {
        Self { round: 0 }
    }

    /// Pauses or yields once.
    #[doc(alias = "SpinOnce")]
    #[inline]
    pub fn spin_once(&mut self) {
        if self.will_yield() {
            shim::yield_now();
        } else {
            pause(1 << self.round);
            self.round += 1;
        }
    }

    /// Whether the next [`spin_once`](Self::spin_once) yields: the time to sleep instead.
    #[doc(alias = "NextSpinWillYield")]
    #[inline]
    #[must_use]
    pub fn will_yield(&self) -> bool {
        self.round >= SPIN_WAIT_ROUNDS || !cpus::has_others()
    }

    /// Goes back to the shortest pause.
    #[inline]
    pub fn reset(&mut self) {
        self.round = 0;
    }
}

#[inline]
pub(crate) fn pause(times: u32) {
    for _ in 0..times {
        shim::spin_loop();
    }
}
