//! Loom models of the shipped code. Run them with `cargo xtask loom`.
#![cfg(loom)]

mod condvar;
mod exclusion;
