//! The integration tests, a module for each collection.
#![cfg(not(loom))]

mod sequences;
