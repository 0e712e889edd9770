//! One-time initialization for threads and async tasks.
//!
//! # Recipes
//!
//! A global that is computed on first use:
//!
//! ```
//! use sync_lazy::Lazy;
//!
//! static SQUARES: Lazy<Vec<u32>> = Lazy::new(|| (0..10).map(|n| n * n).collect());
//! assert_eq!(SQUARES[3], 9);
//! ```
//!
//! A task initializes, while a thread waits with a limit:
//!
//! ```
//! use std::time::Duration;
//! use sync_lazy::{OnceLock, block_on};
//!
//! static PORT: OnceLock<u16> = OnceLock::new();
//!
//! let thread = std::thread::spawn(|| PORT.wait_within(Duration::from_secs(600)));
//! block_on(async {
//!     assert!(PORT.get_or_try_init_async(async || "http".parse()).await.is_err());
//!     assert_eq!(PORT.get_or_try_init_async(async || "80".parse()).await, Ok(&80));
//! });
//! assert_eq!(thread.join().unwrap(), Ok(&80));
//! ```
//!
//! # Which type
//!
//! | type | std's counterpart | when several callers find it empty | after a panic |
//! |---|---|---|---|
//! | [`OnceLock`] | `OnceLock` | one initializes, the others wait | the next caller tries |
//! | [`Lazy`] | `LazyLock` | one initializes, the others wait | poisoned |
//! | [`Once`] | `Once` | one runs its closure, the others wait | poisoned, until it is forced |
//! | [`RaceCell`], [`RaceLazy`] | none | all initialize, one value is kept | the next caller tries |
//! | [`LocalLazy`] | `LazyCell` | it belongs to one thread | poisoned |
//!
//! To initialize several cells under one lock of yours, see [`OnceLock::get_or_init_under`].
//!
//! # Re-entry
//!
//! An initializer that asks its own cell for the value would wait for itself, or recurse without
//! end. It panics instead, with or without a limit. `get` is always allowed, and returns `None`.
//!
//! Re-entry means a call from *inside* the initializer: from its closure, or from its future while
//! that is being polled or dropped. So another task on the same thread simply waits. A cycle that
//! passes through another thread or task is an ordinary deadlock, and so is blocking the only
//! thread that could poll an async initializer.
#![cfg_attr(docsrs, feature(doc_cfg))]

mod lazy;
mod local_lazy;
mod once;
mod once_lock;
mod race_cell;
mod race_lazy;
mod raw;
mod reentry;
mod slot;
mod surface;

pub use lazy::Lazy;
pub use local_lazy::LocalLazy;
pub use once::{Once, OnceState};
pub use once_lock::{OnceLock, SetError};
pub use race_cell::RaceCell;
pub use race_lazy::RaceLazy;
#[cfg(all(feature = "diagnostics", not(loom)))]
pub use sync_primitives::diagnostics;
pub use sync_primitives::{
    CancellationToken, WaitError, WaitLimit, Waitable, block_on, stop_timer_thread, wait_any,
    wait_any_async, within,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
