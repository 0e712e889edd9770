//! The sending handle.

use std::fmt;

use sync_primitives::{WaitError, WaitLimit};

use super::SendError;
use super::shared::{Handle, common_methods};
use crate::pipe::{Add, Failure, Operation};

/// Sends items into a [channel](super). Clone it for more senders, or share it by reference.
///
/// With the `stream` feature it is a `Sink`.
///
/// ```
/// use sync_collections::channel::{self, SendError};
///
/// let (sender, receiver) = channel::bounded(1);
/// assert_eq!(sender.send("first"), Ok(()));
/// assert_eq!(sender.try_send("second"), Err(SendError::Full("second")));
/// drop(receiver);
/// assert_eq!(sender.send("third"), Err(SendError::Disconnected("third")));
/// ```
#[doc(alias = "ChannelWriter", alias = "SyncSender")]
pub struct Sender<T> {
    /// It may wait on what `shared` keeps alive, so it is dropped first.
    #[cfg(feature = "stream")]
    pub(super) outbox: super::sink::Outbox<T>,
    pub(super) shared: Handle<T, false>,
}

impl<T> Sender<T> {
    #[inline]
    pub(super) fn new(shared: Handle<T, false>) -> Self {
        Self {
            #[cfg(feature = "stream")]
            outbox: Default::default(),
            shared,
        }
    }

    /// Sends `item`, and blocks while there is no room.
    ///
    /// # Errors
    ///
    /// `Disconnected` once the channel [is closed](Self::is_closed), or `Rejected` if a given store
    /// refuses the item.
    #[doc(alias = "blocking_send", alias = "send_blocking")]
    #[inline]
    pub fn send(&self, item: T) -> Result<(), SendError<T>> {
        self.shared.pipe.add(item, Failure::of_send)
    }

    /// As [`send`](Self::send), without waiting.
    ///
    /// # Errors
    ///
    /// Also `Full`.
    #[doc(alias = "TryWrite")]
    #[inline]
    pub fn try_send(&self, item: T) -> Result<(), SendError<T>> {
        let mut add = Add::new(item);
        let outcome = add.try_now(&self.shared.pipe);
        add.finish(outcome, Failure::of_send)
    }

    /// As [`send`](Self::send), with a limit.
    ///
    /// # Errors
    ///
    /// Also `TimedOut` and `Cancelled`.
    #[doc(alias = "send_timeout", alias = "send_deadline")]
    #[inline]
    pub fn send_within<'a>(
        &self,
        item: T,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<(), SendError<T>> {
        let mut add = Add::new(item);
        let outcome = self.shared.pipe.run(&mut add, limit.into());
        add.finish(outcome, Failure::of_send)
    }

    /// As [`send`](Self::send), for a task. Dropping the future drops the item unsent, so to keep it
    /// after a timeout use [`send_within_async`](Self::send_within_async) and not
    /// [`within`](crate::within).
    #[doc(alias = "WriteAsync")]
    #[inline]
    pub fn send_async(&self, item: T) -> impl Future<Output = Result<(), SendError<T>>> {
        self.shared.pipe.run_async(Add::new(item), |add, outcome| {
            add.finish(outcome, Failure::of_send)
        })
    }

    /// As [`send_within`](Self::send_within), for a task.
    pub fn send_within_async<'a>(
        &self,
        item: T,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<(), SendError<T>>> {
        self.shared
            .pipe
            .run_within_async(Add::new(item), limit.into(), |add, outcome| {
                add.finish(outcome, Failure::of_send)
            })
    }

    /// Blocks until the channel is closed, so that a producer can stop work that nobody wants. The
    /// try form is [`is_closed`](Self::is_closed).
    pub fn closed(&self) {
        self.closing().wait();
    }

    /// As [`closed`](Self::closed), with a limit.
    ///
    /// # Errors
    ///
    /// If the limit strikes first.
    pub fn closed_within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<(), WaitError> {
        self.closing().wait_within(limit)
    }

    /// As [`closed`](Self::closed), for a task.
    pub fn closed_async(&self) -> impl Future<Output = ()> {
        self.closing().wait_async()
    }

    /// The event, which is brought up to date first: whoever has seen a send fail finds it set.
    fn closing(&self) -> &sync_hybrid::ManualResetEvent {
        if self.is_closed() {
            self.shared.closed.set();
        }
        &self.shared.closed
    }

    common_methods!();
}

impl<T> Clone for Sender<T> {
    #[inline]
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.shared.clone())
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.debug("Sender", f)
    }
}
