//! Adding to, and taking from, whichever of several collections is ready first.

use sync_primitives::budget;
use sync_primitives::{WaitLimit, wait_queue};

use super::BlockingCollection;
use super::error::{AddError, Failure, TakeError};
use super::operation::{Add, Operation, Take, limited, start};
use super::side::{Pass, SupplyWait};
use crate::ProducerConsumer;

/// The index of the collection that served an operation, and the operation's output.
type Outcome<R> = Result<(usize, R), Failure>;

enum Scan<R> {
    Over(Outcome<R>),
    /// The collection at this index, for one, is worth waiting for.
    Blocked(usize),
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
        let mut add = Add::new(item);
        let outcome = Self::try_any(collections, &mut add);
        add.finish(outcome).map(index_of)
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
        let mut add = Add::new(item);
        let outcome = Self::run_any(collections, &mut add, limit.into());
        add.finish(outcome).map(index_of)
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
        let (mut add, limit) = (Add::new(item), limit.into());
        async move {
            let outcome = limited(limit, Self::run_any_async(collections, &mut add)).await;
            add.finish(outcome).map(index_of)
        }
    }

    /// Waits until one of `collections` has an item, takes exactly that one, and returns it after
    /// the collection's index.
    ///
    /// The lowest index with an item is preferred, so the order is one of priority. Waiting on more
    /// than eight collections allocates.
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
        Self::try_any(collections, &mut Take).map_err(Failure::of_take)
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
        Self::run_any(collections, &mut Take, limit.into()).map_err(Failure::of_take)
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
        let limit = limit.into();
        async move {
            limited(limit, Self::run_any_async(collections, &mut Take))
                .await
                .map_err(Failure::of_take)
        }
    }

    fn try_any<E: Operation<T>>(collections: &[&Self], operation: &mut E) -> Outcome<E::Output> {
        match Self::scan(collections, operation, None) {
            Scan::Over(outcome) => outcome,
            Scan::Blocked(_) => Err(Failure::Blocked),
        }
    }

    fn run_any<E: Operation<T>>(
        collections: &[&Self],
        operation: &mut E,
        mut limit: WaitLimit<'_>,
    ) -> Outcome<E::Output> {
        if limit.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        let (mut round, mut pass) = (0, None);
        loop {
            let open = match Self::scan(collections, operation, pass) {
                Scan::Over(outcome) => return outcome,
                Scan::Blocked(open) => open,
            };
            limit = start(limit)?;
            pass = Some(
                wait_queue::first_within(Self::waits::<E>(collections, open, round), limit)?.1,
            );
            round += 1;
        }
    }

    async fn run_any_async<E: Operation<T>>(
        collections: &[&Self],
        operation: &mut E,
    ) -> Outcome<E::Output> {
        budget::spend().await;
        let (mut round, mut pass) = (0, None);
        loop {
            let open = match Self::scan(collections, operation, pass) {
                Scan::Over(outcome) => return outcome,
                Scan::Blocked(open) => open,
            };
            let first = wait_queue::first_async(Self::waits::<E>(collections, open, round));
            pass = Some(first.await.1);
            round += 1;
        }
    }

    /// Tries the collection that gave `pass`, whose other waiters count on that, and then the rest.
    fn scan<E: Operation<T>>(
        collections: &[&Self],
        operation: &mut E,
        pass: Option<Pass<'_>>,
    ) -> Scan<E::Output> {
        let favoured = pass.map(|pass| pass.tag);
        let rest = (0..collections.len()).filter(|&index| Some(index) != favoured);
        let (mut open, mut is_rejected) = (None, false);
        for index in favoured.into_iter().chain(rest) {
            let at = collections[index];
            match if Some(index) == favoured {
                operation.attempt(at)
            } else {
                operation.try_now(at)
            } {
                Ok(output) => return Scan::Over(Ok((index, output))),
                Err(Failure::Blocked) => open = Some(index),
                Err(failure) => is_rejected |= failure == Failure::Rejected,
            }
        }
        match open {
            _ if is_rejected => Scan::Over(Err(Failure::Rejected)),
            Some(index) => Scan::Blocked(index),
            None => Scan::Over(Err(Failure::Completed)),
        }
    }

    /// A wait on each collection that is not finished. The one at `open` is included even if it has
    /// finished since the scan, because a wait on nothing would never end.
    fn waits<'a, E: Operation<T>>(
        collections: &[&'a Self],
        open: usize,
        round: usize,
    ) -> impl Iterator<Item = SupplyWait<'a, T, S>> {
        let sides = collections
            .iter()
            .map(|collection| collection.side(E::ROLE))
            .enumerate();
        sides
            .filter(move |&(index, side)| index == open || !side.is_finished())
            .map(move |(index, side)| {
                let mut wait = side.wait(round);
                wait.tag = index;
                wait
            })
    }
}

fn index_of((index, ()): (usize, ())) -> usize {
    index
}
