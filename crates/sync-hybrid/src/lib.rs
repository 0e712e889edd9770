//! Locks and signals that stay in user mode until there is contention, that threads and async tasks
//! share, and whose every wait can time out or be cancelled.
//!
//! # Recipes
//!
//! A thread and a task on one lock, each with a limit:
//!
//! ```
//! use std::time::Duration;
//! use sync_hybrid::{Mutex, WaitError, block_on, within};
//!
//! static LOG: Mutex<Vec<&str>> = Mutex::new(Vec::new());
//! let limit = Duration::from_secs(60);
//!
//! let thread = std::thread::spawn(move || LOG.lock_within(limit).map(|mut log| log.push("thread")));
//! block_on(async { within(limit, LOG.lock_async()).await.map(|mut log| log.push("task")) })?;
//! thread.join().unwrap()?;
//! assert_eq!(LOG.lock().len(), 2);
//! # Ok::<(), WaitError>(())
//! ```
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(all(feature = "lock_api", not(loom)))]
pub mod lock_api;

mod barrier;
mod condvar;
mod event;
mod keyed;
mod lock;
mod monitor;
mod mutex;
mod notify;
mod reentrant;
mod semaphore;
#[cfg(feature = "serde")]
mod serde;

pub use barrier::{Barrier, BarrierError, Phase};
pub use condvar::Condvar;
pub use event::{
    AutoResetEvent, CountdownError, CountdownEvent, ManualResetEvent, OwnedTicket, Ticket,
};
pub use keyed::{KeyedMutex, KeyedMutexGuard, OwnedKeyedMutexGuard};
pub use monitor::{Monitor, MonitorData, MonitorGuard};
pub use mutex::{MappedMutexGuard, Mutex, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard};
pub use notify::{Notified, Notify, OwnedNotified};
pub use reentrant::{ReentrantMutex, ReentrantMutexGuard};
pub use semaphore::{
    AcquireError, ClosablePermit, ClosableSemaphore, OwnedClosablePermit, OwnedPermit, Permit,
    ReleaseError, Semaphore,
};
#[cfg(all(feature = "diagnostics", not(loom)))]
pub use sync_primitives::diagnostics;
pub use sync_primitives::{
    CancellationToken, Lock, WaitError, WaitLimit, Waitable, block_on, stop_timer_thread, wait_any,
    wait_any_async, within,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
