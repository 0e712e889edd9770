//! Dropping a run of items whose destructors may panic.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use sync_primitives::contain::contain;

/// Drops each item that `next` gives. If several panic, only the first panic comes out, at the end.
/// During unwinding none does, since that would abort the process.
pub(crate) fn drop_each<T>(mut next: impl FnMut() -> Option<T>) {
    let (was_unwinding, mut first_panic) = (std::thread::panicking(), None);
    while let Some(item) = next() {
        if was_unwinding || first_panic.is_some() {
            contain(|| drop(item));
        } else {
            first_panic = catch_unwind(AssertUnwindSafe(|| drop(item))).err();
        }
    }
    if let Some(payload) = first_panic {
        resume_unwind(payload);
    }
}

/// Items on their way into a `Vec`. If a panic comes first, they go through [`drop_each`].
pub(crate) struct Gathered<T>(pub(crate) Vec<T>);

impl<T> Drop for Gathered<T> {
    fn drop(&mut self) {
        drop_each(|| self.0.pop());
    }
}
