//! The interface of parking_lot 0.11 and 0.12, on the locks of `sync-hybrid`, `sync-rw` and
//! `sync-lazy`. `compat/README.md` says how to put it under a whole dependency tree.
//!
//! ```
//! use parking_lot::{Condvar, Mutex};
//!
//! let (is_ready, changed) = (Mutex::new(false), Condvar::new());
//! std::thread::scope(|scope| {
//!     scope.spawn(|| {
//!         *is_ready.lock() = true;
//!         changed.notify_one();
//!     });
//!     changed.wait_while(&mut is_ready.lock(), |is_ready| !*is_ready);
//! });
//! ```

mod common;
mod condvar;
mod raw_mutex;
mod raw_rwlock;

pub use common::public::*;
pub use condvar::{Condvar, WaitTimeoutResult};
pub use raw_rwlock::RawRwLock;

/// [`Mutex::new`].
pub const fn const_mutex<T>(value: T) -> Mutex<T> {
    Mutex::new(value)
}

/// [`FairMutex::new`].
pub const fn const_fair_mutex<T>(value: T) -> FairMutex<T> {
    FairMutex::new(value)
}

/// [`ReentrantMutex::new`].
pub const fn const_reentrant_mutex<T>(value: T) -> ReentrantMutex<T> {
    ReentrantMutex::new(value)
}

/// [`RwLock::new`].
pub const fn const_rwlock<T>(value: T) -> RwLock<T> {
    RwLock::new(value)
}
