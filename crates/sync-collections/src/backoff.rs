//! What a thread does after losing a compare-and-swap, or on finding another half-way through a step.

use std::time::Duration;

use sync_primitives::{SpinWait, shim};

const FIRST_PAUSES: u32 = 128;
const MOST_PAUSES: u32 = 512;

/// The spins and yields of a [`Snooze`] before its first sleep.
const ROUNDS_AWAKE: u32 = 64;
const FIRST_SLEEP: Duration = Duration::from_micros(16);
/// Each sleep is twice the last, this many times over: up to a millisecond.
const DOUBLINGS: u32 = 6;

/// Pauses after a lost race, so that the winner keeps the cache line for a run of calls.
///
/// Unlike [`Snooze`] it awaits nobody, so it never yields. It also starts long: a pause that is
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

/// Waits for another thread's next few instructions, which end in a plain store and wake nobody.
///
/// It spins, then yields, and then sleeps between looks. A yield alone would never let that thread
/// run if it has a lower priority and shares the CPU.
pub(crate) struct Snooze {
    spin: SpinWait,
    round: u32,
}

impl Snooze {
    #[inline]
    pub(crate) const fn new() -> Self {
        Self {
            spin: SpinWait::new(),
            round: 0,
        }
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn pause(&mut self) {
        // Loom has no sleep, and WebAssembly may have none.
        let can_sleep = cfg!(not(any(loom, target_family = "wasm")));
        match self.round.checked_sub(ROUNDS_AWAKE) {
            Some(sleeps) if can_sleep => {
                std::thread::sleep(FIRST_SLEEP * (1 << sleeps.min(DOUBLINGS)));
            }
            _ => self.spin.spin_once(),
        }
        self.round = self.round.saturating_add(1);
    }
}
