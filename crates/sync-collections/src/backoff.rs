//! What a thread does after losing a compare-and-swap.

use sync_primitives::shim;

const FIRST_PAUSES: u32 = 128;
const MOST_PAUSES: u32 = 512;

/// Stands back after a lost race, so that the winner keeps the cache line for a run of calls.
///
/// Unlike `SpinWait` it awaits nobody, so it never yields. It also starts long: a pause that is
/// shorter than moving the line between cores only makes the line bounce.
pub(crate) struct Backoff {
    pauses: u32,
}

impl Backoff {
    #[inline]
    pub(crate) const fn new() -> Self {
        Self {
            pauses: FIRST_PAUSES,
        }
    }

    /// Starts with a pause if the caller has lost already.
    pub(crate) fn after(has_lost: bool) -> Self {
        let mut backoff = Self::new();
        if has_lost {
            backoff.pause();
        }
        backoff
    }

    #[cold]
    pub(crate) fn pause(&mut self) {
        if cfg!(not(any(loom, miri))) {
            (0..self.pauses).for_each(|_| shim::spin_loop());
        }
        self.pauses = MOST_PAUSES.min(self.pauses * 2);
    }
}
