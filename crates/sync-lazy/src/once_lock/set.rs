//! The forms of offering a value.

use std::{error::Error, fmt, time::Duration};

use sync_primitives::{WaitError, WaitLimit, wait_queue::Then, within};

use super::OnceLock;
use crate::{reentry, slot::Entry};

impl<T> OnceLock<T> {
    /// Fills the cell with `value`. If an initializer is running, it blocks to see how that ends.
    ///
    /// # Errors
    ///
    /// Hands `value` back if the cell is full.
    ///
    /// # Panics
    ///
    /// On re-entry.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        self.slot.entry().or_refuse(value)
    }

    /// As [`set`](Self::set), if that takes no waiting. This is what tokio's `OnceCell::set` does,
    /// and the form for a thread that may have to poll the running initializer.
    ///
    /// # Errors
    ///
    /// Hands `value` back if the cell is [full](SetError::Full), or
    /// [being initialized](SetError::Initializing), even by the caller.
    #[track_caller]
    pub fn try_set(&self, value: T) -> Result<(), SetError<T>> {
        if reentry::is_inside(self.slot.key()) {
            return Err(SetError::Initializing(value));
        }
        match self.set_within(value, Duration::ZERO) {
            Err(SetError::TimedOut(value)) => Err(SetError::Initializing(value)),
            outcome => outcome,
        }
    }

    /// As [`set`](Self::set), with a limit on waiting for an initializer.
    ///
    /// # Errors
    ///
    /// Hands `value` back if the cell is full, or `limit` ends the wait first.
    #[track_caller]
    pub fn set_within<'l>(
        &self,
        value: T,
        limit: impl Into<WaitLimit<'l>>,
    ) -> Result<(), SetError<T>> {
        offer(value, self.slot.entry_within(limit.into()))
    }

    /// As [`set`](Self::set), for a task. Dropping the future drops `value`.
    ///
    /// # Errors
    ///
    /// Hands `value` back if the cell is full.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn set_async(&self, value: T) -> impl Future<Output = Result<(), T>> {
        Then::new(self.slot.entry_async(self.slot.ask_to_fill()), |entry| {
            entry.or_refuse(value)
        })
    }

    /// As [`set_within`](Self::set_within), for a task.
    ///
    /// # Errors
    ///
    /// Hands `value` back if the cell is full, or `limit` ends the wait first.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn set_within_async<'l>(
        &self,
        value: T,
        limit: impl Into<WaitLimit<'l>>,
    ) -> impl Future<Output = Result<(), SetError<T>>> {
        let wait = within(limit.into(), self.slot.entry_async(self.slot.ask_to_fill()));
        Then::new(wait, |entry| offer(value, entry))
    }
}

fn offer<T>(value: T, entry: Result<Entry<'_, T, ()>, WaitError>) -> Result<(), SetError<T>> {
    match entry {
        Ok(entry) => entry.or_refuse(value).map_err(SetError::Full),
        Err(WaitError::Cancelled) => Err(SetError::Cancelled(value)),
        Err(_) => Err(SetError::TimedOut(value)),
    }
}

/// Why [`OnceLock::try_set`] or [`OnceLock::set_within`] did not store the value, which it hands
/// back.
///
/// ```
/// use std::time::Duration;
/// use sync_lazy::{OnceLock, SetError};
///
/// let cell = OnceLock::from(1);
/// assert_eq!(cell.set_within(2, Duration::ZERO), Err(SetError::Full(2)));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetError<T> {
    /// The cell has a value already.
    Full(T),
    /// The time ran out while an initializer was running.
    TimedOut(T),
    /// The token was cancelled.
    Cancelled(T),
    /// The try form found an initializer running, or about to.
    Initializing(T),
}

impl<T> SetError<T> {
    /// The value that was not stored.
    pub fn into_inner(self) -> T {
        let (Self::Full(value)
        | Self::TimedOut(value)
        | Self::Cancelled(value)
        | Self::Initializing(value)) = self;
        value
    }
}

impl<T> fmt::Display for SetError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Full(_) => f.write_str("the cell has a value already"),
            Self::TimedOut(_) => WaitError::TimedOut.fmt(f),
            Self::Cancelled(_) => WaitError::Cancelled.fmt(f),
            Self::Initializing(_) => f.write_str("the cell is being initialized"),
        }
    }
}

impl<T: fmt::Debug> Error for SetError<T> {}
