//! What hybrid synchronization stands on: one way to wait, for threads and async tasks alike.
//!
//! # Recipes
//!
//! Stop a thread and a task with one [`CancellationToken`]:
//!
//! ```
//! use sync_primitives::{CancellationToken, WaitError, block_on, within};
//!
//! let stop = CancellationToken::new();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| stop.wait());
//!     scope.spawn(|| {
//!         let endless = std::future::pending::<()>();
//!         assert_eq!(block_on(within(&stop, endless)), Err(WaitError::Cancelled));
//!     });
//!     stop.cancel();
//! });
//! ```
//!
//! | to | use |
//! |---|---|
//! | limit any wait by a time, a token or both | [`WaitLimit`], [`within`] |
//! | wait for the first of several things | [`wait_any`], [`wait_any_async`] |
//! | run a future without a runtime | [`block_on`] |
//! | build a construct of your own | [`wait_queue`] |
//! | swap one lock for another in generic code | [`Lock`] |
//! | name a deadlock or a hot lock | `diagnostics`, with the feature of that name |
//! | go lower | [`futex`], [`SpinWait`], [`SpinLock`] |
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(all(feature = "diagnostics", not(loom)))]
pub mod diagnostics;
pub mod futex;
pub mod wait_queue;

#[doc(hidden)]
pub mod barrier;
#[doc(hidden)]
pub mod contain;
#[doc(hidden)]
pub mod formatting;
#[doc(hidden)]
pub mod hooks;
#[cfg(loom)]
pub mod model;
#[doc(hidden)]
pub mod poison;
#[doc(hidden)]
pub mod shim;
#[doc(hidden)]
pub mod thread_id;

mod block_on;
mod clock;
mod limit;
mod lock;
mod parker;
mod spin_lock;
mod spin_wait;
#[cfg(not(loom))]
mod thread_waker;
mod timer;
mod token;
mod wait_any;
mod within;
mod word_lock;

pub use block_on::block_on;
pub use limit::{WaitError, WaitLimit};
pub use lock::Lock;
#[cfg(loom)]
use model::ThreadWaker;
pub use spin_lock::{SpinLock, SpinLockGuard};
pub use spin_wait::SpinWait;
#[cfg(not(loom))]
use thread_waker::ThreadWaker;
pub use token::{CancellationToken, DropGuard, Registration};
pub use wait_any::{Waitable, wait_any, wait_any_async};
pub use within::within;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
