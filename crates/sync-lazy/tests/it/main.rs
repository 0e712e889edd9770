//! Tests of the public interface.
#![cfg(not(loom))]

#[cfg(feature = "diagnostics")]
mod diagnostics;
mod hazards;
mod lazies;
mod like_std;
mod once;
mod once_lock;

mod race_cell;
mod reentry;
mod under;
mod usage;

#[global_allocator]
static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;
