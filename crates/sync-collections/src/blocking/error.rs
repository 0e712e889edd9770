//! Why an add or a take failed.

use std::error::Error;
use std::fmt;

use sync_primitives::WaitError;

use crate::pipe::Failure;

/// Why an item was not added. Every variant hands it back.
///
/// ```
/// use sync_collections::{AddError, BlockingCollection};
///
/// let slot = BlockingCollection::bounded(1);
/// assert_eq!(slot.try_add("first"), Ok(()));
/// assert_eq!(slot.try_add("second"), Err(AddError::Full("second")));
/// assert_eq!(slot.try_add("third").unwrap_err().into_inner(), "third");
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AddError<T> {
    /// There was no room. Only the try forms say this.
    Full(T),
    /// Adding has been completed.
    Completed(T),
    /// The time ran out.
    TimedOut(T),
    /// The token was cancelled.
    Cancelled(T),
    /// There was room, but the store refused the item.
    Rejected(T),
}

impl<T> AddError<T> {
    /// The item that was not added.
    pub fn into_inner(self) -> T {
        let (Self::Full(item)
        | Self::Completed(item)
        | Self::TimedOut(item)
        | Self::Cancelled(item)
        | Self::Rejected(item)) = self;
        item
    }
}

/// Leaves the item out, so that any `AddError` can be unwrapped or boxed as an error.
impl<T> fmt::Debug for AddError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full(_) => "Full(..)",
            Self::Completed(_) => "Completed(..)",
            Self::TimedOut(_) => "TimedOut(..)",
            Self::Cancelled(_) => "Cancelled(..)",
            Self::Rejected(_) => "Rejected(..)",
        })
    }
}

impl<T> fmt::Display for AddError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full(_) => "the collection is full",
            Self::Completed(_) => "adding to the collection has been completed",
            Self::TimedOut(_) => "the wait for room timed out",
            Self::Cancelled(_) => "the wait for room was cancelled",
            Self::Rejected(_) => "the collection's store rejected the item",
        })
    }
}

impl<T> Error for AddError<T> {}

/// Why no item was taken.
///
/// ```
/// use sync_collections::{BlockingCollection, TakeError};
///
/// let jobs = BlockingCollection::<u32>::new();
/// assert_eq!(jobs.try_take(), Err(TakeError::Empty));
/// jobs.complete_adding();
/// assert_eq!(jobs.take(), Err(TakeError::Completed));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TakeError {
    /// There was no item, but one may come. Only the try forms say this.
    Empty,
    /// Adding has been completed, and every item has been taken.
    Completed,
    /// The time ran out.
    TimedOut,
    /// The token was cancelled.
    Cancelled,
}

impl fmt::Display for TakeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "the collection is empty",
            Self::Completed => "the collection is empty, and adding has been completed",
            Self::TimedOut => "the wait for an item timed out",
            Self::Cancelled => "the wait for an item was cancelled",
        })
    }
}

impl Error for TakeError {}

/// Lets `?` flatten `within(limit, collection.take_async())`.
impl From<WaitError> for TakeError {
    fn from(error: WaitError) -> Self {
        Failure::from(error).of_take()
    }
}

impl Failure {
    #[inline]
    pub(super) fn of_add<T>(self, item: T) -> AddError<T> {
        match self {
            Self::Blocked => AddError::Full(item),
            Self::Completed => AddError::Completed(item),
            Self::Rejected => AddError::Rejected(item),
            Self::TimedOut => AddError::TimedOut(item),
            Self::Cancelled => AddError::Cancelled(item),
        }
    }

    #[inline]
    pub(super) fn of_take(self) -> TakeError {
        match self {
            Self::Blocked => TakeError::Empty,
            Self::Completed => TakeError::Completed,
            Self::TimedOut => TakeError::TimedOut,
            Self::Cancelled => TakeError::Cancelled,
            Self::Rejected => unreachable!("only an add is rejected"),
        }
    }
}
