//! `channel`.

mod api;
mod conservation;
mod corners;
mod disconnection;
mod hazards;
mod rendezvous;
mod select;
#[cfg(feature = "stream")]
mod stream;
mod traits;

use std::pin::pin;
use std::task::Poll::{Pending, Ready};
use std::thread;
use std::time::Duration;

use sync_collections::channel::{self, Receiver, RecvError, Select, SendError, Sender};
use sync_collections::{CancellationToken, ConcurrentQueue, block_on};
use sync_primitives::wait_queue::waiters_on;
use testkit::{CountingWaker, Drops, poll_once, watchdog};

type Ends<T = usize> = (Sender<T>, Receiver<T>);

/// A time limit that is meant to run out.
const BRIEF: Duration = Duration::from_millis(2);

/// A first-in, first-out channel of each make: on its own buffer, and on a given store.
fn both<T: Send + 'static>(capacity: usize) -> [Ends<T>; 2] {
    [
        channel::bounded(capacity),
        channel::with_store(ConcurrentQueue::new(), Some(capacity)),
    ]
}

/// Those for one item, and a rendezvous.
fn all_tight<T: Send + 'static>() -> [Ends<T>; 3] {
    let [own, given] = both(1);
    [own, given, channel::bounded(0)]
}

fn cancelled() -> CancellationToken {
    let token = CancellationToken::new();
    token.cancel();
    token
}

/// Returns once exactly `count` threads and tasks are queued among `keys`.
#[track_caller]
fn await_waiters(keys: &impl Sized, count: usize) {
    testkit::wait_until(|| waiters_on(keys) == count);
}
