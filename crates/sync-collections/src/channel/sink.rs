//! A sender as a `Sink`.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_sink::Sink;

use super::{SendError, Sender, bounded, unbounded};
use crate::pipe::{Add, Failure, Resumable};

/// The item that a sink has accepted and not yet sent. It allocates when it first gets one.
pub(super) struct Outbox<T>(Option<Box<Sending<T>>>);

struct Sending<T> {
    add: Option<Add<T>>,
    progress: Resumable<'static>,
}

// SAFETY: nothing is reached through `&Outbox`.
unsafe impl<T> Sync for Outbox<T> {}

impl<T> UnwindSafe for Outbox<T> {}
impl<T> RefUnwindSafe for Outbox<T> {}

impl<T> Default for Outbox<T> {
    #[inline]
    fn default() -> Self {
        Self(None)
    }
}

/// With no room, it holds one item until a flush or the next `poll_ready` sends it. Closing it flushes,
/// and then leaves the channel as a drop would. The handle then stands alone, and its sends fail.
impl<T> Sink<T> for Sender<T> {
    type Error = SendError<T>;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), SendError<T>>> {
        self.poll_flush(cx)
    }

    /// # Errors
    ///
    /// `Full` if `poll_ready` has not said that it is ready, `Disconnected` or `Rejected`.
    fn start_send(self: Pin<&mut Self>, item: T) -> Result<(), SendError<T>> {
        if self.is_closed() {
            return Err(SendError::Disconnected(item));
        }
        if matches!(&self.outbox.0, Some(sending) if sending.add.is_some()) {
            return Err(SendError::Full(item));
        }
        let item = match self.try_send(item) {
            Err(SendError::Full(item)) => item,
            outcome => return outcome,
        };
        let sending = self.get_mut().outbox.0.get_or_insert_with(|| {
            let (add, progress) = Default::default();
            Box::new(Sending { add, progress })
        });
        sending.add = Some(Add::new(item));
        Ok(())
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), SendError<T>>> {
        let Self { outbox, shared } = self.get_mut();
        // It is taken out meanwhile, so that the outbox is empty if a store panics with the item.
        let Some((mut add, sending)) = outbox
            .0
            .as_mut()
            .and_then(|sending| Some((sending.add.take()?, sending)))
        else {
            return Poll::Ready(Ok(()));
        };
        // SAFETY: the handle keeps its one pipe in place, and is dropped after `outbox`.
        let polled = unsafe { sending.progress.poll(&shared.pipe, &mut add, cx) };
        let Poll::Ready(outcome) = polled else {
            sending.add = Some(add);
            return Poll::Pending;
        };
        Poll::Ready(add.finish(outcome, Failure::of_send))
    }

    fn poll_close(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), SendError<T>>> {
        let outcome = ready!(self.as_mut().poll_flush(cx));
        if !self.is_closed() {
            // The sender of a like channel that has no receiver.
            let (alone, _) = self.capacity().map_or_else(unbounded, bounded);
            self.set(alone);
        }
        Poll::Ready(outcome)
    }
}
