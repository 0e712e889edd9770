//! The forms in which a thread waits at one pipe.

use sync_primitives::{WaitLimit, wait_queue};

use super::gauge::Role;
use super::operation::{Add, Operation, is_blocked};
use super::rendezvous::{OfferWait, Rendezvous};
use super::side::Side;
use super::supply_wait::{Purpose, SupplyWait};
use super::{Failure, Pipe};
use crate::ProducerConsumer;

/// Fixes the deadline of a call that has tried once. A zero time needs no clock, which some
/// targets lack.
#[inline]
pub(super) fn start(limit: WaitLimit<'_>) -> Result<WaitLimit<'_>, Failure> {
    if limit.is_timed_out() {
        return Err(Failure::TimedOut);
    }
    Ok(limit.started())
}

// These two are not generic, so that the wait queue's code is compiled once for all items' types.

fn wait(side: Side<'_>, purpose: Purpose, round: u8, limit: WaitLimit<'_>) -> Result<(), Failure> {
    wait_queue::wait_within(SupplyWait::new(side, purpose, round), limit)?;
    Ok(())
}

fn await_taker(offer: &OfferWait<'_>, limit: WaitLimit<'_>) -> Result<(), Failure> {
    Ok(wait_queue::wait_within(offer, limit)?)
}

impl<T, S: ProducerConsumer<T>> Pipe<T, S> {
    #[inline(always)]
    pub(crate) fn run<E: Operation<T>>(
        &self,
        operation: &mut E,
        limit: WaitLimit<'_>,
    ) -> Result<E::Output, Failure> {
        if limit.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        match operation.at_once(self) {
            Some(output) => Ok(output),
            None => self.run_contended(operation, limit),
        }
    }

    /// As `run` with an [`Add`] and no limit, but the item stays in registers unless it has to wait.
    #[inline(always)]
    pub(crate) fn add<E>(&self, item: T, error: impl FnOnce(Failure, T) -> E) -> Result<(), E> {
        self.add_at_once(item).or_else(|item| {
            let mut add = Add::new(item);
            let outcome = self.run_contended(&mut add, WaitLimit::NONE);
            add.finish(outcome, error)
        })
    }

    #[inline(never)]
    fn run_contended<E: Operation<T>>(
        &self,
        operation: &mut E,
        limit: WaitLimit<'_>,
    ) -> Result<E::Output, Failure> {
        operation.block(self, limit)
    }

    #[inline]
    pub(super) fn wait_and_retry<E: Operation<T>>(
        &self,
        operation: &mut E,
        limit: WaitLimit<'_>,
    ) -> Result<E::Output, Failure> {
        let outcome = operation.try_in_turn(self);
        if !is_blocked(&outcome) {
            return outcome;
        }
        let (limit, mut round) = (start(limit)?, 0);
        loop {
            if let Err(failure) = wait(self.side(E::ROLE), Purpose::Supply, round, limit) {
                return operation.honour_request(self).ok_or(failure);
            }
            let outcome = operation.try_again(self);
            if !is_blocked(&outcome) {
                return outcome;
            }
            round = round.saturating_add(1);
        }
    }

    /// Offers the item at this pipe's `rendezvous`, and waits until it is taken. It makes no ordinary
    /// try first, which might leave the item for a taker that then goes elsewhere.
    pub(super) fn offer(
        &self,
        rendezvous: &Rendezvous<T>,
        add: &mut Add<T>,
        limit: WaitLimit<'_>,
    ) -> Result<(), Failure> {
        let Ok(limit) = start(limit) else {
            let outcome = add.try_now(self);
            return if is_blocked(&outcome) {
                Err(Failure::TimedOut)
            } else {
                outcome
            };
        };
        // Takers make no request while they find offers, so those who wait for one go first.
        if !self.sides.is_quiet(Role::Adder) {
            wait(self.side(Role::Adder), Purpose::Offer, 0, limit)?;
        }
        let offer = rendezvous.offer(&mut add.0)?;
        self.wake_next_to_offer();
        self.wake(Role::Taker);
        let Some(offer) = offer else { return Ok(()) };
        let waited = await_taker(&offer, limit);
        add.0 = rendezvous.withdraw(&offer);
        if add.0.is_none() {
            return Ok(());
        }
        self.wake(Role::Adder);
        waited.and(Err(Failure::Completed))
    }
}
