//! Who may initialize a cell, and who waits for it, apart from the value.
//!
//! | flag | meaning | set by |
//! |---|---|---|
//! | `DONE` | the value is there, for good | the claimant |
//! | `CLAIMED` | an initializer is running | whoever finds neither this nor `DONE` |
//! | `AWAITED` | the queue is not empty | `settle_with`, under the queue lock |
//! | `RESERVED` | a waiter is overdue: only the front may claim | the same |
//!
//! Until it is done, a cell is a lock: a claimant that gives up nudges one of those who have an
//! initializer of their own. Finishing ends every wait with a grant.

use std::time::Duration;

use sync_primitives::{
    shim::{
        atomic::{
            AtomicU8,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Signal, Spin, Step, Turn},
};

const DONE: u8 = 1;
const CLAIMED: u8 = 2;
const AWAITED: u8 = 4;
const RESERVED: u8 = 8;

/// Those who would run an initializer of their own.
const CANDIDATES: Lane = Lane::FIRST;
/// Those who only want the value.
const WATCHERS: Lane = Lane::SECOND;

const SPIN: Spin = Spin::up_to(Duration::from_micros(4));

pub(crate) struct RawOnce {
    /// Every change is a read-modify-write, so of a claimant that leaves and a waiter that
    /// arrives, the later sees the earlier.
    state: AtomicU8,
}

/// How a [`Contend`] ends.
pub(crate) enum Outcome {
    /// The value is there. Read it behind `is_done`, which makes it visible.
    Done,
    /// The caller must now call either `finish` or `give_up`.
    Claimed,
}

impl RawOnce {
    const_fn! {
        pub(crate) const fn new(is_done: bool) -> Self {
            Self { state: AtomicU8::new(if is_done { DONE } else { 0 }) }
        }
    }

    #[inline]
    pub(crate) fn is_done(&self) -> bool {
        // Acquire: pairs with the update in `leave`.
        self.state.load(Acquire) & DONE != 0
    }

    /// The wait for the value or for the claim, to pass to any of the forms in `wait_queue`.
    #[inline]
    pub(crate) fn contend(&self) -> Contend<'_> {
        Contend {
            once: self,
            reservation: None,
        }
    }

    /// Only the claimant calls it, after writing the value.
    #[inline]
    pub(crate) fn finish(&self) {
        self.leave(CLAIMED | DONE);
    }

    /// Only the claimant calls it.
    #[inline]
    pub(crate) fn give_up(&self) {
        self.leave(CLAIMED);
    }

    #[inline]
    fn leave(&self, flips: u8) {
        // Release: pairs with the load in `is_done` and the update in `claim`.
        if self.state.fetch_xor(flips, Release) & AWAITED != 0 {
            self.wake_next();
        }
    }

    /// A nudged waiter that has yet to run cannot ask for its turn, so now and then this asks for it.
    #[cold]
    fn wake_next(&self) {
        let mut queue = wait_queue::lock_to_wake(self.key());
        let is_overdue = wait_queue::audit_due() && queue.audit(CANDIDATES);
        self.settle_with(&mut queue, is_overdue.then_some(true));
    }

    /// Claims the cell, unless that is pointless or one of the flags in `unless` is set.
    #[inline]
    fn claim(&self, unless: u8) -> Option<Outcome> {
        let claim = |state: u8| (state & (DONE | CLAIMED | unless) == 0).then_some(state | CLAIMED);
        // Acquire: pairs with the update in `leave`, by one who gave up.
        match self.state.fetch_update(Acquire, Relaxed, claim) {
            Ok(_) => Some(Outcome::Claimed),
            Err(state) => (state & DONE != 0).then_some(Outcome::Done),
        }
    }

    /// Records the queue in the flags, and wakes whoever can go on. `reservation` starts or ends one.
    fn settle_with(&self, queue: &mut Queue, reservation: Option<bool>) {
        let record = |state: u8| {
            let reserved = reservation.unwrap_or(state & RESERVED != 0);
            let flags = match queue.is_empty() {
                true => 0,
                false if reserved && queue.len(CANDIDATES) > 0 => AWAITED | RESERVED,
                false => AWAITED,
            };
            Some(state & (DONE | CLAIMED) | flags)
        };
        // Relaxed: a waiter acquires for itself, in `accepts` or `claim`.
        let (Ok(state) | Err(state)) = self.state.fetch_update(Relaxed, Relaxed, record);
        if state & DONE != 0 {
            queue.grant_all(CANDIDATES, 0);
            queue.grant_all(WATCHERS, 0);
        } else if state & CLAIMED == 0 && queue.woken(CANDIDATES) == 0 {
            queue.nudge(CANDIDATES);
        }
    }
}

/// The wait for the value alone.
impl Signal for RawOnce {
    #[inline]
    fn key(&self) -> Key {
        Key::of(&self.state)
    }

    fn lane(&self) -> Lane {
        WATCHERS
    }

    #[inline]
    fn try_take(&self) -> bool {
        self.is_done()
    }

    fn expects_waiters(&self) -> bool {
        // Relaxed: the queue lock orders it.
        self.state.load(Relaxed) & AWAITED != 0
    }

    fn accepts(&self, _: usize) -> bool {
        self.is_done()
    }

    fn settle(&self, queue: &mut Queue) {
        self.settle_with(queue, None);
    }
}

/// One wait by a caller that has an initializer.
pub(crate) struct Contend<'a> {
    once: &'a RawOnce,
    /// Whether the next `settle` starts or ends a reservation.
    reservation: Option<bool>,
}

impl Protocol for Contend<'_> {
    type Output = Outcome;

    fn key(&self) -> Key {
        self.once.key()
    }

    #[inline]
    fn try_now(&mut self, _: Turn) -> Option<Outcome> {
        let once = self.once;
        once.claim(RESERVED).or_else(|| {
            // A reservation outlives a neglected future. Relaxed: a hint.
            if once.state.load(Relaxed) & (CLAIMED | RESERVED) != RESERVED {
                return None;
            }
            once.settle_with(&mut wait_queue::lock(once.key()), None);
            once.claim(RESERVED)
        })
    }

    fn spin(&mut self, _: Turn) -> Option<Outcome> {
        SPIN.until(self.key(), || self.once.claim(RESERVED))
    }

    fn expects_waiters(&self) -> bool {
        Signal::expects_waiters(self.once)
    }

    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<Outcome> {
        let outcome = self.once.claim(if turn.is_front() { 0 } else { RESERVED });
        self.reservation = match outcome {
            Some(_) => Some(false),
            None => turn.is_overdue().then_some(true),
        };
        outcome.map_or(Step::Sleep, Step::Done)
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.once.settle_with(queue, self.reservation.take());
    }

    fn accepts(&self, _: usize) -> bool {
        self.once.is_done()
    }

    fn granted(&mut self, _: usize) -> Outcome {
        Outcome::Done
    }
}
