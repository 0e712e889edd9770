//! Tests of the public API.
#![cfg(not(loom))]

mod accepts;
mod barrier;
mod bounds;
mod condvar;
#[cfg(feature = "diagnostics")]
mod diagnostics;
mod event;
mod examples;
mod forms;
mod future_sizes;
mod keyed;
mod lock;
#[cfg(feature = "lock_api")]
mod lock_api;
mod mutex;
mod notify;
mod reentrant;
mod semaphore;
#[cfg(feature = "serde")]
mod serde;
mod usage;

use std::time::Duration;

#[global_allocator]
static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;

/// A time limit that no test reaches, however long the process is suspended.
const NEVER: Duration = Duration::from_secs(24 * 60 * 60);
/// A time limit that is meant to run out.
const BRIEF: Duration = Duration::from_millis(2);

/// Returns once exactly `count` threads and tasks are queued on something inside `value`.
#[track_caller]
fn await_waiters<T: ?Sized>(value: &T, count: usize) {
    testkit::wait_until(|| sync_primitives::wait_queue::waiters_on(value) == count);
}
