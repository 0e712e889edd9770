//! The store of a channel with no capacity, where an item passes only if somebody is there to take it.
//!
//! Two futures can never finish in one step, and either may be dropped before its next poll. So no
//! item is put into a taker's future, or taken out of an adder's. It passes in one of two ways:
//!
//! | way | when | the add succeeds |
//! |---|---|---|
//! | sent | a taker has made a *request*, by waiting | at once; if that taker gives up, the item stays for the next |
//! | on offer | the adder is a blocked thread | when the item is taken; until then the thread can withdraw it |
//!
//! An adder that is a future, or that waits on several pipes, cannot offer. It waits for a request as
//! it would for room.

mod counts;
mod doors;

use std::collections::VecDeque;
use std::panic::{RefUnwindSafe, UnwindSafe};

use sync_primitives::shim::UnsafeCell;
use sync_primitives::shim::atomic::Ordering::SeqCst;

pub(super) use self::counts::Counts;
use self::counts::{CLOSED, ITEM, Locked, items_in, requests_in};
pub(super) use self::doors::OfferWait;
use super::Failure;

/// It is empty when it is dropped: a channel's last receiver takes what was sent.
#[repr(C)]
pub(super) struct Rendezvous<T> {
    pub(super) counts: Counts,
    /// Behind the lock in `counts`, under which no user code runs.
    items: UnsafeCell<Items<T>>,
}

struct Items<T> {
    /// These go first, which keeps each adder's items in order.
    sent: VecDeque<T>,
    /// Each after its ticket. Tickets count up from one.
    offers: VecDeque<(u64, T)>,
    last_ticket: u64,
}

// SAFETY: items are only moved in and out, under the lock.
unsafe impl<T: Send> Sync for Rendezvous<T> {}

impl<T> UnwindSafe for Rendezvous<T> {}
impl<T> RefUnwindSafe for Rendezvous<T> {}

impl<T> Rendezvous<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            counts: Counts::new(),
            items: UnsafeCell::new(Items {
                sent: VecDeque::new(),
                offers: VecDeque::new(),
                last_ticket: 0,
            }),
        }
    }

    /// Locks, as [`Counts::lock`] does, and runs `work`.
    #[inline]
    fn locked<R>(
        &self,
        change: impl Fn(u64) -> Result<u64, Failure>,
        work: impl FnOnce(&mut Items<T>, &mut Locked<'_>) -> R,
    ) -> Result<R, Failure> {
        let mut lock = self.counts.lock(change)?;
        // SAFETY: the lock is held.
        Ok(self
            .items
            .with_mut(|items| work(unsafe { &mut *items }, &mut lock)))
    }

    /// Sends `item` if a taker has asked for one.
    #[inline(never)]
    pub(super) fn try_add(&self, item: T) -> Result<(), (Failure, T)> {
        let mut item = Some(item);
        let answer = |word| match self.counts.room_in(word) {
            None => Err(Failure::Completed),
            Some(0) => Err(Failure::Blocked),
            Some(_) => Ok(word + ITEM),
        };
        self.locked(answer, |items, _| items.sent.extend(item.take()))
            .map_err(|failure| (failure, item.expect("it moves only under the lock")))
    }

    /// Sends the item if a taker is waiting for it. Otherwise offers it, and returns the wait, which
    /// the caller follows with [`withdraw`](Self::withdraw). On failure the item stays where it is.
    pub(super) fn offer(&self, item: &mut Option<T>) -> Result<Option<OfferWait<'_>>, Failure> {
        let count = |word| match word & CLOSED {
            0 => Ok(word + ITEM),
            _ => Err(Failure::Completed),
        };
        self.locked(count, |items, lock| {
            if self.counts.has_firm_request(lock.1 - ITEM) {
                items.sent.extend(item.take());
                return None;
            }
            items.last_ticket += 1;
            let (counts, ticket) = (&self.counts, items.last_ticket);
            items.offers.extend(item.take().map(|item| (ticket, item)));
            Some(OfferWait { counts, ticket })
        })
    }

    /// Takes an offer back, unless it has been accepted. That may make room.
    #[inline]
    pub(super) fn withdraw(&self, offer: &OfferWait<'_>) -> Option<T> {
        if offer.is_accepted() {
            return None;
        }
        let item = self.locked(Ok, |items, lock| {
            let by_ticket = |(ticket, _): &(u64, T)| ticket.cmp(&offer.ticket);
            let index = items.offers.binary_search_by(by_ticket).ok()?;
            lock.1 -= if lock.1 & CLOSED == 0 { ITEM } else { 0 };
            items.offers.remove(index)
        });
        self.publish();
        item.ok()?.map(|(_, item)| item)
    }

    /// Follows a change that was made by unlocking, and so is not yet ordered before a look at the
    /// sleepers.
    fn publish(&self) {
        // Pairs with the `SeqCst` accesses of whoever goes to sleep, as an exchange would.
        sync_primitives::shim::atomic::fence(SeqCst);
    }

    #[inline(never)]
    pub(super) fn try_take(&self) -> Result<T, Failure> {
        self.take_if(|word| items_in(word) > 0)
    }

    /// For a taker that has given up: takes an item that may have been sent to answer its request.
    #[cold]
    pub(super) fn take_unwanted(&self) -> Option<T> {
        self.take_if(|word| items_in(word) > requests_in(word)).ok()
    }

    #[inline]
    fn take_if(&self, has_item: impl Fn(u64) -> bool) -> Result<T, Failure> {
        let count = |word| match word & CLOSED {
            _ if has_item(word) => Ok(word - ITEM),
            0 => Err(Failure::Blocked),
            _ => Err(Failure::Completed),
        };
        let (ticket, item) = self.locked(count, |items, _| {
            self.counts.set_asked(false);
            if let Some(item) = items.sent.pop_front() {
                return (None, item);
            }
            let (ticket, item) = items.offers.pop_front().expect("the word counted it");
            // With the load in `OfferWait::is_accepted`.
            self.counts.accepted.store(ticket, SeqCst);
            (Some(ticket), item)
        })?;
        if let Some(ticket) = ticket {
            self.counts.doors.wake(ticket);
        }
        Ok(item)
    }

    /// Refuses all further items, and sends the threads that have offers back to withdraw them.
    pub(super) fn close(&self) {
        let close = |word| match word & CLOSED {
            0 => Ok(word | CLOSED),
            _ => Err(Failure::Completed),
        };
        let offers = self.locked(close, |items, lock| {
            lock.1 -= items.offers.len() as u64 * ITEM;
            items.offers.len()
        });
        if offers.is_ok_and(|offers| offers > 0) {
            self.publish();
            self.counts.doors.wake_all();
        }
    }
}
