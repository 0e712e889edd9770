//! Why a send or a receive failed.

use std::error::Error;
use std::fmt;

use sync_primitives::WaitError;

use crate::pipe::Failure;

/// Why an item was not sent. Every variant hands it back.
///
/// ```
/// use sync_collections::channel::{self, SendError};
///
/// let (sender, _receiver) = channel::bounded(0);
/// assert_eq!(sender.try_send("nobody waits"), Err(SendError::Full("nobody waits")));
/// assert_eq!(sender.try_send("again").unwrap_err().into_inner(), "again");
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SendError<T> {
    /// There was no room. Only the try forms say this.
    Full(T),
    /// The channel is closed: its receivers are gone, or one has called `close`.
    Disconnected(T),
    /// The time ran out.
    TimedOut(T),
    /// The token was cancelled.
    Cancelled(T),
    /// There was room, but a [given store](super::with_store) refused the item.
    Rejected(T),
}

impl<T> SendError<T> {
    /// The item that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Full(item)
        | Self::Disconnected(item)
        | Self::TimedOut(item)
        | Self::Cancelled(item)
        | Self::Rejected(item)) = self;
        item
    }
}

/// Leaves the item out, so that any `SendError` can be unwrapped or boxed as an error.
impl<T> fmt::Debug for SendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full(_) => "Full(..)",
            Self::Disconnected(_) => "Disconnected(..)",
            Self::TimedOut(_) => "TimedOut(..)",
            Self::Cancelled(_) => "Cancelled(..)",
            Self::Rejected(_) => "Rejected(..)",
        })
    }
}

impl<T> fmt::Display for SendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full(_) => "the channel is full",
            Self::Disconnected(_) => "the channel is closed",
            Self::TimedOut(_) => "the wait for room timed out",
            Self::Cancelled(_) => "the wait for room was cancelled",
            Self::Rejected(_) => "the channel's store rejected the item",
        })
    }
}

impl<T> Error for SendError<T> {}

/// Why no item was received.
///
/// ```
/// use sync_collections::channel::{self, RecvError};
///
/// let (sender, receiver) = channel::unbounded::<u32>();
/// assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
/// drop(sender);
/// assert_eq!(receiver.recv(), Err(RecvError::Disconnected));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RecvError {
    /// There was no item, but one may come. Only the try forms say this.
    Empty,
    /// The channel is closed, and every item has been received.
    Disconnected,
    /// The time ran out.
    TimedOut,
    /// The token was cancelled.
    Cancelled,
}

impl fmt::Display for RecvError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "the channel is empty",
            Self::Disconnected => "the channel is empty and closed",
            Self::TimedOut => "the wait for an item timed out",
            Self::Cancelled => "the wait for an item was cancelled",
        })
    }
}

impl Error for RecvError {}

/// Lets `?` flatten `within(limit, receiver.recv_async())`.
impl From<WaitError> for RecvError {
    fn from(error: WaitError) -> Self {
        Failure::from(error).of_recv()
    }
}

impl Failure {
    #[inline]
    pub(super) fn of_send<T>(self, item: T) -> SendError<T> {
        match self {
            Self::Blocked => SendError::Full(item),
            Self::Completed => SendError::Disconnected(item),
            Self::Rejected => SendError::Rejected(item),
            Self::TimedOut => SendError::TimedOut(item),
            Self::Cancelled => SendError::Cancelled(item),
        }
    }

    #[inline]
    pub(super) fn of_recv(self) -> RecvError {
        match self {
            Self::Blocked => RecvError::Empty,
            Self::Completed => RecvError::Disconnected,
            Self::TimedOut => RecvError::TimedOut,
            Self::Cancelled => RecvError::Cancelled,
            Self::Rejected => unreachable!("only a send is rejected"),
        }
    }
}
