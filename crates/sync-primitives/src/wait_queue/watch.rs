//! Makes up for the fence that a plain-store unlock leaves out.
//!
//! Such an unlock stores "free" and then loads the flag that says "waiters", and the processor may
//! swap the two. The waiter that raised the flag at that very moment then sleeps on a free lock.
//! So that waiter *keeps watch*: it runs a process-wide barrier, after which either the store is
//! visible or the unlock will see the flag, and looks again.
//!
//! A thread first sleeps for a millisecond, in which it is nearly always woken, and so rarely pays
//! for a barrier. A task pays at once, to be spared a needless wake-up. If the barrier is refused
//! or over its ration, both look again at growing intervals, since a store does become visible.

use std::{
    ptr,
    task::{RawWaker, RawWakerVTable, Waker},
    time::{Duration, Instant},
};

use super::{Key, lock};
use crate::{barrier, clock, timer::Alarm};

const FIRST_INTERVAL: Duration = Duration::from_millis(1);
const GROWTH: u32 = 16;
const LONGEST_INTERVAL: Duration = Duration::from_secs(3600);

pub(super) struct Watch {
    is_kept: bool,
    /// How many barriers in a row were refused to a thread.
    refusals: u8,
    /// A task's next look, when it is due, and how many came before it.
    alarm: Option<(Alarm, Instant, u8)>,
}

fn interval(refusals: u8) -> Duration {
    FIRST_INTERVAL
        .saturating_mul(GROWTH.saturating_pow(refusals.into()))
        .min(LONGEST_INTERVAL)
}

impl Watch {
    pub(super) fn new() -> Self {
        Self {
            is_kept: false,
            refusals: 0,
            alarm: None,
        }
    }

    /// Called each time that the waiter goes to sleep.
    pub(super) fn keep(&mut self, is_kept: bool) {
        (self.is_kept, self.refusals) = (is_kept, 0);
    }

    pub(super) fn is_kept(&self) -> bool {
        self.is_kept
    }

    pub(super) fn longest_sleep(&self) -> Option<Duration> {
        // In a model the interval is always over; a waiter that is woken sooner needs no watch.
        self.is_kept.then(|| {
            if cfg!(loom) {
                Duration::ZERO
            } else {
                interval(self.refusals)
            }
        })
    }

    pub(super) fn fence_as_thread(&mut self) {
        self.is_kept = !barrier::heavy_rationed();
        self.refusals = self.refusals.saturating_add(1);
        if cfg!(loom) && self.is_kept {
            crate::shim::yield_now();
        }
    }

    pub(super) fn fence_as_task(&mut self, key: Key) {
        self.is_kept = !barrier::heavy_rationed();
        let previous = self.alarm.take();
        if self.is_kept {
            let now = clock::now();
            let rung = previous.filter(|&(_, due, _)| due <= now);
            let refusals = rung.map_or(0, |(_, _, refusals)| refusals.saturating_add(1));
            let (mut alarm, due) = (Alarm::new(), now + interval(refusals));
            alarm.set(due, nudger(key));
            self.alarm = Some((alarm, due, refusals));
        }
    }
}

/// A waker that nudges the key's sleepers. Unlike a wake of the task itself, a nudge is patrolled.
fn nudger(key: Key) -> Waker {
    static VTABLE: RawWakerVTable =
        RawWakerVTable::new(|key| RawWaker::new(key, &VTABLE), nudge, nudge, |_| ());
    fn nudge(key: *const ()) {
        lock(Key(key.addr())).nudge_idle_lanes(1);
    }
    // SAFETY: the data is only a number, and the functions are safe to call on any thread.
    unsafe { Waker::new(ptr::without_provenance(key.0), &VTABLE) }
}
