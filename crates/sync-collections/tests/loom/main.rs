//! Loom models of the shipped code, a module for each collection.
#![cfg(loom)]

mod blocking;
mod causes;
mod channel;
mod map;
mod sequences;
mod sharded_map;
