//! The interface of parking_lot 0.13, on the locks of `sync-hybrid`, `sync-rw` and `sync-lazy`.
//! `compat/README.md` says how to put it under a whole dependency tree.

#[path = "../../parking_lot/src/common/mod.rs"]
mod common;
mod raw_condvar;
mod raw_mutex;
mod raw_rwlock;

pub use common::public::*;
pub use lock_api::WaitTimeoutResult;
pub use raw_condvar::RawCondvar;
pub use raw_rwlock::RawRwLock;

/// Lets threads release a [`Mutex`] and wait to be notified, with no spurious wake-ups.
pub type Condvar = lock_api::Condvar<RawCondvar>;

/// The algorithm of [`RecursiveRwLock`], without data.
pub type RawRwLockRecursive = RawRwLock<true>;
/// A reader-writer lock that a reader may read again. Readers can starve its writers.
pub type RecursiveRwLock<T> = lock_api::RwLock<RawRwLockRecursive, T>;
/// The read guard of a [`RecursiveRwLock`].
pub type RecursiveRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLockRecursive, T>;
/// The write guard of a [`RecursiveRwLock`].
pub type RecursiveRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLockRecursive, T>;
/// The upgradable read guard of a [`RecursiveRwLock`].
pub type RecursiveRwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, RawRwLockRecursive, T>;
/// A [`RecursiveRwLockReadGuard`] narrowed to a part of the data.
pub type MappedRecursiveRwLockReadGuard<'a, T> =
    lock_api::MappedRwLockReadGuard<'a, RawRwLockRecursive, T>;
/// A [`RecursiveRwLockWriteGuard`] narrowed to a part of the data.
pub type MappedRecursiveRwLockWriteGuard<'a, T> =
    lock_api::MappedRwLockWriteGuard<'a, RawRwLockRecursive, T>;
