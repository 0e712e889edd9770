//! Short uses of every construct, for the surroundings in which the whole suite cannot run.
//!
//! | module | needs | runs |
//! |---|---|---|
//! | [`tasks`] | no clock and no thread | everywhere below, and as WebAssembly under Node |
//! | [`threads`] | threads | natively, under Miri, and under a seccomp allowlist |
//! | [`plugin`] | a dynamic loader | as a library that a test loads and unloads |
#![cfg(not(loom))]

mod executor;
pub mod plugin;
pub mod tasks;
pub mod threads;
#[cfg(target_family = "wasm")]
mod wasm;

/// A use of the library, by name. It panics if the result is wrong.
pub type Case = (&'static str, fn());

/// Lists functions as [`Case`]s.
macro_rules! cases {
    ($($name:ident),* $(,)?) => {
        &[$((stringify!($name), $name)),*]
    };
}
use cases;
