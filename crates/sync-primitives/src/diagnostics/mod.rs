//! Names the deadlock and the hot lock. It needs the `diagnostics` feature, and no change to the
//! code that locks.
//!
//! | to learn | use |
//! |---|---|
//! | who is deadlocked now | [`deadlocks`] |
//! | of a deadlock when it happens | [`Watchdog`] |
//! | what could deadlock some day | [`check_lock_order`], [`lock_order_violations`] |
//! | which lock costs the most time | [`statistics`] |
//! | who waited when | [`start_trace`], [`save_trace`] |
//!
//! ```
//! use std::time::Duration;
//! use sync_primitives::diagnostics::{self, Watchdog};
//!
//! let _watchdog = Watchdog::start(Duration::from_secs(1), |deadlock| eprintln!("{deadlock}"))?;
//! // The program runs.
//! println!("{}", diagnostics::statistics());
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! The mutexes, the monitor, the reader-writer locks, `OnceLock` and `Lazy` take part in all of it.
//! Semaphores and events have no owner, so they appear only in the statistics and the trace.

mod cycles;
mod deadlock;
mod order;
pub(crate) mod record;
mod report;
mod standstill;
mod statistics;
mod trace;
mod watchdog;

pub use deadlock::deadlocks;
pub use order::{OrderViolation, check_lock_order, lock_order_violations, reset_lock_order};
pub use report::{Acquisition, Deadlock, Doubt, Link, Party};
pub use statistics::{SiteStatistics, Statistics, reset_statistics, statistics};
pub use trace::{save_trace, start_trace, stop_trace, write_trace};
pub use watchdog::Watchdog;

pub use crate::support::kinds::{Access, Kind};
