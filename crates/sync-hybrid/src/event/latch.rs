//! A count that is open at zero: the algorithm of the manual-reset event and of the countdown.
//!
//! | bits of the state | meaning |
//! |---|---|
//! | `AWAITED` | somebody is queued; written only under the queue lock |
//! | `OPENINGS` | how often the count has reached zero, wrapping |
//! | the rest | the count |
//!
//! While `AWAITED` is set, the count reaches zero only under the queue lock, together with the
//! grant to everyone queued. So a reset cannot take the opening from an earlier waiter, and a late
//! grant cannot reach one that came after the reset. A waiter that is still spinning learns of a
//! brief opening from `OPENINGS`.

use std::hint::{cold_path, spin_loop};

use sync_primitives::{
    shim::{
        atomic::{
            AtomicU64,
            Ordering::{AcqRel, Acquire, Relaxed},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Signal, Spin, Step, Turn},
};

use super::LINGER;

const AWAITED: u64 = 1;
const ONE_OPENING: u64 = 2;
const OPENINGS: u64 = 0xfffe;
const COUNT_SHIFT: u32 = 16;

/// The message of a grant, which no stray one is likely to have.
const OPENED: usize = 0x1A7C_09E4;

/// Where `usize` is narrower than the field, the cast leaves `usize::MAX`.
pub(super) const MAX_COUNT: usize = (u64::MAX >> COUNT_SHIFT) as usize;

#[derive(Clone, Copy)]
struct State(u64);

impl State {
    #[inline]
    fn count(self) -> usize {
        (self.0 >> COUNT_SHIFT) as usize
    }

    #[inline]
    fn is_awaited(self) -> bool {
        self.0 & AWAITED != 0
    }

    #[inline]
    fn has_opened_since(self, shut: Self) -> bool {
        self.count() == 0 || (self.0 ^ shut.0) & OPENINGS != 0
    }

    #[inline]
    fn opens_at(self, count: usize) -> bool {
        count == 0 && self.count() != 0
    }

    #[inline]
    fn with_count(self, count: usize) -> Self {
        if self.opens_at(count) {
            // A branch and not a select, which the exchange would have to wait for.
            cold_path();
            return Self(self.0.wrapping_add(ONE_OPENING) & OPENINGS);
        }
        // As a difference, so that a constant step is one addition.
        let step = (count as u64).wrapping_sub(self.count() as u64);
        Self(self.0.wrapping_add(step << COUNT_SHIFT))
    }
}

/// Why a try at changing the count has changed nothing.
enum Miss {
    LostRace,
    NeedsQueue,
}

pub(super) struct Latch {
    /// Every change is a read-modify-write, so whoever acquires one has acquired all before it.
    state: AtomicU64,
}

impl Latch {
    const_fn! {
        /// Takes `count <= MAX_COUNT`.
        pub(super) const fn new(count: usize) -> Self {
            Self { state: AtomicU64::new((count as u64) << COUNT_SHIFT) }
        }
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.load().count()
    }

    /// Replaces the count by what `change` makes of it, at most `MAX_COUNT`, and returns that.
    /// `change` may be called several times, and under the queue lock.
    #[inline]
    pub(super) fn update<E>(&self, change: impl Fn(usize) -> Result<usize, E>) -> Result<usize, E> {
        match self.try_update(&change, false)? {
            Ok(count) => Ok(count),
            Err(miss) => self.update_slowly(change, miss),
        }
    }

    /// Takes `count <= MAX_COUNT`.
    #[inline]
    pub(super) fn store(&self, count: usize) {
        let Ok(_) = self.update(move |_| Ok::<_, std::convert::Infallible>(count));
    }

    /// The wait for an opening, to pass to any of the forms in `wait_queue`.
    #[inline]
    pub(super) fn opened(&self, spin: Spin) -> Opened<'_> {
        Opened {
            latch: self,
            spin,
            shut: None,
        }
    }

    #[inline]
    fn load(&self) -> State {
        // Acquire: pairs with the exchange in `try_update`.
        State(self.state.load(Acquire))
    }

    #[inline]
    fn try_update<E>(
        &self,
        change: &impl Fn(usize) -> Result<usize, E>,
        has_queue: bool,
    ) -> Result<Result<usize, Miss>, E> {
        let state = self.load();
        let count = change(state.count())?;
        if state.opens_at(count) && state.is_awaited() && !has_queue {
            return Ok(Err(Miss::NeedsQueue));
        }
        let next = state.with_count(count);
        // Release: pairs with `load` and `record_waiter`. Acquire: with earlier exchanges here,
        // whose work the opener passes on to the queue, or to its caller.
        let exchange = self
            .state
            .compare_exchange(state.0, next.0, AcqRel, Relaxed);
        Ok(exchange.map(|_| count).map_err(|_| Miss::LostRace))
    }

    #[cold]
    #[inline(never)]
    fn update_slowly<E>(
        &self,
        change: impl Fn(usize) -> Result<usize, E>,
        mut miss: Miss,
    ) -> Result<usize, E> {
        let (mut queue, mut pauses) = (None, if cfg!(any(loom, miri)) { 0 } else { 64 });
        let count = loop {
            match miss {
                Miss::NeedsQueue => queue = Some(wait_queue::lock_to_wake(self.key())),
                // Leaves the cache line to the winner for a run of changes.
                Miss::LostRace => {
                    (0..pauses).for_each(|_| spin_loop());
                    pauses = (2 * pauses).min(128);
                }
            }
            match self.try_update(&change, queue.is_some())? {
                Ok(count) => break count,
                Err(again) => miss = again,
            }
        };
        if let (0, Some(queue)) = (count, &mut queue) {
            queue.grant_all(Lane::FIRST, OPENED);
        }
        Ok(count)
    }

    /// Under the queue lock. From here on, an opening goes through the queue.
    fn record_waiter(&self) -> State {
        // Acquire: pairs with the exchange in `try_update`.
        State(self.state.fetch_or(AWAITED, Acquire))
    }
}

impl Signal for Latch {
    fn key(&self) -> Key {
        Key::of(&self.state)
    }

    #[inline]
    fn try_take(&self) -> bool {
        self.count() == 0
    }

    fn expects_waiters(&self) -> bool {
        // Relaxed: the queue lock orders it after every change of the flag.
        State(self.state.load(Relaxed)).is_awaited()
    }

    fn settle(&self, queue: &mut Queue) {
        if !queue.is_empty() && !self.expects_waiters() && self.record_waiter().count() == 0 {
            queue.grant_all(Lane::FIRST, OPENED);
        }
        if queue.is_empty() {
            // Relaxed, with no partner: it only spares the next opening a visit to the queue.
            self.state.fetch_and(!AWAITED, Relaxed);
        }
    }

    fn accepts(&self, message: usize) -> bool {
        message == OPENED
    }

    fn epoch(&self) -> usize {
        (self.load().0 & OPENINGS) as usize
    }

    fn take_since(&self, epoch: usize) -> Option<usize> {
        let has_opened = self.load().has_opened_since(State(epoch as u64));
        has_opened.then_some(OPENED)
    }
}

/// One wait for a [`Latch`]. It remembers when it began.
pub(super) struct Opened<'a> {
    latch: &'a Latch,
    spin: Spin,
    /// What it first saw.
    shut: Option<State>,
}

impl Opened<'_> {
    #[inline]
    fn check(&mut self, now: State) -> Option<()> {
        now.has_opened_since(*self.shut.get_or_insert(now))
            .then_some(())
    }
}

impl Protocol for Opened<'_> {
    type Output = ();

    fn key(&self) -> Key {
        Signal::key(self.latch)
    }

    #[inline]
    fn try_now(&mut self, _: Turn) -> Option<()> {
        self.check(self.latch.load())
    }

    fn spin(&mut self, turn: Turn) -> Option<()> {
        // As a rule, each signal that is missing is another thread's to give.
        let spin = self.spin.among(self.shut?.count().saturating_add(1));
        spin.until(self.key(), || self.try_now(turn))
    }

    fn linger(&self) -> Spin {
        if self.spin == Spin::NONE {
            Spin::NONE
        } else {
            LINGER
        }
    }

    fn expects_waiters(&self) -> bool {
        Signal::expects_waiters(self.latch)
    }

    fn attempt(&mut self, _: &mut Queue, _: Turn) -> Step<()> {
        self.check(self.latch.record_waiter())
            .map_or(Step::Sleep, Step::Done)
    }

    fn settle(&mut self, queue: &mut Queue) {
        Signal::settle(self.latch, queue);
    }

    fn accepts(&self, message: usize) -> bool {
        Signal::accepts(self.latch, message)
    }

    fn granted(&mut self, _: usize) {}
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_waiter_that_has_not_queued_sees_a_brief_opening_but_no_other_change() {
        let latch = Latch::new(1);
        let mut waiter = latch.opened(Spin::NONE);
        for count in [1, 2, 1] {
            latch.store(count);
            assert_eq!(waiter.try_now(Turn::NEWCOMER), None);
        }
        latch.store(0);
        latch.store(1);
        assert_eq!(waiter.try_now(Turn::NEWCOMER), Some(()));
        assert_eq!(latch.opened(Spin::NONE).try_now(Turn::NEWCOMER), None);
    }
}
