//! Tests of the public API.
#![cfg(not(loom))]

mod auto_traits;
mod block_on;
mod fork;
mod futex;
mod limit;
mod mistaken_protocols;
mod planted_faults;
mod spin;
mod thread_id;
mod timer;
mod token;
mod token_callbacks;
mod token_handles;
mod token_trees;
mod user_built;
mod wait_any;
mod within;

use std::time::Duration;

use sync_primitives::Waitable;
use sync_primitives::wait_queue::{self, Lane};

#[global_allocator]
static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;

/// A time limit that no test reaches, however long the process is suspended.
const NEVER: Duration = Duration::from_secs(24 * 60 * 60);

/// How many wait for a token, whose state is behind a pointer and so out of `waiters_on`'s sight.
fn waiters(waitable: &dyn Waitable) -> usize {
    wait_queue::lock(waitable.as_signal().key()).len(Lane::FIRST)
}
