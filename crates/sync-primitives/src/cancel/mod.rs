//! What ends a wait that has not succeeded: tokens and time limits.

mod flag;
mod limit;
mod scope;
mod token;
mod tree;

pub(crate) use flag::Flag;
pub use limit::{WaitError, WaitLimit};
pub(crate) use scope::LimitScope;
pub use token::{CancellationToken, DropGuard, Registration};
#[cfg(loom)]
pub(crate) use tree::touch_globals;
