//! The bit that says "cancelled", and those who wait for it.

use crate::{
    policy::Key,
    sys::shim::atomic::{
        AtomicU8,
        Ordering::{Acquire, Relaxed, Release},
    },
    table::{self, Lane, Queue, Signal},
};

/// Never cleared.
const RAISED: u8 = 1;
/// Somebody has queued. Set under the queue lock, and never cleared.
const AWAITED: u8 = 2;

#[derive(Default)]
pub(crate) struct Flag(AtomicU8);

impl Flag {
    #[inline]
    pub(super) fn is_raised(&self) -> bool {
        // Acquire: pairs with `raise`.
        self.0.load(Acquire) & RAISED != 0
    }

    /// Returns whether this call raised it. If so, `release_waiters` must follow.
    pub(super) fn raise(&self) -> bool {
        // Release: pairs with the load in `is_raised`.
        self.0.fetch_or(RAISED, Release) & RAISED == 0
    }

    pub(super) fn release_waiters(&self) {
        if self.expects_waiters() {
            table::lock_to_wake(self.key()).grant_all(Lane::FIRST, 0);
        }
    }
}

impl Signal for Flag {
    fn key(&self) -> Key {
        Key::of(self)
    }

    fn try_take(&self) -> bool {
        self.is_raised()
    }

    fn expects_waiters(&self) -> bool {
        // Relaxed: `raise` and `settle` both modify this byte, so the later sees the earlier.
        self.0.load(Relaxed) & AWAITED != 0
    }

    fn accepts(&self, _: usize) -> bool {
        self.is_raised()
    }

    fn settle(&self, queue: &mut Queue) {
        // Only the first waiter can be missed by `release_waiters`. The others are left to it, so
        // that no waiter calls another's waker. Relaxed: a waiter acquires in `accepts`.
        if !queue.is_empty() && self.0.fetch_or(AWAITED, Relaxed) == RAISED {
            queue.grant_all(Lane::FIRST, 0);
        }
    }
}
