//! Loom models of the shipped code, a module for each collection.
#![cfg(loom)]

mod map;
mod sequences;
