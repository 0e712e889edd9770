//! When a releaser looks at the queue for a waiter that cannot ask for its turn.
//!
//! Between threads the clock decides. Between the tasks of one thread it is a count, so that they
//! get the same order in every run.

use std::{cell::Cell, time::Duration};

use super::tuning::{AUDIT_PERIOD, FAST_RELEASES, OVERTAKINGS, RELEASES_PER_READING};
use crate::sys::{clock::Stamp, shim};

/// In a model every wait is, or none.
#[inline]
pub(crate) fn is_long(wait: Duration, bound: Duration) -> bool {
    #[cfg(loom)]
    if true {
        return !crate::sys::stand_ins::SWITCHES.get().patient;
    }
    wait >= bound
}

/// Whether a releaser that is about to skip the queue should look at it after all.
///
/// While a nudged waiter has yet to run, releasers leave the queue alone, and the waiter itself
/// asks for fairness if it needs it. But one that gets no processor, or whose executor is busy,
/// cannot ask. So they call this, and when it says so they run [`Queue::audit`] for it.
/// It says so about every 50 µs on each thread, and mostly costs one decrement.
///
/// [`Queue::audit`]: crate::wait_queue::Queue::audit
#[inline]
#[must_use]
pub fn audit_due() -> bool {
    #[cfg(loom)]
    if true {
        return crate::sys::stand_ins::SWITCHES.get().audits;
    }
    PACE.with(|pace| pace.count_overtaking() | pace.tick())
}

/// Whether the latest call of [`audit_due`] ended a long run of them, in which this thread polled
/// no waiting task.
pub(crate) fn is_hogging() -> bool {
    #[cfg(loom)]
    if true {
        return audit_due();
    }
    PACE.with(|pace| pace.overtakings.get() == Some(OVERTAKINGS))
}

/// This thread is polling a task that waits.
#[inline]
pub(crate) fn note_poll() {
    PACE.with(|pace| pace.overtakings.set(Some(0)));
}

/// Whether this thread has ever done so.
#[inline]
pub(crate) fn runs_tasks() -> bool {
    PACE.with(|pace| pace.overtakings.get().is_some())
}

/// Spaces a thread's readings of the clock, by how fast its calls come.
struct Pace {
    countdown: Cell<u32>,
    stride: Cell<u32>,
    last_reading: Cell<Option<Stamp>>,
    last_audit: Cell<Option<Stamp>>,
    overtakings: Cell<Option<u32>>,
}

shim::thread_local! {
    static PACE: Pace = const {
        Pace {
            countdown: Cell::new(0),
            stride: Cell::new(1),
            last_reading: Cell::new(None),
            last_audit: Cell::new(None),
            overtakings: Cell::new(None),
        }
    };
}

impl Pace {
    #[inline]
    fn count_overtaking(&self) -> bool {
        self.overtakings.get().is_some_and(|before| {
            let count = before % OVERTAKINGS + 1;
            self.overtakings.set(Some(count));
            count == OVERTAKINGS
        })
    }

    #[inline]
    fn tick(&self) -> bool {
        let left = self.countdown.get().checked_sub(1);
        left.map(|left| self.countdown.set(left)).is_none() && self.read_clock()
    }

    #[cold]
    fn read_clock(&self) -> bool {
        let now = Stamp::now();
        let is_older = |then: Option<Stamp>, age| then.is_none_or(|then| now.since(then) >= age);
        let is_slow = is_older(self.last_reading.replace(Some(now)), FAST_RELEASES);
        self.stride.set(if is_slow {
            1
        } else {
            (self.stride.get() * 2).min(RELEASES_PER_READING)
        });
        self.countdown.set(self.stride.get() - 1);
        let is_due = is_older(self.last_audit.get(), AUDIT_PERIOD);
        if is_due {
            self.last_audit.set(Some(now));
        }
        is_due
    }
}
