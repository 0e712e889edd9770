//! Checks on panics.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The text of a caught panic.
#[must_use]
pub fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned
        .or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("(not text)")
}

/// Asserts that `work` panics with a message that contains `expected`.
#[track_caller]
pub fn assert_panics<R>(expected: &str, work: impl FnOnce() -> R) {
    let Err(payload) = catch_unwind(AssertUnwindSafe(work)) else {
        panic!("it returned instead of panicking with {expected:?}");
    };
    let message = panic_message(&*payload);
    assert!(
        message.contains(expected),
        "it panicked with {message:?}, which lacks {expected:?}"
    );
}
