//! The public forms of waiting, written once for every construct.

pub(crate) mod awaiting;
pub(crate) mod block_on;
pub(crate) mod blocking;
pub mod budget;
pub(crate) mod lock;
pub(crate) mod owned_token;
pub(crate) mod spin_lock;
mod token;
pub(crate) mod wait_any;
pub(crate) mod within;
