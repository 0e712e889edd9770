//! A receiver as a `Stream`.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::{FusedStream, Stream};

use super::Receiver;
use crate::pipe::{Resumable, Take};

/// The receive that a stream has begun.
#[derive(Default)]
pub(super) struct Next {
    take: Resumable<'static>,
    has_ended: bool,
}

impl UnwindSafe for Next {}
impl RefUnwindSafe for Next {}

/// Yields items until the channel is closed and empty. An item is taken only in the poll that yields
/// it. The receiver allocates once, when it first has to wait, and stays in the line of waiters until
/// it is polled again or dropped.
impl<T> Stream for Receiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let Self { next, shared } = self.get_mut();
        // SAFETY: the handle keeps its one pipe in place, and is dropped after `next`.
        let outcome = ready!(unsafe { next.take.poll(&shared.pipe, &mut Take, cx) });
        next.has_ended = outcome.is_err();
        Poll::Ready(outcome.ok())
    }
}

impl<T> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.next.has_ended
    }
}
