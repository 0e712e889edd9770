//! How many phases have ended and how, and the wait for one to end.
//!
//! Parties of the next phase may queue before those of the last are woken. So each waiter carries
//! its phase as its [units](Protocol::units), and gets a grant only when that phase has ended.
//! Odd and even phases have a lane each. A waiter queues only if its phase has not ended, and at
//! most two such phases have parties, so each lane is in order.

use sync_primitives::{
    shim::{
        atomic::{
            AtomicU64,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn},
};

use super::{BarrierError, Phase};
use crate::event::{LINGER, SPIN_TIME};

/// Somebody is queued. Written only under the queue lock.
const AWAITED: u64 = 1;
const ONE_PHASE: u64 = 2;

const LANES: [Lane; 2] = [Lane::FIRST, Lane::SECOND];

pub(super) struct Progress {
    /// The phases that have ended, above `AWAITED`. Every change is a read-modify-write, so the
    /// later always sees the earlier.
    state: AtomicU64,
    /// One more than the latest phase whose action panicked, or 0. `Relaxed`: `end` publishes it.
    failed: AtomicU64,
    /// One more than a phase that ended with no last arrival, until one of its parties takes the
    /// lead; otherwise 0. `Relaxed`: `end` publishes it.
    leaderless: AtomicU64,
}

impl Progress {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { state: AtomicU64::new(0), failed: AtomicU64::new(0), leaderless: AtomicU64::new(0) }
        }
    }

    #[inline]
    pub(super) fn ended(&self) -> u64 {
        // Acquire: pairs with `end`.
        self.state.load(Acquire) / ONE_PHASE
    }

    /// Ends `phase`; the counts' lock keeps the calls in order. If it returns `true`, then
    /// `release_waiters` must follow.
    #[inline]
    pub(super) fn end(&self, phase: u64, has_leader: bool, has_failed: bool) -> bool {
        if has_failed {
            self.failed.store(phase + 1, Relaxed);
        }
        if !has_leader {
            self.leaderless.store(phase + 1, Relaxed);
        }
        // Release: pairs with `ended`.
        self.state.fetch_add(ONE_PHASE, Release) & AWAITED != 0
    }

    #[cold]
    pub(super) fn release_waiters(&self) {
        self.settle(&mut wait_queue::lock_to_wake(self.key()));
    }

    /// The wait for `phase` to end, to pass to any of the forms in `wait_queue`.
    #[inline]
    pub(super) fn end_of(&self, phase: u64, parties: usize) -> EndOf<'_> {
        EndOf {
            progress: self,
            phase,
            parties,
        }
    }

    /// What a party of `number` returns, once it has seen that phase end.
    ///
    /// No later phase can end without this party, unless another takes its place or removes it.
    /// Then a later failure hides how this phase went, and the answer errs on the side of failure.
    #[inline]
    pub(super) fn outcome(&self, number: u64, was_last: bool) -> Result<Phase, BarrierError> {
        if self.failed.load(Relaxed) > number {
            return Err(BarrierError::ActionPanicked);
        }
        let lead = &self.leaderless;
        let is_leader = was_last
            || (lead.load(Relaxed) == number + 1
                && (lead.compare_exchange(number + 1, 0, Relaxed, Relaxed)).is_ok());
        Ok(Phase { number, is_leader })
    }

    fn key(&self) -> Key {
        Key::of(&self.state)
    }

    fn settle(&self, queue: &mut Queue) {
        if !queue.is_empty() {
            // Relaxed, both: a waiter acquires for itself, in `accepts`. If the flag is set already,
            // an `end` that the load misses sees it, and comes here.
            let mut state = self.state.load(Relaxed);
            if state & AWAITED == 0 {
                state = self.state.fetch_or(AWAITED, Relaxed);
            }
            let ended = (state / ONE_PHASE) as usize;
            // Units may be narrower than a phase, so they are compared as wrapping numbers.
            let has_ended = |phase: usize| ended.wrapping_sub(phase).cast_signed() > 0;
            for lane in LANES {
                while queue.next_units(lane).is_some_and(has_ended) {
                    queue.grant(lane, 0);
                }
            }
        }
        if queue.is_empty() {
            // Relaxed, with no partner: it only spares the next phase a visit to the queue.
            self.state.fetch_and(!AWAITED, Relaxed);
        }
    }
}

/// One wait for the end of a phase.
pub(super) struct EndOf<'a> {
    progress: &'a Progress,
    phase: u64,
    parties: usize,
}

impl Protocol for EndOf<'_> {
    type Output = ();

    fn key(&self) -> Key {
        self.progress.key()
    }

    fn lane(&self) -> Lane {
        LANES[self.units() % LANES.len()]
    }

    fn units(&self) -> usize {
        self.phase as usize
    }

    #[inline]
    fn try_now(&mut self, _: Turn) -> Option<()> {
        (self.progress.ended() > self.phase).then_some(())
    }

    fn spin(&mut self, turn: Turn) -> Option<()> {
        Spin::up_to(SPIN_TIME)
            .among(self.parties)
            .until(self.key(), || self.try_now(turn))
    }

    fn linger(&self) -> Spin {
        LINGER
    }

    fn expects_waiters(&self) -> bool {
        // Relaxed: the queue lock orders it after every change of the flag.
        self.progress.state.load(Relaxed) & AWAITED != 0
    }

    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<()> {
        self.try_now(turn).map_or(Step::Sleep, Step::Done)
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.progress.settle(queue);
    }

    fn accepts(&self, _: usize) -> bool {
        self.progress.ended() > self.phase
    }

    fn granted(&mut self, _: usize) {}
}
