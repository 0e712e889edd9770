//! Where threads sleep until their offers are taken.
//!
//! Offers are taken in the order of their tickets, which need not be the order in which their threads
//! fell asleep. So each ticket has a door to wait at, which few others share.
//!
//! A thread sets its door's flag and then reads the counts, and whoever accepts an offer or closes
//! does the reverse. All four accesses are `SeqCst`, so one of the two sees the other.

use sync_primitives::shim::atomic::AtomicBool;
use sync_primitives::shim::atomic::Ordering::{Relaxed, SeqCst};
use sync_primitives::wait_queue::{self, Key, Lane, Protocol, Queue, Step, Turn};

use super::Counts;
use crate::pipe::{model_race, model_total_order, spinning};

const DOORS: usize = if cfg!(loom) { 2 } else { 64 };

/// For each door, whether anybody is listed there. It is written only under that door's queue lock.
pub(super) struct Doors([AtomicBool; DOORS]);

impl Doors {
    #[inline]
    pub(super) fn new() -> Self {
        Self(std::array::from_fn(|_| AtomicBool::new(false)))
    }

    #[inline]
    fn of(&self, ticket: u64) -> &AtomicBool {
        &self.0[ticket as usize % DOORS]
    }

    #[inline]
    pub(super) fn wake(&self, ticket: u64) {
        model_total_order();
        let door = self.of(ticket);
        if door.load(SeqCst) {
            wait_queue::lock_to_wake(Key::of(door)).nudge_all(Lane::FIRST);
        }
    }

    #[cold]
    pub(super) fn wake_all(&self) {
        (0..DOORS as u64).for_each(|ticket| self.wake(ticket));
    }
}

/// Ends when an offer has been taken, or never will be.
pub(in crate::pipe) struct OfferWait<'a> {
    pub(super) counts: &'a Counts,
    pub(super) ticket: u64,
}

impl OfferWait<'_> {
    fn door(&self) -> &AtomicBool {
        self.counts.doors.of(self.ticket)
    }

    #[inline]
    pub(in crate::pipe) fn is_accepted(&self) -> bool {
        model_race();
        self.counts.accepted.load(SeqCst) >= self.ticket
    }

    #[inline]
    fn look(&self) -> Option<()> {
        (self.is_accepted() || self.counts.room().is_none()).then_some(())
    }
}

impl Protocol for &OfferWait<'_> {
    type Output = ();

    fn key(&self) -> Key {
        Key::of(self.door())
    }

    #[inline]
    fn try_now(&mut self, _: Turn) -> Option<()> {
        self.look()
    }

    fn spin(&mut self, _: Turn) -> Option<()> {
        // Under one key for all doors, so that the thread learns whether it pays.
        let (key, look) = (Key::of(&self.counts.accepted), || self.look().is_some());
        // Relaxed, with no partner: it is only a hint.
        let is_next = self.counts.accepted.load(Relaxed) + 1 >= self.ticket;
        spinning::as_thread(key, 0, is_next, look).then_some(())
    }

    fn expects_waiters(&self) -> bool {
        // Relaxed: the queue lock orders it.
        self.door().load(Relaxed)
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn attempt(&mut self, _: &mut Queue, _: Turn) -> Step<()> {
        self.look().map_or(Step::Sleep, Step::Done)
    }

    fn settle(&mut self, queue: &mut Queue) {
        let is_listed = !queue.is_empty();
        self.door().store(is_listed, SeqCst);
        model_total_order();
        if is_listed && self.look().is_some() {
            queue.nudge_all(Lane::FIRST);
        }
    }
}
