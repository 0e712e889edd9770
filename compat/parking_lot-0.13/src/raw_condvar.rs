//! The condition variable, for this package's mutex.

use std::time::{Duration, Instant};

use lock_api::GuardSend;
use sync_hybrid::lock_api::RawCondvar as Inner;

use crate::{
    RawMutex,
    common::{Marker, forwarding},
};

/// The algorithm of [`Condvar`](crate::Condvar). It has no spurious wake-ups.
#[derive(Debug)]
pub struct RawCondvar(Inner);

// SAFETY: it forwards to one that keeps the same contract, with the mutex inside this package's.
unsafe impl lock_api::RawCondvar for RawCondvar {
    const INIT: Self = Self(lock_api::RawCondvar::INIT);
    type RawMutex = RawMutex;

    forwarding! {
        unsafe fn wait(&self, mutex: &RawMutex, _: &mut Marker) {
            // SAFETY: the caller holds the mutex.
            unsafe { self.0.wait(&mutex.0, &mut GuardSend::new()) }
        }
        fn notify_one(&self) -> bool {
            self.0.notify_one()
        }
        fn notify_all(&self) -> usize {
            self.0.notify_all()
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawCondvarTimed for RawCondvar {
    forwarding! {
        fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
            Inner::checked_duration_to_instant(timeout)
        }
        unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut Marker, deadline: &Instant) -> bool {
            // SAFETY: the caller holds the mutex.
            unsafe { self.0.wait_until(&mutex.0, &mut GuardSend::new(), deadline) }
        }
    }
}
