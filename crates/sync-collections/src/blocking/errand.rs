//! The forms of waiting, written once for adding and taking.

use sync_primitives::wait_queue;
use sync_primitives::{WaitLimit, within};

use super::BlockingCollection;
use super::error::{AddError, Failure};
use super::stock::Role;
use crate::ProducerConsumer;

/// What a call wants done at one end of a collection.
pub(super) trait Errand<T> {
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

impl<T> Errand<T> for Add<T> {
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

impl<T> Errand<T> for Take {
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

/// Puts `limit` on an errand's future.
pub(super) async fn limited<R>(
    limit: WaitLimit<'_>,
    errand: impl Future<Output = Result<R, Failure>>,
) -> Result<R, Failure> {
    within(limit, errand).await?
}

impl<T, S: ProducerConsumer<T>> BlockingCollection<T, S> {
    #[inline(always)]
    pub(super) fn run<E: Errand<T>>(
        &self,
        errand: &mut E,
        limit: WaitLimit<'_>,
    ) -> Result<E::Output, Failure> {
        if limit.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        let outcome = errand.try_now(self);
        if is_blocked(&outcome) {
            self.run_contended(errand, limit)
        } else {
            outcome
        }
    }

    #[cold]
    pub(super) fn run_contended<E: Errand<T>>(
        &self,
        errand: &mut E,
        limit: WaitLimit<'_>,
    ) -> Result<E::Output, Failure> {
        let limit = limit.started();
        let mut round = 0;
        loop {
            wait_queue::wait_within(self.side(E::ROLE).wait(round), limit)?;
            let outcome = errand.attempt(self);
            if !is_blocked(&outcome) {
                return outcome;
            }
            round += 1;
        }
    }

    /// The item moves only in the poll that completes this, so dropping it takes nothing.
    #[inline]
    pub(super) async fn run_async<E: Errand<T>>(
        &self,
        errand: &mut E,
    ) -> Result<E::Output, Failure> {
        let mut round = 0;
        loop {
            let outcome = if round == 0 {
                errand.try_now(self)
            } else {
                errand.attempt(self)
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
