//! When a waiter has been passed over for long enough.

use std::time::Instant;
#[cfg(not(loom))]
use std::{cell::Cell, time::Duration};

/// How long newcomers may overtake a waiter. Noticing and handing over take time too, so this is
/// half of the millisecond that is promised.
#[cfg(not(loom))]
const PATIENCE: Duration = Duration::from_micros(500);

pub(super) fn is_overdue(since: Instant) -> bool {
    #[cfg(not(loom))]
    return since.elapsed() >= PATIENCE;
    #[cfg(loom)]
    return crate::model::is_overdue(since);
}

/// Whether a releaser that is about to skip the queue should look at it after all.
///
/// While a nudged waiter has yet to run, releasers leave the queue alone, and the waiter itself
/// asks for fairness if it needs it. But one that gets no processor, or whose executor is busy,
/// cannot ask. So they call this, and when it says so they check [`Queue::is_overdue`] for it.
/// It says so a few times each millisecond on each thread, and mostly costs one decrement.
///
/// [`Queue::is_overdue`]: super::Queue::is_overdue
#[inline]
#[must_use]
pub fn audit_due() -> bool {
    #[cfg(not(loom))]
    return PACE.with(|pace| match pace.countdown.get().checked_sub(1) {
        Some(left) => {
            pace.countdown.set(left);
            false
        }
        None => pace.read_clock(),
    });
    #[cfg(loom)]
    return crate::model::audits();
}

/// Spaces a thread's readings of the clock, by how fast its calls come.
#[cfg(not(loom))]
struct Pace {
    countdown: Cell<u32>,
    stride: Cell<u32>,
    last_reading: Cell<Option<Instant>>,
    last_audit: Cell<Option<Instant>>,
}

#[cfg(not(loom))]
thread_local!(static PACE: Pace = const {
    Pace { countdown: Cell::new(0), stride: Cell::new(1), last_reading: Cell::new(None), last_audit: Cell::new(None) }
});

#[cfg(not(loom))]
impl Pace {
    const LONGEST_STRIDE: u32 = 64;

    #[cold]
    fn read_clock(&self) -> bool {
        let now = Instant::now();
        let is_older = |then: Option<Instant>, age| then.is_none_or(|then| now - then >= age);
        let is_slow = is_older(self.last_reading.replace(Some(now)), PATIENCE / 8);
        self.stride.set(if is_slow {
            1
        } else {
            (self.stride.get() * 2).min(Self::LONGEST_STRIDE)
        });
        self.countdown.set(self.stride.get() - 1);
        let is_due = is_older(self.last_audit.get(), PATIENCE / 2);
        if is_due {
            self.last_audit.set(Some(now));
        }
        is_due
    }
}
