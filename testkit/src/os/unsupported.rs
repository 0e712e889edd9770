//! The calls of `linux.rs`, where they cannot be made.

use std::io::{Error, ErrorKind, Result};

fn unsupported<T>() -> Result<T> {
    Err(Error::new(ErrorKind::Unsupported, "it needs native Linux"))
}

pub(super) fn thread_id() -> Result<i32> {
    unsupported()
}

pub(super) fn interrupt(_thread: i32) -> Result<()> {
    unsupported()
}

/// Fails: it needs Linux.
pub fn pin_to_cpus(_count: usize) -> Result<()> {
    unsupported()
}

/// Fails: it needs Linux.
pub fn never_preempt() -> Result<()> {
    unsupported()
}

/// Fails: it needs Linux.
pub fn refuse_new_threads() -> Result<()> {
    unsupported()
}

/// Fails: it needs Linux.
pub fn allow_only(_: &[std::ffi::c_long]) -> Result<()> {
    unsupported()
}

/// Fails: it needs Linux.
pub fn first_system_call(_work: impl FnMut() + Send + 'static) -> Result<Option<i32>> {
    unsupported()
}
