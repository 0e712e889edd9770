//! Keeps a panic in somebody else's code from unwinding through ours.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind},
};

/// Runs foreign code, such as a waker's `wake` or `drop`. A panic there is not the caller's fault,
/// and others still need serving, so it ends here; the panic hook has already reported it.
///
/// It serves the five crates of this workspace and is outside the compatibility promise.
#[inline]
pub fn contain(foreign: impl FnOnce()) {
    if cfg!(loom) {
        // Loom reports what it finds by panicking.
        return foreign();
    }
    if let Err(payload) = catch_unwind(AssertUnwindSafe(foreign)) {
        // The payload's own `drop` may panic too.
        mem::forget(catch_unwind(AssertUnwindSafe(|| drop(payload))));
    }
}

/// Drops each item that `next` gives. If several panic, only the first panic comes out, at the end.
/// During unwinding none does, since that would abort the process.
pub fn drop_each<T>(mut next: impl FnMut() -> Option<T>) {
    let (was_unwinding, mut first_panic) = (std::thread::panicking(), None);
    while let Some(item) = next() {
        if was_unwinding || first_panic.is_some() {
            contain(|| drop(item));
        } else {
            first_panic = catch_unwind(AssertUnwindSafe(|| drop(item))).err();
        }
    }
    if let Some(payload) = first_panic {
        std::panic::resume_unwind(payload);
    }
}
