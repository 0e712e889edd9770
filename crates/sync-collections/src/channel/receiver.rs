//! The receiving handle.

use std::fmt;

use sync_primitives::WaitLimit;

use super::RecvError;
use super::shared::{Handle, common_methods};
use crate::pipe::{Failure, Operation, Take, TakeMany};

/// Receives items from a [channel](super). Clone it, or share it by reference, for more receivers:
/// each item goes to one of them.
///
/// With the `stream` feature it is a `Stream`.
///
/// ```
/// use sync_collections::channel::{self, RecvError};
///
/// let (sender, receiver) = channel::unbounded();
/// assert_eq!(receiver.try_recv(), Err(RecvError::Empty));
/// sender.send(7).unwrap();
/// drop(sender);
/// assert_eq!([receiver.recv(), receiver.recv()], [Ok(7), Err(RecvError::Disconnected)]);
/// ```
#[doc(alias = "ChannelReader")]
pub struct Receiver<T> {
    /// It may wait on what `shared` keeps alive, so it is dropped first.
    #[cfg(feature = "stream")]
    pub(super) next: super::stream::Next,
    pub(super) shared: Handle<T, true>,
}

impl<T> Receiver<T> {
    #[inline]
    pub(super) fn new(shared: Handle<T, true>) -> Self {
        Self {
            #[cfg(feature = "stream")]
            next: Default::default(),
            shared,
        }
    }

    /// Receives an item, and blocks while there is none.
    ///
    /// # Errors
    ///
    /// `Disconnected` once the channel [is closed](Self::is_closed) and every item has been received.
    ///
    /// # Panics
    ///
    /// Every form of receive panics if a given store cannot find an item that it accepted. The
    /// channel goes on without that item.
    #[doc(alias = "blocking_recv", alias = "recv_blocking")]
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recv_within(WaitLimit::NONE)
    }

    /// As [`recv`](Self::recv), without waiting.
    ///
    /// # Errors
    ///
    /// Also `Empty`.
    #[doc(alias = "TryRead")]
    #[inline]
    pub fn try_recv(&self) -> Result<T, RecvError> {
        Take.try_now(&self.shared.pipe).map_err(Failure::of_recv)
    }

    /// As [`recv`](Self::recv), with a limit.
    ///
    /// # Errors
    ///
    /// Also `TimedOut` and `Cancelled`.
    #[doc(alias = "recv_timeout", alias = "recv_deadline")]
    #[inline(always)]
    pub fn recv_within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<T, RecvError> {
        self.shared
            .pipe
            .run(&mut Take, limit.into())
            .map_err(Failure::of_recv)
    }

    /// As [`recv`](Self::recv), for a task. Dropping the future takes nothing.
    #[doc(alias = "ReadAsync")]
    #[inline]
    pub fn recv_async(&self) -> impl Future<Output = Result<T, RecvError>> {
        self.shared
            .pipe
            .run_async(Take, |_, outcome| outcome.map_err(Failure::of_recv))
    }

    /// As [`recv_within`](Self::recv_within), for a task.
    pub fn recv_within_async<'a>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<T, RecvError>> {
        self.shared
            .pipe
            .run_within_async(Take, limit.into(), |_, outcome| {
                outcome.map_err(Failure::of_recv)
            })
    }

    /// Blocks until there is an item, and then moves all that there are, up to `max`, to the end of
    /// `items`. Returns how many. That is zero only if `max` is, and then it returns at once.
    ///
    /// ```
    /// let (sender, receiver) = sync_collections::channel::unbounded();
    /// (1..=5).for_each(|n| sender.send(n).unwrap());
    /// let mut batch = Vec::new();
    /// assert_eq!(receiver.recv_many(&mut batch, 3), Ok(3));
    /// assert_eq!(receiver.recv_many(&mut batch, 3), Ok(2));
    /// assert_eq!(batch, [1, 2, 3, 4, 5]);
    /// ```
    ///
    /// # Errors
    ///
    /// As [`recv`](Self::recv). `items` is then unchanged.
    #[inline]
    pub fn recv_many(&self, items: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        self.recv_many_within(items, max, WaitLimit::NONE)
    }

    /// As [`recv_many`](Self::recv_many), without waiting.
    ///
    /// # Errors
    ///
    /// Also `Empty`.
    #[inline]
    pub fn try_recv_many(&self, items: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        TakeMany { items, most: max }
            .try_now(&self.shared.pipe)
            .map_err(Failure::of_recv)
    }

    /// As [`recv_many`](Self::recv_many), with a limit.
    ///
    /// # Errors
    ///
    /// Also `TimedOut` and `Cancelled`.
    #[inline]
    pub fn recv_many_within<'a>(
        &self,
        items: &mut Vec<T>,
        max: usize,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<usize, RecvError> {
        let mut take = TakeMany { items, most: max };
        self.shared
            .pipe
            .run(&mut take, limit.into())
            .map_err(Failure::of_recv)
    }

    /// As [`recv_many`](Self::recv_many), for a task. Dropping the future takes nothing.
    #[inline]
    pub fn recv_many_async(
        &self,
        items: &mut Vec<T>,
        max: usize,
    ) -> impl Future<Output = Result<usize, RecvError>> {
        let take = TakeMany { items, most: max };
        self.shared
            .pipe
            .run_async(take, |_, outcome| outcome.map_err(Failure::of_recv))
    }

    /// As [`recv_many_within`](Self::recv_many_within), for a task.
    pub fn recv_many_within_async<'a>(
        &self,
        items: &mut Vec<T>,
        max: usize,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<usize, RecvError>> {
        let take = TakeMany { items, most: max };
        self.shared
            .pipe
            .run_within_async(take, limit.into(), |_, outcome| {
                outcome.map_err(Failure::of_recv)
            })
    }

    /// Makes every send fail, those that are waiting too. All receivers still get what is queued,
    /// so this is how to shut down without losing an item. Calling it again does nothing.
    pub fn close(&self) {
        self.shared.close_to_senders();
    }

    common_methods!();
}

impl<T> Clone for Receiver<T> {
    #[inline]
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.shared.clone())
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.debug("Receiver", f)
    }
}
