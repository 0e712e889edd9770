//! Keeps a panic in somebody else's code from unwinding through ours.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind},
};

/// Runs a waker's `wake` or `drop`. A panic there is not the fault of whoever is unlocking, and the
/// other waiters still need waking, so it ends here; the panic hook has already reported it.
#[inline]
pub(crate) fn contain(foreign: impl FnOnce()) {
    if cfg!(loom) {
        // Loom reports what it finds by panicking.
        return foreign();
    }
    if let Err(payload) = catch_unwind(AssertUnwindSafe(foreign)) {
        // The payload's own `drop` may panic too.
        mem::forget(catch_unwind(AssertUnwindSafe(|| drop(payload))));
    }
}
