//! Taking items as a `Stream`.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::{FusedStream, Stream};

use super::BlockingCollection;
use crate::pipe::{Resumable, Take};
use crate::{ConcurrentQueue, ProducerConsumer};

impl<T, S: ProducerConsumer<T>> BlockingCollection<T, S> {
    /// A stream that takes items until the collection is completed and empty.
    #[doc(alias = "consume_async")]
    pub fn stream(&self) -> ConsumeStream<'_, T, S> {
        ConsumeStream {
            collection: self,
            take: Resumable::default(),
            has_ended: false,
        }
    }
}

/// Takes items from a [`BlockingCollection`], for a task. It needs the `stream` feature.
///
/// An item is taken only in the poll that yields it. The stream is `Unpin`, at the price of one
/// allocation when it first has to wait.
///
/// ```
/// use futures_core::Stream;
/// use std::{future::poll_fn, pin::Pin};
/// use sync_collections::{BlockingCollection, block_on};
///
/// let jobs = BlockingCollection::from_iter([7]);
/// jobs.complete_adding();
/// let mut stream = jobs.stream();
/// let mut next = || block_on(poll_fn(|cx| Pin::new(&mut stream).poll_next(cx)));
/// assert_eq!((next(), next()), (Some(7), None));
/// ```
#[must_use = "streams do nothing unless they are polled"]
pub struct ConsumeStream<'a, T, S = ConcurrentQueue<T>> {
    collection: &'a BlockingCollection<T, S>,
    take: Resumable<'a>,
    has_ended: bool,
}

impl<T, S: ProducerConsumer<T>> Stream for ConsumeStream<'_, T, S> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.get_mut();
        // SAFETY: the one collection is borrowed for as long.
        let outcome = ready!(unsafe { this.take.poll(&this.collection.pipe, &mut Take, cx) });
        this.has_ended = outcome.is_err();
        Poll::Ready(outcome.ok())
    }
}

impl<T, S: ProducerConsumer<T>> FusedStream for ConsumeStream<'_, T, S> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

impl<T, S> fmt::Debug for ConsumeStream<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConsumeStream")
            .field("has_ended", &self.has_ended)
            .finish_non_exhaustive()
    }
}
