//! Each test does the same with a peer and with this library, and expects the same.
#![cfg(not(loom))]

mod from_dashmap;
mod from_parking_lot;
mod from_std;
mod from_tokio;
mod stand_ins;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

/// A time limit that is meant to run out.
const BRIEF: Duration = Duration::from_millis(2);

fn panics<R>(work: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(work)).is_err()
}

/// Panics while it has `guard`.
fn panic_with<G>(guard: impl FnOnce() -> G) {
    assert!(panics(|| {
        let _guard = guard();
        panic!("on purpose");
    }));
}

/// Polls a pinned future once, and says whether it completed.
fn is_ready<F: Future>(future: &mut std::pin::Pin<impl std::ops::DerefMut<Target = F>>) -> bool {
    testkit::poll_once(future.as_mut()).is_ready()
}
