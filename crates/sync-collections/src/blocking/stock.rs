//! A blocking collection's items, capacity and completion, with no waiting in them.

use super::counted::Counted;
use super::error::Failure;
use crate::lane::NoRoom;
use crate::{ConcurrentQueue, ProducerConsumer};

/// Which end of the collection a call works at.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Adder,
    Taker,
}

#[allow(clippy::large_enum_variant, reason = "a box would end `const fn new`")]
pub(super) enum Store<T, S> {
    /// The queue of `new` and `bounded`, which does its own counting.
    Own(ConcurrentQueue<T>),
    Given(Counted<S>),
}

pub(super) struct Stock<T, S> {
    pub(super) store: Store<T, S>,
    pub(super) capacity: Option<usize>,
}

/// These run none of a given store's code, so they may be called under a queue lock.
impl<T, S> Stock<T, S> {
    #[inline]
    fn bound(&self) -> u64 {
        self.capacity.map_or(u64::MAX, |capacity| capacity as u64)
    }

    pub(super) fn len(&self) -> usize {
        match &self.store {
            Store::Own(queue) => queue.len(),
            Store::Given(counted) => saturated(counted.items()),
        }
    }

    /// How many calls in `role` could succeed now, or `None` if none ever will again.
    pub(super) fn supply(&self, role: Role) -> Option<usize> {
        match role {
            Role::Adder => {
                let in_use = match &self.store {
                    Store::Own(queue) => queue.len() as u64,
                    Store::Given(counted) => counted.places_in_use(),
                };
                (!self.is_closed()).then(|| saturated(self.bound().saturating_sub(in_use)))
            }
            Role::Taker => Some(self.len()).filter(|&len| len > 0 || !self.is_drained()),
        }
    }

    pub(super) fn close(&self) {
        match &self.store {
            Store::Own(queue) => queue.lane.close(),
            Store::Given(counted) => counted.close(),
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        match &self.store {
            Store::Own(queue) => queue.lane.is_closed(),
            Store::Given(counted) => counted.is_closed(),
        }
    }

    /// Whether it is closed and empty, which it then is for good.
    pub(super) fn is_drained(&self) -> bool {
        match &self.store {
            Store::Own(queue) => queue.lane.is_closed() && queue.is_empty(),
            Store::Given(counted) => counted.is_drained(),
        }
    }
}

/// After a success the caller wakes the other side. `changed` asks it to look at both.
impl<T, S: ProducerConsumer<T>> Stock<T, S> {
    #[inline(always)]
    pub(super) fn try_add(&self, item: T, changed: impl Fn()) -> Result<(), (Failure, T)> {
        match &self.store {
            Store::Own(queue) => {
                queue
                    .lane
                    .try_push(item, self.bound())
                    .map_err(|refusal| match refusal {
                        (NoRoom::Full, item) => (Failure::Blocked, item),
                        (NoRoom::Closed, item) => (Failure::Completed, item),
                    })
            }
            Store::Given(counted) => counted.try_add(item, self.bound(), changed),
        }
    }

    #[inline(always)]
    pub(super) fn try_take(&self, changed: impl Fn()) -> Result<T, Failure> {
        let item = match &self.store {
            Store::Own(queue) => queue.pop(),
            Store::Given(counted) => counted.try_take(changed),
        };
        item.ok_or_else(|| {
            if self.is_drained() {
                Failure::Completed
            } else {
                Failure::Blocked
            }
        })
    }
}

fn saturated(count: u64) -> usize {
    usize::try_from(count).unwrap_or(usize::MAX)
}
