//! The raw condition variable.

use std::{
    fmt,
    time::{Duration, Instant},
};

use ::lock_api::{self as api, GuardSend};
use sync_primitives::{WaitLimit, wait_queue};

use super::{RawMutex, mutex::Probed};
use crate::condvar::raw;

/// The algorithm of [`crate::Condvar`], for a [`RawMutex`]. It has no spurious wake-ups, so a
/// notification says how many it woke. One may serve several mutexes at once.
///
/// ```
/// use sync_hybrid::lock_api::{Condvar, Mutex};
///
/// let (is_ready, changed) = (Mutex::new(false), Condvar::new());
/// std::thread::scope(|scope| {
///     let mut guard = is_ready.lock();
///     scope.spawn(|| {
///         *is_ready.lock() = true;
///         assert!(changed.notify_one());
///     });
///     changed.wait(&mut guard);
///     assert!(*guard);
/// });
/// ```
pub struct RawCondvar(raw::RawCondvar);

impl RawCondvar {
    /// For the holder of `mutex`. Returns whether it timed out.
    fn wait_within(&self, RawMutex(mutex): &RawMutex, limit: WaitLimit<'_>) -> bool {
        mutex.pair_with_condvar();
        mutex.suspend(|| {
            let is_fair = false;
            let mut notified = self.0.notified(Unlock { mutex, is_fair });
            let outcome = wait_queue::wait_within(&mut notified, limit);
            // It failed before it queued, and its caller may be polling for another's change.
            if let Some(unlock) = &mut notified.held {
                unlock.is_fair = true;
            }
            outcome.is_err()
        })
    }
}

/// Unlocks when it is dropped.
struct Unlock<'a> {
    mutex: &'a Probed,
    is_fair: bool,
}

impl Drop for Unlock<'_> {
    fn drop(&mut self) {
        self.mutex.unlock_unrecorded(self.is_fair);
    }
}

impl fmt::Debug for RawCondvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawCondvar").finish_non_exhaustive()
    }
}

// SAFETY: a waiter is in the queue before it unlocks, and `suspend` locks again or aborts.
unsafe impl api::RawCondvar for RawCondvar {
    const INIT: Self = Self(raw::RawCondvar::new());
    type RawMutex = RawMutex;

    unsafe fn wait(&self, mutex: &RawMutex, _: &mut GuardSend) {
        self.wait_within(mutex, WaitLimit::NONE);
    }

    #[inline]
    fn notify_one(&self) -> bool {
        self.0.notify_one() > 0
    }

    #[inline]
    fn notify_all(&self) -> usize {
        self.0.notify_all()
    }
}

// SAFETY: as above.
unsafe impl api::RawCondvarTimed for RawCondvar {
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        WaitLimit::from(*timeout).deadline()
    }

    unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut GuardSend, deadline: &Instant) -> bool {
        self.wait_within(mutex, (*deadline).into())
    }
}
