//! The contention policy: when to spin, and when a waiter's turn has come. Its numbers are all in
//! [`tuning`].

pub(crate) mod audit;
mod heat;
mod key;
mod spin;
mod spin_wait;
pub(crate) mod tuning;
mod turn;

pub use key::Key;
pub use spin::Spin;
pub use spin_wait::SpinWait;
pub(crate) use spin_wait::pause;
pub(crate) use turn::Party;
pub use turn::Turn;
