//! The integration tests, a module for each collection.
#![cfg(not(loom))]

mod blocking;
mod map;
mod sequences;

#[global_allocator]
static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;
