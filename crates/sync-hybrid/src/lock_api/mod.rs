//! This crate's mutex and condition variable behind the interface of the `lock_api` crate, which is
//! parking_lot's.
//!
//! They do not poison, and have no async forms and no cancellation.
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

mod condvar;
mod mutex;

use std::num::NonZeroUsize;

use ::lock_api as api;
pub use ::lock_api::WaitTimeoutResult;
pub use condvar::RawCondvar;
pub use mutex::{RawFairMutex, RawMutex};

/// A mutex with parking_lot's interface.
pub type Mutex<T> = api::Mutex<RawMutex, T>;
/// The guard of a [`Mutex`].
pub type MutexGuard<'a, T> = api::MutexGuard<'a, RawMutex, T>;
/// A guard of a part of a [`Mutex`]'s data.
pub type MappedMutexGuard<'a, T> = api::MappedMutexGuard<'a, RawMutex, T>;

/// A mutex whose every unlock keeps the next turn for the longest waiter.
pub type FairMutex<T> = api::Mutex<RawFairMutex, T>;
/// The guard of a [`FairMutex`].
pub type FairMutexGuard<'a, T> = api::MutexGuard<'a, RawFairMutex, T>;
/// A guard of a part of a [`FairMutex`]'s data.
pub type MappedFairMutexGuard<'a, T> = api::MappedMutexGuard<'a, RawFairMutex, T>;

/// A mutex that its holder may lock again, with parking_lot's interface.
pub type ReentrantMutex<T> = api::ReentrantMutex<RawMutex, RawThreadId, T>;
/// The guard of a [`ReentrantMutex`].
pub type ReentrantMutexGuard<'a, T> = api::ReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;
/// A guard of a part of a [`ReentrantMutex`]'s data.
pub type MappedReentrantMutexGuard<'a, T> =
    api::MappedReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// A condition variable for the guards of a [`Mutex`]. [`RawCondvar`] has an example.
pub type Condvar = api::Condvar<RawCondvar>;

/// Tells a [`ReentrantMutex`] which thread is calling. No later thread inherits a leaked guard.
///
/// ```
/// let mutex = sync_hybrid::lock_api::ReentrantMutex::new(1);
/// let (outer, inner) = (mutex.lock(), mutex.lock());
/// assert_eq!(*outer + *inner, 2);
/// ```
#[derive(Debug)]
pub struct RawThreadId;

// SAFETY: no two threads of a process ever have the same number.
unsafe impl api::GetThreadId for RawThreadId {
    const INIT: Self = Self;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        sync_primitives::thread_id::current()
    }
}
