//! The wait table: who waits for what, how they are woken, and the steps of one wait.

mod bucket;
mod deferral;
mod delivery;
mod group;
mod lane;
mod line;
mod node;
mod protocol;
mod queue;
mod signal;
mod steps;
mod waiter;
mod watch;

#[cfg(loom)]
pub(crate) use bucket::touch_globals;
pub use deferral::defer_task_wakers;
pub(crate) use group::{Group, INLINE};
pub use lane::Lane;
pub use protocol::{Protocol, Step};
pub use queue::{Queue, bucket_of_waiters_on, lock, lock_to_wake, waiters_on};
pub use signal::Signal;
pub(crate) use steps::LongestSleep;
pub(crate) use waiter::Waiter;
