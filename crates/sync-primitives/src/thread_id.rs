//! A number for each thread, for constructs that a thread owns.
//!
//! The address of a thread-local would be cheaper still, but a later thread can get the same one,
//! and would then own every lock whose guard the first had leaked.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

use std::{
    cell::Cell,
    num::NonZeroUsize,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use crate::shim::{self, global};

global!(
    static LAST: AtomicUsize = AtomicUsize::new(0);
);

shim::thread_local!(
    // It has no destructor, so it can still be read from those of other thread-locals.
    static CURRENT: Cell<Option<NonZeroUsize>> = const { Cell::new(None) };
);

/// This thread's number, which no other thread of the process has had or will have. Numbers count
/// up from 1, so 0 can stand for "nobody". It never allocates.
///
/// # Panics
///
/// If `usize::MAX` threads have asked before.
#[inline]
#[must_use]
pub fn current() -> NonZeroUsize {
    CURRENT.with(Cell::get).unwrap_or_else(assign)
}

#[cold]
fn assign() -> NonZeroUsize {
    // Relaxed: the count orders nothing, and each update sees the one before.
    let last = LAST
        .fetch_update(Relaxed, Relaxed, |last| last.checked_add(1))
        .expect("every thread number has been used");
    let id = NonZeroUsize::MIN.saturating_add(last);
    CURRENT.with(|current| current.set(Some(id)));
    id
}

#[cfg(loom)]
pub(crate) fn touch_globals() {
    let _ = &*LAST;
}
