//! Loom models of the shipped code. Run them with `cargo xtask loom`.
#![cfg(loom)]

mod bias;
mod reentrant;
mod rwlock;
mod scene;
mod scheduler;
