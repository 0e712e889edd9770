//! This crate's mutex behind the interface of the `lock_api` crate, which is parking_lot's.
//!
//! It does not poison, and has no async forms and no cancellation.
//!
//! ```
//! use std::time::Duration;
//! use sync_hybrid::lock_api::Mutex;
//!
//! static TOTAL: Mutex<u32> = Mutex::new(1);
//!
//! let mut total = TOTAL.lock();
//! *total += 1;
//! assert!(TOTAL.try_lock_for(Duration::from_millis(1)).is_none());
//! ```

use std::{
    fmt,
    time::{Duration, Instant},
};

use ::lock_api::{self as api, GuardSend};
use sync_primitives::{WaitLimit, wait_queue};

use crate::mutex::raw;

/// A mutex with parking_lot's interface.
pub type Mutex<T> = api::Mutex<RawMutex, T>;
/// The guard of a [`Mutex`].
pub type MutexGuard<'a, T> = api::MutexGuard<'a, RawMutex, T>;
/// A guard of a part of a [`Mutex`]'s data.
pub type MappedMutexGuard<'a, T> = api::MappedMutexGuard<'a, RawMutex, T>;

/// The algorithm of [`crate::Mutex`], without data. An unlock reads the mutex after releasing it, so
/// the mutex must live until the call returns.
///
/// ```
/// let mutex = lock_api::Mutex::<sync_hybrid::lock_api::RawMutex, _>::new(1);
/// *mutex.lock() += 1;
/// assert_eq!(mutex.into_inner(), 2);
/// ```
pub struct RawMutex(raw::RawMutex);

impl RawMutex {
    #[inline]
    fn lock_within(&self, limit: WaitLimit<'_>) -> Option<GuardSend> {
        wait_queue::wait_within(self.0.acquire(), limit)
            .ok()
            .map(|()| GuardSend::new())
    }
}

impl fmt::Debug for RawMutex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawMutex")
            .field("is_locked", &self.0.is_locked())
            .finish()
    }
}

// SAFETY: the mutex has one holder at a time, and any thread may unlock it.
unsafe impl api::RawMutex for RawMutex {
    const INIT: Self = Self(raw::RawMutex::new());
    type Guard = GuardSend;

    #[inline]
    fn lock(&self) -> GuardSend {
        wait_queue::wait(self.0.acquire());
        GuardSend::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardSend> {
        self.0.try_lock().then(GuardSend::new)
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardSend) {
        self.0.unlock();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

// SAFETY: it is the plain unlock, after a reservation that only keeps newcomers out.
unsafe impl api::RawMutexFair for RawMutex {
    unsafe fn unlock_fair(&self, _: GuardSend) {
        self.0.reserve_for_waiter();
        self.0.unlock();
    }
}

// SAFETY: a wait that succeeds has locked the mutex, and one that fails has taken nothing.
unsafe impl api::RawMutexTimed for RawMutex {
    type Duration = Duration;
    type Instant = Instant;

    fn try_lock_for(&self, timeout: Duration) -> Option<GuardSend> {
        self.lock_within(timeout.into())
    }

    fn try_lock_until(&self, deadline: Instant) -> Option<GuardSend> {
        self.lock_within(deadline.into())
    }
}
