//! Loom models of the shipped code, a module for each collection.
#![cfg(loom)]

mod blocking;
mod map;
mod sequences;
