//! The forms of waiting, written once for adding and taking.

use sync_primitives::budget;
use sync_primitives::wait_queue;
use sync_primitives::{WaitLimit, within};

use super::BlockingCollection;
use super::error::{AddError, Failure};
use super::stock::Role;
use crate::ProducerConsumer;

/// What a call wants done at one end of a collection.
pub(super) trait Operation<T> {
    type Output;
    const ROLE: Role;

    /// Tries once, with no regard to waiters on its own side, and wakes the other side.
    fn attempt<S: ProducerConsumer<T>>(
        &mut self,
        at: &BlockingCollection<T, S>,
    ) -> Result<Self::Output, Failure>;

    /// Tries once, unless waiters have priority.
    #[inline(always)]
    fn try_now<S: ProducerConsumer<T>>(
        &mut self,
        at: &BlockingCollection<T, S>,
    ) -> Result<Self::Output, Failure> {
        if at.side(Self::ROLE).admits_newcomer() {
            self.attempt(at)
        } else {
            Err(Failure::Blocked)
        }
    }
}

/// Holds the item until it has been added.
pub(super) struct Add<T>(Option<T>);

impl<T> Add<T> {
    #[inline]
    pub(super) fn new(item: T) -> Self {
        Self(Some(item))
    }

    /// Puts the item into the error, if `outcome` is one.
    #[inline]
    pub(super) fn finish<R>(self, outcome: Result<R, Failure>) -> Result<R, AddError<T>> {
        outcome.map_err(|failure| failure.of_add(self.0.expect("a failed add keeps its item")))
    }
}

impl<T> Operation<T> for Add<T> {
    type Output = ();
    const ROLE: Role = Role::Adder;

    #[inline(always)]
    fn attempt<S: ProducerConsumer<T>>(
        &mut self,
        at: &BlockingCollection<T, S>,
    ) -> Result<(), Failure> {
        let item = self.0.take().expect("an add ends when it succeeds");
        at.stock
            .try_add(item, || at.wake_both_sides())
            .map_err(|(failure, item)| {
                self.0 = Some(item);
                failure
            })?;
        at.side(Role::Taker).wake_for_one();
        Ok(())
    }
}

pub(super) struct Take;

impl<T> Operation<T> for Take {
    type Output = T;
    const ROLE: Role = Role::Taker;

    #[inline(always)]
    fn attempt<S: ProducerConsumer<T>>(
        &mut self,
        at: &BlockingCollection<T, S>,
    ) -> Result<T, Failure> {
        let item = at.stock.try_take(|| at.wake_both_sides())?;
        at.side(Role::Adder).wake_for_one();
        at.side(Role::Taker).wake_if_finished();
        Ok(item)
    }
}

#[inline]
pub(super) fn is_blocked<R>(outcome: &Result<R, Failure>) -> bool {
    matches!(outcome, Err(Failure::Blocked))
}

/// Fixes the deadline of a call that has tried once. A zero time needs no clock, which some
/// targets lack.
pub(super) fn start(limit: WaitLimit<'_>) -> Result<WaitLimit<'_>, Failure> {
    if limit.is_timed_out() {
        return Err(Failure::TimedOut);
    }
    Ok(limit.started())
}

/// Puts `limit` on an operation's future.
pub(super) async fn limited<R>(
    limit: WaitLimit<'_>,
    operation: impl Future<Output = Result<R, Failure>>,
) -> Result<R, Failure> {
    within(limit, operation).await?
}

impl<T, S: ProducerConsumer<T>> BlockingCollection<T, S> {
    #[inline(always)]
    pub(super) fn run<E: Operation<T>>(
        &self,
        operation: &mut E,
        limit: WaitLimit<'_>,
    ) -> Result<E::Output, Failure> {
        if limit.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        let outcome = operation.try_now(self);
        if is_blocked(&outcome) {
            self.run_contended(operation, limit)
        } else {
            outcome
        }
    }

    #[cold]
    pub(super) fn run_contended<E: Operation<T>>(
        &self,
        operation: &mut E,
        limit: WaitLimit<'_>,
    ) -> Result<E::Output, Failure> {
        let limit = start(limit)?;
        let mut round = 0;
        loop {
            wait_queue::wait_within(self.side(E::ROLE).wait(round), limit)?;
            let outcome = operation.attempt(self);
            if !is_blocked(&outcome) {
                return outcome;
            }
            round += 1;
        }
    }

    /// The item moves only in the poll that completes this, so dropping it takes nothing.
    #[inline]
    pub(super) async fn run_async<E: Operation<T>>(
        &self,
        operation: &mut E,
    ) -> Result<E::Output, Failure> {
        budget::spend().await;
        let mut round = 0;
        loop {
            let outcome = if round == 0 {
                operation.try_now(self)
            } else {
                operation.attempt(self)
            };
            if !is_blocked(&outcome) {
                return outcome;
            }
            drop(outcome);
            wait_queue::wait_async(self.side(E::ROLE).wait(round)).await;
            round += 1;
        }
    }
}
