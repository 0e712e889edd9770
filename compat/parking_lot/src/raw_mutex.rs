//! The mutexes behind the traits of lock_api 0.4.

use std::time::{Duration, Instant};

use lock_api_05::{GuardSend, RawMutex as _, RawMutexFair as _, RawMutexTimed as _};

use crate::{
    RawFairMutex, RawMutex,
    common::{Marker, forwarding},
};

macro_rules! raw_mutex {
    ($raw:ident) => {
        // SAFETY: it forwards to a lock that keeps the same contract, and whose guard is empty.
        unsafe impl lock_api::RawMutex for $raw {
            const INIT: Self = Self(lock_api_05::RawMutex::INIT);
            type GuardMarker = Marker;

            forwarding! {
                fn lock(&self) {
                    self.0.lock();
                }
                fn try_lock(&self) -> bool {
                    self.0.try_lock().is_some()
                }
                unsafe fn unlock(&self) {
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
                unsafe fn unlock_fair(&self) {
                    // SAFETY: the caller holds the lock.
                    unsafe { self.0.unlock_fair(GuardSend::new()) }
                }
                unsafe fn bump(&self) {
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
                fn try_lock_for(&self, timeout: Duration) -> bool {
                    self.0.try_lock_for(timeout).is_some()
                }
                fn try_lock_until(&self, deadline: Instant) -> bool {
                    self.0.try_lock_until(deadline).is_some()
                }
            }
        }
    };
}

raw_mutex!(RawMutex);
raw_mutex!(RawFairMutex);
