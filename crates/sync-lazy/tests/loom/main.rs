//! Loom models of the shipped code. Run them with `cargo xtask loom`.
#![cfg(loom)]

mod once;
mod once_lock;
mod race_cell;

use std::sync::Arc;

use loom::{cell::UnsafeCell, thread};

/// A value that loom reports if it is read without its making having happened before.
struct Built(UnsafeCell<usize>);

// SAFETY: it is only read once it has been made.
unsafe impl Sync for Built {}

impl Built {
    fn new(n: usize) -> Self {
        let built = Self(UnsafeCell::new(0));
        // SAFETY: nobody else has it yet.
        built.0.with_mut(|value| unsafe { *value = n });
        built
    }

    fn read(&self) -> usize {
        // SAFETY: it is not written again.
        self.0.with(|value| unsafe { *value })
    }
}

fn spawn<S: 'static, R: 'static>(
    shared: &Arc<S>,
    work: impl FnOnce(&S) -> R + 'static,
) -> thread::JoinHandle<R> {
    let shared = Arc::clone(shared);
    thread::spawn(move || work(&shared))
}
