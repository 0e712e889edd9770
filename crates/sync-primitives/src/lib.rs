//! What every hybrid construct stands on.

#[doc(hidden)]
pub mod shim;
mod spin_wait;

pub use spin_wait::SpinWait;
