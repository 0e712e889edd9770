//! The integration tests, a module for each collection.
#![cfg(not(loom))]

mod blocking;
mod channel;
mod map;
mod priority;
mod sequences;
mod set;
mod sharded_map;

#[global_allocator]
static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;
