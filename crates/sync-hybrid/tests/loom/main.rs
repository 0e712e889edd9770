//! Loom models of the shipped code. Run them with `cargo xtask loom`.
#![cfg(loom)]

mod barrier;
mod closable;
mod condvar;
mod events;
mod exclusion;
mod large_requests;
mod notify;
mod owned_and_keyed;
mod scene;
