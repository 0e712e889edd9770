//! What a call wants done at one end of a pipe, and whom it wakes when that is done.

use sync_primitives::WaitLimit;

use super::buffer::Buffer;
use super::gauge::Role;
use super::side::Side;
use super::stock::Store;
use super::{Failure, Pipe};
use crate::ProducerConsumer;

pub(crate) trait Operation<T>: Sized {
    type Output;
    const ROLE: Role;

    /// Tries once, with no regard to waiters on its own side, and wakes the other side.
    fn attempt<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>)
    -> Result<Self::Output, Failure>;

    /// Does it if nothing is in the way: the case that is inlined. On `None` nothing has changed.
    #[inline(always)]
    fn at_once<S>(&mut self, _at: &Pipe<T, S>) -> Option<Self::Output> {
        None
    }

    /// Tries once, unless waiters have priority.
    #[inline(never)]
    fn try_in_turn<S: ProducerConsumer<T>>(
        &mut self,
        at: &Pipe<T, S>,
    ) -> Result<Self::Output, Failure> {
        if at.admits_newcomer(Self::ROLE) {
            self.attempt(at)
        } else {
            Err(Failure::Blocked)
        }
    }

    /// The try form.
    #[inline(always)]
    fn try_now<S: ProducerConsumer<T>>(
        &mut self,
        at: &Pipe<T, S>,
    ) -> Result<Self::Output, Failure> {
        match self.at_once(at) {
            Some(output) => Ok(output),
            None => self.try_in_turn(at),
        }
    }

    /// Tries once for a caller that has just handed in its pass.
    #[inline]
    fn try_again<S: ProducerConsumer<T>>(
        &mut self,
        at: &Pipe<T, S>,
    ) -> Result<Self::Output, Failure> {
        self.attempt(at)
    }

    /// Blocks the thread until it is done.
    #[inline]
    fn block<S: ProducerConsumer<T>>(
        &mut self,
        at: &Pipe<T, S>,
        limit: WaitLimit<'_>,
    ) -> Result<Self::Output, Failure> {
        at.wait_and_retry(self, limit)
    }

    /// After its limit has ended a wait: succeeds all the same, if the other side has acted on the
    /// belief that it would.
    #[inline]
    fn honour_request<S: ProducerConsumer<T>>(&mut self, _at: &Pipe<T, S>) -> Option<Self::Output> {
        None
    }
}

#[inline]
pub(super) fn is_blocked<R>(outcome: &Result<R, Failure>) -> bool {
    matches!(outcome, Err(Failure::Blocked))
}

/// Holds the item until it has been added.
pub(crate) struct Add<T>(pub(super) Option<T>);

impl<T> Add<T> {
    #[inline]
    pub(crate) fn new(item: T) -> Self {
        Self(Some(item))
    }

    /// Puts the item into the error, if `outcome` is one.
    #[inline]
    pub(crate) fn finish<R, E>(
        &mut self,
        outcome: Result<R, Failure>,
        error: impl FnOnce(Failure, T) -> E,
    ) -> Result<R, E> {
        outcome
            .map_err(|failure| error(failure, self.0.take().expect("a failed add keeps its item")))
    }
}

impl<T> Operation<T> for Add<T> {
    type Output = ();
    const ROLE: Role = Role::Adder;

    #[inline]
    fn attempt<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Result<(), Failure> {
        let item = self.0.take().expect("an add ends when it succeeds");
        at.stock
            .try_add(item, || at.wake_both_sides())
            .map_err(|(failure, item)| {
                self.0 = Some(item);
                failure
            })?;
        at.wake(Role::Taker);
        Ok(())
    }

    #[inline]
    fn try_again<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Result<(), Failure> {
        let outcome = self.attempt(at);
        if matches!(at.stock.store, Store::Rendezvous(_)) {
            at.wake_next_to_offer();
        }
        outcome
    }

    #[inline(always)]
    fn at_once<S>(&mut self, at: &Pipe<T, S>) -> Option<()> {
        self.0 = at.add_at_once(self.0.take()?).err();
        self.0.is_none().then_some(())
    }

    #[inline]
    fn block<S: ProducerConsumer<T>>(
        &mut self,
        at: &Pipe<T, S>,
        limit: WaitLimit<'_>,
    ) -> Result<(), Failure> {
        match &at.stock.store {
            Store::Rendezvous(rendezvous) => at.offer(rendezvous, self, limit),
            Store::Buffer(_) | Store::Given(_) => at.wait_and_retry(self, limit),
        }
    }
}

pub(crate) struct Take;

impl<T> Operation<T> for Take {
    type Output = T;
    const ROLE: Role = Role::Taker;

    #[inline]
    fn attempt<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Result<T, Failure> {
        at.after_take(at.stock.try_take(|| at.wake_both_sides()))
    }

    #[inline(always)]
    fn at_once<S>(&mut self, at: &Pipe<T, S>) -> Option<T> {
        let item = at.buffer_for(Role::Taker)?.pop_at_once()?;
        at.wake_after_take();
        Some(item)
    }

    fn honour_request<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Option<T> {
        let Store::Rendezvous(rendezvous) = &at.stock.store else {
            return None;
        };
        at.after_take(Ok(rendezvous.take_unwanted()?)).ok()
    }
}

/// Appends to `items` as many as there are, up to `most`.
pub(crate) struct TakeMany<'a, T> {
    pub(crate) items: &'a mut Vec<T>,
    pub(crate) most: usize,
}

impl<T> Operation<T> for TakeMany<'_, T> {
    type Output = usize;
    const ROLE: Role = Role::Taker;

    #[inline]
    fn attempt<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Result<usize, Failure> {
        let most = if at.sides.is_quiet(Role::Taker) {
            self.most
        } else {
            at.out_of_line(Role::Taker, Side::spare).clamp(1, self.most)
        };
        let changed = || at.wake_both_sides();
        at.after_take(at.stock.try_take_many(self.items, most, changed))
    }

    #[inline]
    fn try_in_turn<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Result<usize, Failure> {
        match self.most {
            0 => Ok(0),
            _ if at.admits_newcomer(Role::Taker) => self.attempt(at),
            _ => Err(Failure::Blocked),
        }
    }

    fn honour_request<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Option<usize> {
        let item = (self.most > 0).then(|| Take.honour_request(at))??;
        self.items.push(item);
        Some(1)
    }
}

impl<T, S> Pipe<T, S> {
    /// Its buffer, if it has one and a newcomer in `role` may use it.
    #[inline(always)]
    fn buffer_for(&self, role: Role) -> Option<&Buffer<T>> {
        match &self.stock.store {
            Store::Buffer(buffer) if self.admits_newcomer(role) => Some(buffer),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn add_at_once(&self, item: T) -> Result<(), T> {
        let Some(buffer) = self.buffer_for(Role::Adder) else {
            return Err(item);
        };
        buffer.push_at_once(item)?;
        self.wake(Role::Taker);
        Ok(())
    }

    #[inline(always)]
    fn wake_after_take(&self) {
        self.wake(Role::Adder);
        if self.sides.has_sleepers(Role::Taker) {
            self.out_of_line(Role::Taker, Side::wake_if_finished);
        }
    }

    /// Follows the use of an adder's pass at a rendezvous, for which a thread may have stood back.
    #[inline]
    pub(super) fn wake_next_to_offer(&self) {
        if self.sides.has_sleepers(Role::Adder) {
            self.out_of_line(Role::Adder, Side::wake_all_who_can);
        }
    }

    #[inline(always)]
    fn after_take<R>(&self, outcome: Result<R, Failure>) -> Result<R, Failure> {
        if outcome.is_ok() {
            self.wake_after_take();
        } else if !self.sides.is_quiet(Role::Adder) {
            self.out_of_line(Role::Adder, Side::ask_adders);
        }
        outcome
    }
}
