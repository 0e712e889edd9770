//! The `diagnostics` feature. Its record is the process's, so each test has a process of its own.

mod deadlocks;
mod healthy;
mod order;
mod statistics;
mod trace;
mod watchdog;

use std::thread;

use sync_hybrid::diagnostics::{Deadlock, deadlocks};

/// Starts a thread that is never joined.
fn spawn(name: &str, work: impl FnOnce() + Send + 'static) {
    let thread = thread::Builder::new().name(name.into());
    thread.spawn(work).unwrap();
}

fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// Waits until there is a cycle, which must be the only one.
fn the_deadlock() -> Deadlock {
    testkit::wait_until(|| !deadlocks().is_empty());
    let [deadlock] = deadlocks().try_into().unwrap();
    deadlock
}

#[track_caller]
fn assert_no_report() {
    let found = deadlocks();
    assert!(found.is_empty(), "{}", found[0]);
}
