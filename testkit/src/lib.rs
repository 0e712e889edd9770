//! Test support shared by the crates of this workspace.

pub mod alloc;
mod drops;
mod fuse;
pub mod linearizability;
mod panics;
mod rng;
mod scale;
mod task;
pub mod trace;
mod watchdog;

pub use drops::{Counted, Drops};
pub use fuse::{Fragile, Fuse, Operation};
pub use panics::{assert_panics, panic_message};
pub use rng::Rng;
pub use scale::scaled;
pub use task::{CountingWaker, poll_once, poll_with};
pub use watchdog::{Watchdog, not_run, wait_until, watchdog};
