//! Taking items in a loop.

use std::fmt;
use std::iter::FusedIterator;

use sync_primitives::WaitLimit;

use super::{BlockingCollection, TakeError};
use crate::{ConcurrentQueue, ProducerConsumer};

impl<T, S: ProducerConsumer<T>> BlockingCollection<T, S> {
    /// An iterator that [takes](Self::take) items until the collection is completed and empty.
    #[doc(alias = "GetConsumingEnumerable")]
    pub fn consume(&self) -> Consume<'_, T, S> {
        self.consume_within(WaitLimit::NONE)
    }

    /// As [`consume`](Self::consume), but it also ends when a take fails by `limit`.
    ///
    /// The limit applies to each take: a `Duration` is the longest wait for any one item, and an
    /// `Instant` is when all waiting stops. [`Consume::ended_by`] tells the endings apart.
    pub fn consume_within<'a>(&'a self, limit: impl Into<WaitLimit<'a>>) -> Consume<'a, T, S> {
        Consume {
            collection: self,
            limit: limit.into(),
            ended_by: None,
        }
    }
}

/// Takes items from a [`BlockingCollection`], blocking for each.
///
/// ```
/// use std::time::Duration;
/// use sync_collections::{BlockingCollection, TakeError};
///
/// let jobs = BlockingCollection::from_iter([1, 2, 3]);
/// let mut until_idle = jobs.consume_within(Duration::from_millis(1));
/// assert_eq!(until_idle.by_ref().sum::<u32>(), 6);
/// assert_eq!(until_idle.ended_by(), Some(TakeError::TimedOut));
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Consume<'a, T, S = ConcurrentQueue<T>> {
    collection: &'a BlockingCollection<T, S>,
    limit: WaitLimit<'a>,
    ended_by: Option<TakeError>,
}

impl<T, S> Consume<'_, T, S> {
    /// Why the iterator has ended, if it has: `Completed`, `TimedOut` or `Cancelled`.
    #[must_use]
    pub fn ended_by(&self) -> Option<TakeError> {
        self.ended_by
    }
}

impl<T, S: ProducerConsumer<T>> Iterator for Consume<'_, T, S> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        if self.ended_by.is_some() {
            return None;
        }
        self.collection
            .take_within(self.limit)
            .map_err(|error| self.ended_by = Some(error))
            .ok()
    }
}

impl<T, S: ProducerConsumer<T>> FusedIterator for Consume<'_, T, S> {}

impl<T, S> fmt::Debug for Consume<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Consume")
            .field("ended_by", &self.ended_by)
            .finish_non_exhaustive()
    }
}

/// Moves the remaining items out of a [`BlockingCollection`]. It never waits.
///
/// ```
/// let jobs = sync_collections::BlockingCollection::from_iter([1, 2]);
/// assert_eq!(Vec::from_iter(jobs), [1, 2]);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct BlockingIntoIter<T, S = ConcurrentQueue<T>>(BlockingCollection<T, S>);

impl<T, S: ProducerConsumer<T>> IntoIterator for BlockingCollection<T, S> {
    type Item = T;
    type IntoIter = BlockingIntoIter<T, S>;

    fn into_iter(self) -> BlockingIntoIter<T, S> {
        BlockingIntoIter(self)
    }
}

impl<T, S: ProducerConsumer<T>> Iterator for BlockingIntoIter<T, S> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        // Straight from the stock: any waiter that is still recorded was leaked.
        self.0.pipe.stock.try_take(|| ()).ok()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.0.len();
        (len, Some(len))
    }
}

impl<T, S: ProducerConsumer<T>> ExactSizeIterator for BlockingIntoIter<T, S> {}
impl<T, S: ProducerConsumer<T>> FusedIterator for BlockingIntoIter<T, S> {}

impl<T, S> fmt::Debug for BlockingIntoIter<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BlockingIntoIter").field(&self.0).finish()
    }
}
