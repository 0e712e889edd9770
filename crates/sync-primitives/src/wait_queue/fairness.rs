//! When a waiter has been passed over for long enough.
//!
//! Every change of holder between threads costs microseconds, so the times below weigh that cost
//! against the millisecond after which a waiter is promised its turn.

#[cfg(not(loom))]
use std::cell::Cell;
use std::time::{Duration, Instant};

/// How long newcomers may overtake a waiter. Noticing and handing over take the other half.
pub(super) const PATIENCE: Duration = Duration::from_micros(500);
/// How long a nudged thread may fail to show up before a releaser offers it the processor.
pub(super) const STALL: Duration = Duration::from_micros(100);
/// How long a nudged thread that lost stays away. Linux adds up to 50 µs of slack.
pub(super) const NAP: Duration = Duration::from_micros(if cfg!(loom) { 0 } else { 10 });

/// Whether a thread that has lost may nap. Where timers are coarser than a turn, it never does.
pub(super) fn may_nap(is_overdue: bool, has_lost: bool) -> bool {
    if cfg!(loom) {
        !is_overdue && !has_lost
    } else {
        !is_overdue && cfg!(all(target_os = "linux", not(miri)))
    }
}

pub(super) fn has_passed(time: Duration, since: Instant) -> bool {
    #[cfg(not(loom))]
    return since.elapsed() >= time;
    #[cfg(loom)]
    return crate::model::has_passed(time, since);
}

/// Whether a releaser that is about to skip the queue should look at it after all.
///
/// While a nudged waiter has yet to run, releasers leave the queue alone, and the waiter itself
/// asks for fairness if it needs it. But one that gets no processor, or whose executor is busy,
/// cannot ask. So they call this, and when it says so they run [`Queue::audit`] for it.
/// It says so at most every 50 µs on each thread, and mostly costs one decrement.
///
/// [`Queue::audit`]: super::Queue::audit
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
        let is_slow = is_older(self.last_reading.replace(Some(now)), STALL / 8);
        self.stride.set(if is_slow {
            1
        } else {
            (self.stride.get() * 2).min(Self::LONGEST_STRIDE)
        });
        self.countdown.set(self.stride.get() - 1);
        let is_due = is_older(self.last_audit.get(), STALL / 2);
        if is_due {
            self.last_audit.set(Some(now));
        }
        is_due
    }
}
