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
//! | be left with no thread of this library's | [`stop_timer_thread`] |
//! | build a construct of your own | [`wait_queue`] |
//! | swap one lock for another in generic code | [`Lock`] |
//! | name a deadlock or a hot lock | `diagnostics`, with the feature of that name |
//! | go lower | [`futex`], [`SpinWait`], [`SpinLock`] |
#![cfg_attr(docsrs, feature(doc_cfg))]

// The layers, lowest first. Each imports only from those above it in this list.
mod sys;

mod support;

mod policy;

mod park;

mod timer;

mod table;

mod cancel;

mod forms;

pub mod wait_queue;

#[cfg(all(feature = "diagnostics", not(loom)))]
pub mod diagnostics;

#[doc(hidden)]
pub mod hooks;

#[cfg(loom)]
pub mod model;

pub use cancel::{CancellationToken, DropGuard, Registration, WaitError, WaitLimit};
pub use forms::{
    block_on::block_on,
    lock::Lock,
    owned_token::OwnedCancellation,
    spin_lock::{SpinLock, SpinLockGuard},
    wait_any::{Waitable, wait_any, wait_any_async},
    within::within,
};
pub use policy::SpinWait;
pub use sys::futex;
pub use timer::stop_timer_thread;
#[doc(hidden)]
pub use {
    forms::budget,
    support::{formatting, poison, relock},
    sys::{contain, plain_unlock, shim, thread_id},
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
