//! `BlockingCollection`.

mod any;
mod conservation;
mod hazards;
mod sequential;
mod stores;
mod traits;
mod waking;

use std::time::Duration;

use sync_collections::{BlockingCollection, CancellationToken, ConcurrentQueue};

type Pipe<T = usize> = BlockingCollection<T>;

/// A time limit that is meant to run out.
const BRIEF: Duration = Duration::from_millis(2);

/// A first-in, first-out collection of each make: on its own queue, and on a given store.
fn both<T>(capacity: usize) -> [Pipe<T>; 2] {
    [
        Pipe::bounded(capacity),
        Pipe::with_store(ConcurrentQueue::new(), Some(capacity)),
    ]
}

fn cancelled() -> CancellationToken {
    let token = CancellationToken::new();
    token.cancel();
    token
}

/// Returns once exactly `count` threads and tasks are queued on `collection`.
#[track_caller]
fn await_waiters<T, S>(collection: &BlockingCollection<T, S>, count: usize) {
    testkit::wait_until(|| sync_primitives::wait_queue::waiters_on(collection) == count);
}
