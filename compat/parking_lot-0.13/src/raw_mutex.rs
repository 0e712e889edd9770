//! The mutexes, with guards that are `Send` only on request.

use std::time::{Duration, Instant};

use lock_api::GuardSend;

use crate::{
    RawFairMutex, RawMutex,
    common::{Marker, forwarding},
};

macro_rules! raw_mutex {
    ($raw:ident) => {
        // SAFETY: it forwards to a lock that keeps the same contract, and whose guard is empty.
        unsafe impl lock_api::RawMutex for $raw {
            const INIT: Self = Self(lock_api::RawMutex::INIT);
            type Guard = Marker;

            forwarding! {
                fn lock(&self) -> Marker {
                    self.0.lock();
                    Marker::new()
                }
                fn try_lock(&self) -> Option<Marker> {
                    self.0.try_lock().map(|_| Marker::new())
                }
                unsafe fn unlock(&self, _: Marker) {
                    // SAFETY: the caller holds the lock.
                    unsafe { self.0.unlock(GuardSend::new()) }
                }
                fn is_locked(&self) -> bool {
                    self.0.is_locked()
                }
            }
        }

        // SAFETY: as above.
        unsafe impl lock_api::RawMutexFair for $raw {
            forwarding! {
                unsafe fn unlock_fair(&self, _: Marker) {
                    // SAFETY: the caller holds the lock.
                    unsafe { self.0.unlock_fair(GuardSend::new()) }
                }
                unsafe fn bump(&self, _: &mut Marker) {
                    // SAFETY: the caller holds the lock.
                    unsafe { self.0.bump(&mut GuardSend::new()) }
                }
            }
        }

        // SAFETY: as above.
        unsafe impl lock_api::RawMutexTimed for $raw {
            type Duration = Duration;
            type Instant = Instant;

            forwarding! {
                fn try_lock_for(&self, timeout: Duration) -> Option<Marker> {
                    self.0.try_lock_for(timeout).map(|_| Marker::new())
                }
                fn try_lock_until(&self, deadline: Instant) -> Option<Marker> {
                    self.0.try_lock_until(deadline).map(|_| Marker::new())
                }
            }
        }
    };
}

raw_mutex!(RawMutex);
raw_mutex!(RawFairMutex);
