//! The collection that producers and consumers wait on.

mod any;
mod consume;
mod error;
#[cfg(feature = "stream")]
mod stream;

use std::fmt;

use sync_primitives::WaitLimit;
use sync_primitives::shim::const_fn;

pub use self::consume::{BlockingIntoIter, Consume};
pub use self::error::{AddError, TakeError};
#[cfg(feature = "stream")]
pub use self::stream::ConsumeStream;
use crate::pipe::{Add, Failure, Operation, Pipe, Stock, Take};
use crate::{ConcurrentQueue, Observable, ProducerConsumer};

/// A collection in which consumers wait for items and producers wait for room, whether they are
/// threads or tasks.
///
/// No item is lost or delivered twice, whatever times out, is cancelled or is dropped: an item moves
/// only in the call or poll that reports it, and a failed add hands it back. After
/// [`complete_adding`](Self::complete_adding), consumers drain what is left and then stop. For an
/// end that comes by itself when the producers are gone, use a [`channel`](crate::channel).
///
/// ```
/// use sync_collections::{BlockingCollection, block_on};
///
/// let pipe = BlockingCollection::bounded(4);
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         (1..=100).for_each(|n| pipe.add(n).unwrap());
///         pipe.complete_adding();
///     });
///     let thread = scope.spawn(|| pipe.consume().sum::<u32>());
///     let task = block_on(async {
///         let mut sum = 0;
///         while let Ok(n) = pipe.take_async().await {
///             sum += n;
///         }
///         sum
///     });
///     assert_eq!(task + thread.join().unwrap(), 5050);
/// });
/// ```
///
/// # Fairness
///
/// Waiters are woken in order of arrival. A newcomer may overtake them, until one has been passed
/// over for about a millisecond. Then one item or place is kept for it, so a try form can report
/// `Empty` or `Full` while [`len`](Self::len) says otherwise.
///
/// # Stores
///
/// [`new`](Self::new) and [`bounded`](Self::bounded) are first in, first out, and cost one
/// compare-and-swap for each add or take. Their memory grows with the number of items.
/// [`with_store`](Self::with_store) takes any
/// [`ProducerConsumer`], and costs two more read-modify-writes than the store does. The store's code
/// runs under no lock; if it panics, the collection keeps its items and its capacity.
pub struct BlockingCollection<T, S = ConcurrentQueue<T>> {
    pipe: Pipe<T, S>,
}

impl<T> BlockingCollection<T> {
    const_fn! {
        /// Makes an unbounded first-in, first-out collection.
        #[must_use]
        pub const fn new() -> Self {
            Self { pipe: Pipe::new(Stock::buffer(None)) }
        }
    }

    const_fn! {
        /// Makes a first-in, first-out collection that holds at most `capacity` items. Memory is
        /// allocated as items arrive, however large the capacity.
        ///
        /// # Panics
        ///
        /// If `capacity` is zero.
        #[must_use]
        #[track_caller]
        pub const fn bounded(capacity: usize) -> Self {
            Self { pipe: Pipe::new(Stock::buffer(not_zero(Some(capacity)))) }
        }
    }
}

#[track_caller]
const fn not_zero(capacity: Option<usize>) -> Option<usize> {
    assert!(
        !matches!(capacity, Some(0)),
        "the capacity of a `BlockingCollection` must be at least 1, not zero"
    );
    capacity
}

impl<T, S> BlockingCollection<T, S> {
    /// Refuses all further items, and wakes every waiter. Takes go on until the collection is empty.
    /// Calling it again does nothing.
    #[doc(alias = "CompleteAdding", alias = "close")]
    pub fn complete_adding(&self) {
        self.pipe.close();
    }

    /// Whether [`complete_adding`](Self::complete_adding) has been called.
    #[doc(alias = "IsAddingCompleted")]
    #[must_use]
    pub fn is_adding_completed(&self) -> bool {
        self.pipe.stock.is_closed()
    }

    /// Whether adding is completed and every item has been taken. Once true, it stays true.
    #[doc(alias = "IsCompleted")]
    #[must_use]
    pub fn is_completed(&self) -> bool {
        self.pipe.stock.is_drained()
    }

    /// The number of items.
    #[doc(alias = "Count")]
    #[must_use]
    pub fn len(&self) -> usize {
        self.pipe.stock.len()
    }

    /// Whether there is no item.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most items that it holds at once, or `None` if it is unbounded.
    #[doc(alias = "BoundedCapacity")]
    #[must_use]
    pub fn capacity(&self) -> Option<usize> {
        self.pipe.stock.capacity
    }

    /// Clones the items that it held at one instant, in the store's order.
    ///
    /// With this crate's stores, every form of take blocks its thread while the clones are made;
    /// see the queue's notes on [observers](ConcurrentQueue#observers).
    #[doc(alias = "ToArray")]
    #[must_use]
    pub fn snapshot(&self) -> Vec<T>
    where
        T: Clone,
        S: Observable<T>,
    {
        self.pipe.stock.snapshot()
    }
}

impl<T, S: ProducerConsumer<T>> BlockingCollection<T, S> {
    /// Makes a collection whose order is that of `store`, with at most `capacity` items if given.
    ///
    /// Items that `store` already holds count: they are taken out and put back to learn how many
    /// there are. From then on nothing else may add to it or take from it. A store that is full
    /// before the collection is makes adds fail with [`AddError::Rejected`], not wait.
    ///
    /// ```
    /// use sync_collections::{BlockingCollection, ConcurrentStack};
    ///
    /// let newest_first = BlockingCollection::with_store(ConcurrentStack::from([1, 2]), Some(8));
    /// newest_first.add(3).unwrap();
    /// assert_eq!(newest_first.snapshot(), [3, 2, 1]);
    /// ```
    ///
    /// # Panics
    ///
    /// If `capacity` is zero or less than what `store` holds, or `store` will not take its items back.
    #[must_use]
    #[track_caller]
    pub fn with_store(store: S, capacity: Option<usize>) -> Self {
        let pipe = Pipe::new(Stock::given(store, not_zero(capacity)));
        Self { pipe }
    }

    /// Adds `item`, and blocks while there is no room.
    ///
    /// # Errors
    ///
    /// `Completed` once adding is completed, or `Rejected` if the store refuses the item.
    #[doc(alias = "Add")]
    #[inline]
    pub fn add(&self, item: T) -> Result<(), AddError<T>> {
        self.pipe.add(item, Failure::of_add)
    }

    /// As [`add`](Self::add), without waiting.
    ///
    /// # Errors
    ///
    /// Also `Full`.
    #[doc(alias = "TryAdd")]
    #[inline]
    pub fn try_add(&self, item: T) -> Result<(), AddError<T>> {
        let mut add = Add::new(item);
        let outcome = add.try_now(&self.pipe);
        add.finish(outcome, Failure::of_add)
    }

    /// As [`add`](Self::add), with a limit.
    ///
    /// # Errors
    ///
    /// Also `TimedOut` and `Cancelled`.
    #[inline]
    pub fn add_within<'a>(
        &self,
        item: T,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<(), AddError<T>> {
        let mut add = Add::new(item);
        let outcome = self.pipe.run(&mut add, limit.into());
        add.finish(outcome, Failure::of_add)
    }

    /// As [`add`](Self::add), for a task. Dropping the future drops the item, so to keep it after a
    /// timeout use [`add_within_async`](Self::add_within_async) and not [`within`](crate::within).
    #[inline]
    pub fn add_async(&self, item: T) -> impl Future<Output = Result<(), AddError<T>>> {
        self.pipe.run_async(Add::new(item), |add, outcome| {
            add.finish(outcome, Failure::of_add)
        })
    }

    /// As [`add_within`](Self::add_within), for a task.
    pub fn add_within_async<'a>(
        &self,
        item: T,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<(), AddError<T>>> {
        self.pipe
            .run_within_async(Add::new(item), limit.into(), |add, outcome| {
                add.finish(outcome, Failure::of_add)
            })
    }

    /// Takes an item, and blocks while there is none.
    ///
    /// # Errors
    ///
    /// `Completed` once adding is completed and every item has been taken.
    ///
    /// # Panics
    ///
    /// Every form of take panics if the store cannot find an item that it accepted. The collection
    /// goes on without that item.
    #[doc(alias = "Take")]
    #[inline]
    pub fn take(&self) -> Result<T, TakeError> {
        self.pipe
            .run(&mut Take, WaitLimit::NONE)
            .map_err(Failure::of_take)
    }

    /// As [`take`](Self::take), without waiting.
    ///
    /// # Errors
    ///
    /// Also `Empty`.
    #[doc(alias = "TryTake")]
    #[inline]
    pub fn try_take(&self) -> Result<T, TakeError> {
        Take.try_now(&self.pipe).map_err(Failure::of_take)
    }

    /// As [`take`](Self::take), with a limit.
    ///
    /// # Errors
    ///
    /// Also `TimedOut` and `Cancelled`.
    #[inline]
    pub fn take_within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<T, TakeError> {
        self.pipe
            .run(&mut Take, limit.into())
            .map_err(Failure::of_take)
    }

    /// As [`take`](Self::take), for a task. Dropping the future takes nothing.
    #[inline]
    pub fn take_async(&self) -> impl Future<Output = Result<T, TakeError>> {
        self.pipe
            .run_async(Take, |_, outcome| outcome.map_err(Failure::of_take))
    }

    /// As [`take_within`](Self::take_within), for a task: [`within`](crate::within) round
    /// [`take_async`](Self::take_async), with one error type.
    pub fn take_within_async<'a>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<T, TakeError>> {
        self.pipe
            .run_within_async(Take, limit.into(), |_, outcome| {
                outcome.map_err(Failure::of_take)
            })
    }
}

impl<T> Default for BlockingCollection<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T, S> fmt::Debug for BlockingCollection<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockingCollection")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .field("is_adding_completed", &self.is_adding_completed())
            .finish_non_exhaustive()
    }
}

/// Makes an unbounded collection that is still open for adding.
impl<T> FromIterator<T> for BlockingCollection<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut collection = Self::new();
        collection.extend(items);
        collection
    }
}

/// Panics if an item is refused. It does not wait for room, since nobody else could make any.
impl<T, S: ProducerConsumer<T>> Extend<T> for BlockingCollection<T, S> {
    #[track_caller]
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        for item in items {
            if let Err(error) = self.try_add(item) {
                panic!("cannot extend a `BlockingCollection`: {error}");
            }
        }
    }
}
