//! Adding to, and taking from, whichever of several collections is ready first.

use sync_primitives::WaitLimit;

use super::{AddError, BlockingCollection, TakeError};
use crate::pipe::{Failure, HasPipe, Pipe};
use crate::select::{adding_forms, taking_forms};
use crate::{ProducerConsumer, Select};

impl<T, S: ProducerConsumer<T>> HasPipe for BlockingCollection<T, S> {
    type Item = T;
    type Store = S;

    #[inline]
    fn pipe(&self) -> &Pipe<T, S> {
        &self.pipe
    }
}

impl<T, S: ProducerConsumer<T>> Select<'_, BlockingCollection<T, S>> {
    adding_forms! {
        /// Waits until one of the collections has room, adds `item` to it, and returns its index.
        ///
        /// # Errors
        ///
        /// As [`BlockingCollection::add_to_any`].
        add try_add add_within add_async add_within_async: AddError, Failure::of_add
    }

    taking_forms! {
        /// Waits until one of the collections has an item, and returns it after that one's index.
        ///
        /// # Errors
        ///
        /// As [`BlockingCollection::take_from_any`].
        take try_take take_within take_async take_within_async: TakeError, Failure::of_take
    }
}

impl<T, S: ProducerConsumer<T>> BlockingCollection<T, S> {
    /// Waits until one of `collections` has room, adds `item` to it, and returns its index.
    ///
    /// The lowest index with room is preferred, and completed collections are passed over. Waiting
    /// on more than eight collections allocates.
    ///
    /// ```
    /// use sync_collections::BlockingCollection;
    ///
    /// let (near, far) = (BlockingCollection::bounded(1), BlockingCollection::bounded(1));
    /// assert_eq!(BlockingCollection::add_to_any(&[&near, &far], 'a'), Ok(0));
    /// assert_eq!(BlockingCollection::add_to_any(&[&near, &far], 'b'), Ok(1));
    /// ```
    ///
    /// # Errors
    ///
    /// `Completed` if adding to every one is completed, or if there are none. `Rejected` if a store
    /// refused the item and no other was ready for it.
    #[doc(alias = "AddToAny")]
    pub fn add_to_any(collections: &[&Self], item: T) -> Result<usize, AddError<T>> {
        Self::add_to_any_within(collections, item, WaitLimit::NONE)
    }

    /// As [`add_to_any`](Self::add_to_any), without waiting.
    ///
    /// # Errors
    ///
    /// Also `Full`.
    #[doc(alias = "TryAddToAny")]
    pub fn try_add_to_any(collections: &[&Self], item: T) -> Result<usize, AddError<T>> {
        Select::in_order(collections).try_add(item)
    }

    /// As [`add_to_any`](Self::add_to_any), with a limit.
    ///
    /// # Errors
    ///
    /// Also `TimedOut` and `Cancelled`.
    pub fn add_to_any_within<'a>(
        collections: &[&Self],
        item: T,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<usize, AddError<T>> {
        Select::in_order(collections).add_within(item, limit)
    }

    /// As [`add_to_any`](Self::add_to_any), for a task. Dropping the future drops the item.
    pub fn add_to_any_async(
        collections: &[&Self],
        item: T,
    ) -> impl Future<Output = Result<usize, AddError<T>>> {
        Self::add_to_any_within_async(collections, item, WaitLimit::NONE)
    }

    /// As [`add_to_any_within`](Self::add_to_any_within), for a task.
    pub fn add_to_any_within_async<'a>(
        collections: &[&Self],
        item: T,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<usize, AddError<T>>> {
        Select::in_order(collections).add_within_async(item, limit)
    }

    /// Waits until one of `collections` has an item, takes exactly that one, and returns it after
    /// the collection's index.
    ///
    /// The lowest index with an item is preferred, so a busy collection keeps those after it
    /// waiting; [`Select::fair`] serves them in turn. Waiting on more than eight collections allocates.
    ///
    /// ```
    /// use sync_collections::BlockingCollection;
    ///
    /// let (urgent, routine) = (BlockingCollection::new(), BlockingCollection::new());
    /// routine.add("sweep").unwrap();
    /// urgent.add("fire").unwrap();
    /// assert_eq!(BlockingCollection::take_from_any(&[&urgent, &routine]), Ok((0, "fire")));
    /// assert_eq!(BlockingCollection::take_from_any(&[&urgent, &routine]), Ok((1, "sweep")));
    /// ```
    ///
    /// # Errors
    ///
    /// `Completed` once every one is completed and empty, or if there are none.
    #[doc(alias = "TakeFromAny")]
    pub fn take_from_any(collections: &[&Self]) -> Result<(usize, T), TakeError> {
        Self::take_from_any_within(collections, WaitLimit::NONE)
    }

    /// As [`take_from_any`](Self::take_from_any), without waiting.
    ///
    /// # Errors
    ///
    /// Also `Empty`.
    #[doc(alias = "TryTakeFromAny")]
    pub fn try_take_from_any(collections: &[&Self]) -> Result<(usize, T), TakeError> {
        Select::in_order(collections).try_take()
    }

    /// As [`take_from_any`](Self::take_from_any), with a limit.
    ///
    /// # Errors
    ///
    /// Also `TimedOut` and `Cancelled`.
    pub fn take_from_any_within<'a>(
        collections: &[&Self],
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<(usize, T), TakeError> {
        Select::in_order(collections).take_within(limit)
    }

    /// As [`take_from_any`](Self::take_from_any), for a task. Dropping the future takes nothing.
    pub fn take_from_any_async(
        collections: &[&Self],
    ) -> impl Future<Output = Result<(usize, T), TakeError>> {
        Self::take_from_any_within_async(collections, WaitLimit::NONE)
    }

    /// As [`take_from_any_within`](Self::take_from_any_within), for a task.
    pub fn take_from_any_within_async<'a>(
        collections: &[&Self],
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<(usize, T), TakeError>> {
        Select::in_order(collections).take_within_async(limit)
    }
}
