//! The semaphore's algorithm.
//!
//! One word holds the free permits above three flags. They are written under the queue lock, but for
//! a listed waiter that ends its reservation as it wins by spinning:
//!
//! | flag | meaning |
//! |---|---|
//! | `ASLEEP` | an acquirer sleeps, or `wait_any` is watching |
//! | `WAKING` | a nudged acquirer has yet to try, and will nudge the next if permits are left |
//! | `RESERVED` | an acquirer is overdue: only nudged ones may take permits |
//!
//! Permits stay in the word until an acquirer takes all that it wants in one step. Sleepers are
//! nudged in order, each once there is enough for it and for those nudged before it.

use sync_primitives::{
    shim::{
        atomic::{
            AtomicUsize,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Signal, Spin, Step, Turn},
};

const ASLEEP: usize = 1;
const WAKING: usize = 2;
const RESERVED: usize = 4;
const FLAGS: usize = ASLEEP | WAKING | RESERVED;
const SHIFT: u32 = FLAGS.count_ones();

pub(super) const MAX_PERMITS: usize = usize::MAX >> SHIFT;

const ACQUIRERS: Lane = Lane::FIRST;
const WATCHERS: Lane = Lane::SECOND;
/// The message of a grant to a watcher. No stray grant is likely to carry it, and none is harmful.
const SEEN_FREE: usize = 0x5e3a_f7ee;

pub(super) struct RawSemaphore {
    /// Releases and changes of the flags are all read-modify-writes of this word, so the later
    /// always sees the earlier. Only permits carry data; every other access is `Relaxed`.
    state: AtomicUsize,
    pub(super) max: usize,
}

impl RawSemaphore {
    const_fn! {
        /// Takes `permits <= max <= MAX_PERMITS`.
        pub(super) const fn new(permits: usize, max: usize) -> Self {
            Self { state: AtomicUsize::new(permits << SHIFT), max }
        }
    }

    #[inline]
    pub(super) fn available(&self) -> usize {
        // Acquire: pairs with the update in `add`, for those who only watch.
        self.state.load(Acquire) >> SHIFT
    }

    /// The wait for `permits`, of at most `max`.
    #[inline]
    pub(super) fn acquire(&self, permits: usize) -> Take<'_> {
        Take {
            semaphore: self,
            permits,
        }
    }

    /// Adds as many permits as `amount` says, given the room for them, or refuses with it.
    /// Returns how many were free before.
    #[inline]
    pub(super) fn add(&self, amount: impl Fn(usize) -> Option<usize>) -> Option<usize> {
        let mut after = 0;
        let raise = |state: usize| {
            after = state + (amount(self.max - (state >> SHIFT))? << SHIFT);
            Some(after)
        };
        // Release: pairs with the update in `take` and the loads in `available` and `settle_with`.
        let before = self.state.fetch_update(Release, Relaxed, raise).ok()?;
        if after & ASLEEP != 0 {
            self.after_contended_release(after);
        }
        Some(before >> SHIFT)
    }

    /// Takes up to `most` permits whoever waits, and returns how many. A waiter that was nudged for
    /// them finds none, as if it had been overtaken.
    pub(super) fn remove(&self, most: usize) -> usize {
        loop {
            let permits = most.min(self.available());
            if self.take(permits, 0).is_ok() {
                return permits;
            }
        }
    }

    #[cold]
    fn after_contended_release(&self, state: usize) {
        let is_spoken_for = state & WAKING != 0 && state >> SHIFT == 1;
        if !is_spoken_for {
            self.settle_with(&mut wait_queue::lock_to_wake(self.key()));
        }
    }

    /// Takes `permits` unless one of the flags in `unless` is set, and returns the state before.
    #[inline]
    fn take(&self, permits: usize, unless: usize) -> Result<usize, usize> {
        let lower = |state: usize| {
            state
                .checked_sub(permits << SHIFT)
                .filter(|_| state & unless == 0)
        };
        // Acquire: pairs with the update in `add`.
        self.state.fetch_update(Acquire, Relaxed, lower)
    }

    #[inline]
    fn barge(&self, permits: usize, turn: Turn) -> bool {
        match self.take(permits, RESERVED) {
            Ok(state) if state & FLAGS == 0 => true,
            outcome => self.barge_past_waiters(permits, turn, outcome),
        }
    }

    #[cold]
    fn barge_past_waiters(
        &self,
        permits: usize,
        turn: Turn,
        outcome: Result<usize, usize>,
    ) -> bool {
        match outcome {
            _ if permits == 0 => true,
            Ok(state) => {
                self.audit_after_overtaking(state);
                true
            }
            // A reservation outlives a neglected future. A task goes on to queue, and finds out there.
            Err(state) if state >> SHIFT >= permits && !turn.is_task() => {
                let mut queue = wait_queue::lock(self.key());
                self.settle_with(&mut queue);
                queue.probe(ACQUIRERS);
                drop(queue);
                self.take(permits, RESERVED).is_ok()
            }
            Err(_) => false,
        }
    }

    /// It is those who overtake that audit, since a waiter that wants many may never be nudged.
    /// With nobody on the way it has only them to speak for it, so then none of them skips it.
    fn audit_after_overtaking(&self, state: usize) {
        if state & WAKING == 0 || wait_queue::audit_due() {
            let mut queue = wait_queue::lock_to_wake(self.key());
            if queue.overtake(ACQUIRERS) {
                self.state.fetch_or(RESERVED, Relaxed);
            }
            self.settle_with(&mut queue);
        }
    }

    /// Records the queue in the flags, and wakes whoever can go on.
    fn settle_with(&self, queue: &mut Queue) {
        loop {
            let flag = |flag: usize, is_set: bool| if is_set { flag } else { 0 };
            // Acquire: pairs with the update in `add`, on behalf of the watchers. Every grant to them
            // is followed by another pass.
            let mut state = self.state.load(Acquire);
            let before = state & FLAGS;
            let reserved = before & RESERVED != 0;
            let flags = flag(ASLEEP, queue.asleep(ACQUIRERS) + queue.len(WATCHERS) > 0)
                | flag(WAKING, queue.woken(ACQUIRERS) > 0)
                | flag(RESERVED, reserved && queue.len(ACQUIRERS) > 0);
            // If they stay, a release that the load has missed sees them as they are.
            if flags != before {
                state = self.state.fetch_xor(before ^ flags, Relaxed);
            }
            let free = state >> SHIFT;

            let mut has_woken = free > 0 && queue.grant_all(WATCHERS, SEEN_FREE) > 0;
            let mut spare = free.saturating_sub(queue.woken_units(ACQUIRERS));
            while let Some(left) = queue
                .next_units(ACQUIRERS)
                .and_then(|wanted| spare.checked_sub(wanted))
            {
                spare = left;
                has_woken |= queue.nudge(ACQUIRERS);
            }
            if !has_woken {
                if spare > 0 && queue.has_sleeper_for(ACQUIRERS, spare) {
                    queue.holds_back(ACQUIRERS);
                }
                return;
            }
        }
    }
}

/// What `wait_any` watches for: a free permit, which it leaves there.
impl Signal for RawSemaphore {
    fn key(&self) -> Key {
        Key::of(&self.state)
    }

    fn lane(&self) -> Lane {
        WATCHERS
    }

    fn try_take(&self) -> bool {
        self.available() > 0
    }

    fn expects_waiters(&self) -> bool {
        self.state.load(Relaxed) & FLAGS != 0
    }

    fn accepts(&self, message: usize) -> bool {
        message == SEEN_FREE
    }

    fn settle(&self, queue: &mut Queue) {
        self.settle_with(queue);
    }
}

/// One wait for permits.
pub(super) struct Take<'a> {
    semaphore: &'a RawSemaphore,
    permits: usize,
}

impl Take<'_> {
    /// Several may be nudged at once, and a reservation lasts until the front has had its turn.
    fn end_reservation(&self, turn: Turn) {
        let state = &self.semaphore.state;
        if turn.is_front() && state.load(Relaxed) & RESERVED != 0 {
            state.fetch_and(!RESERVED, Relaxed);
        }
    }
}

impl Protocol for Take<'_> {
    type Output = ();

    fn key(&self) -> Key {
        Signal::key(self.semaphore)
    }

    fn units(&self) -> usize {
        self.permits
    }

    #[inline]
    fn try_now(&mut self, turn: Turn) -> Option<()> {
        self.semaphore.barge(self.permits, turn).then_some(())
    }

    fn spin(&mut self, turn: Turn) -> Option<()> {
        let semaphore = self.semaphore;
        let is_reserved = semaphore.state.load(Relaxed) & RESERVED != 0;
        let unless = if turn.is_woken() { 0 } else { RESERVED };
        let before = Spin::for_lock(turn, is_reserved)
            .until(self.key(), || semaphore.take(self.permits, unless).ok())?;
        if turn.is_woken() {
            self.end_reservation(turn);
        } else if before & FLAGS != 0 {
            semaphore.audit_after_overtaking(before);
        }
        Some(())
    }

    fn expects_waiters(&self) -> bool {
        Signal::expects_waiters(self.semaphore)
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<()> {
        let has_priority = turn.has_priority() || queue.len(ACQUIRERS) == 0;
        if self
            .semaphore
            .take(self.permits, if has_priority { 0 } else { RESERVED })
            .is_ok()
        {
            self.end_reservation(turn);
            return Step::Done(());
        }
        if turn.is_overdue() {
            self.semaphore.state.fetch_or(RESERVED, Relaxed);
        }
        Step::Spin
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.semaphore.settle_with(queue);
    }
}
