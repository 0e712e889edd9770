//! Loom models of the shipped code. Run them with `cargo xtask loom`.
#![cfg(loom)]
// Loom runs every thread of a model on one real thread, and its cells are not `Sync`.
#![allow(clippy::arc_with_non_send_sync)]

mod sleeping;
mod timer;
mod token;
mod user_built;
