//! Reader-writer locks that stay in user mode until there is contention, that threads and async
//! tasks share, and whose every wait can time out or be cancelled.
//!
//! | to | use |
//! |---|---|
//! | share data between many readers and a few writers | [`RwLock`] |
//! | lock again on a thread that already holds the lock | [`ReentrantRwLock`] |
//! | have reads scale again at once after a rare write | [`ReadMostlyLock`] |
//! | queue reading and writing jobs, and block no thread | [`SchedulerPair`] |
//!
//! # Recipes
//!
//! A thread writes while a task reads, each with a limit:
//!
//! ```
//! use std::time::Duration;
//! use sync_rw::{RwLock, WaitError, block_on, within};
//!
//! static PRICES: RwLock<[u32; 2]> = RwLock::new([1, 1]);
//! let limit = Duration::from_secs(60);
//!
//! let thread = std::thread::spawn(move || PRICES.write_within(limit).map(|mut prices| *prices = [2, 2]));
//! let prices = *block_on(within(limit, PRICES.read_async()))?;
//! assert_eq!(prices[0], prices[1]);
//! thread.join().unwrap()?;
//! # Ok::<(), WaitError>(())
//! ```
//!
//! Look first, and shut the readers out only if there is something to write:
//!
//! ```
//! let seen = sync_rw::RwLock::new(vec![1]);
//! let list = seen.upgradable_read();
//! let list = if list.contains(&2) {
//!     list.downgrade()
//! } else {
//!     let mut list = list.upgrade();
//!     list.push(2);
//!     list.downgrade()
//! };
//! assert_eq!(*list, [1, 2]);
//! ```
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(all(feature = "lock_api", not(loom)))]
pub mod lock_api;

mod common;
mod hold;
mod hold_counts;
mod lock;
mod raw;
mod read_mostly;
mod reentrant;
mod rwlock;
mod scheduler;

pub use read_mostly::{ReadMostlyLock, ReadMostlyReadGuard, ReadMostlyWriteGuard};
pub use reentrant::{
    ReentrantReadGuard, ReentrantRwLock, ReentrantUpgradableReadGuard, ReentrantWriteGuard,
};
pub use rwlock::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, OwnedMappedRwLockReadGuard,
    OwnedMappedRwLockWriteGuard, OwnedRwLockReadGuard, OwnedRwLockUpgradableReadGuard,
    OwnedRwLockWriteGuard, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
};
pub use scheduler::{Job, JobHandle, Join, SchedulerPair};
#[cfg(all(feature = "diagnostics", not(loom)))]
pub use sync_primitives::diagnostics;
pub use sync_primitives::{
    CancellationToken, Lock, WaitError, WaitLimit, block_on, stop_timer_thread, within,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
