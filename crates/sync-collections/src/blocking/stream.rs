//! Taking items as a `Stream`.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::{FusedStream, Stream};
use sync_primitives::budget;
use sync_primitives::wait_queue::{self, Wait};

use super::BlockingCollection;
use super::operation::{Operation, Take, is_blocked};
use super::side::SupplyWait;
use super::stock::Role;
use crate::{ConcurrentQueue, ProducerConsumer};

impl<T, S: ProducerConsumer<T>> BlockingCollection<T, S> {
    /// A stream that takes items until the collection is completed and empty.
    #[doc(alias = "consume_async")]
    pub fn stream(&self) -> ConsumeStream<'_, T, S> {
        ConsumeStream {
            collection: self,
            wait: None,
            round: 0,
            has_ended: false,
        }
    }
}

/// Where a stream's waits are pinned, one after another.
type WaitBox<'a, T, S> = Pin<Box<Option<Wait<SupplyWait<'a, T, S>>>>>;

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
    wait: Option<WaitBox<'a, T, S>>,
    /// The waits that were started for the next item.
    round: usize,
    has_ended: bool,
}

impl<T, S: ProducerConsumer<T>> Stream for ConsumeStream<'_, T, S> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.get_mut();
        loop {
            let outcome = if let Some(slot) = &mut this.wait
                && let Some(wait) = slot.as_mut().as_pin_mut()
            {
                ready!(wait.poll(cx));
                slot.set(None);
                Take.attempt(this.collection)
            } else {
                ready!(budget::poll_spend(cx));
                Take.try_now(this.collection)
            };
            if !is_blocked(&outcome) {
                (this.round, this.has_ended) = (0, outcome.is_err());
                return Poll::Ready(outcome.ok());
            }
            let wait = wait_queue::wait_async(this.collection.side(Role::Taker).wait(this.round));
            this.wait
                .get_or_insert_with(|| Box::pin(None))
                .set(Some(wait));
            this.round += 1;
        }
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
