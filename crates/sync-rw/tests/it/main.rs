//! Tests of the public API.
#![cfg(not(loom))]

mod auto_traits;
mod bias;
mod bias_effects;
#[cfg(feature = "diagnostics")]
mod diagnostics;
mod future_sizes;
mod guards;
mod hazards;
mod interludes;
mod lock;
#[cfg(feature = "lock_api")]
mod lock_api;
mod phases;
mod read_mostly;
mod reentrant;
mod scheduler;
mod stress;

use std::time::Duration;

#[global_allocator]
static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;

/// A time limit that no test reaches, however long the process is suspended.
const NEVER: Duration = Duration::from_secs(24 * 60 * 60);
/// A time limit that is meant to run out.
const BRIEF: Duration = Duration::from_millis(2);

fn cancelled() -> sync_rw::CancellationToken {
    let token = sync_rw::CancellationToken::new();
    token.cancel();
    token
}
