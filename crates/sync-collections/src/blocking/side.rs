//! The waiters at one end of a blocking collection: adders or takers.
//!
//! No item moves under the queue lock. A waiter that finds enough *supply* there (items for takers,
//! room for adders) leaves with a [`Pass`], which keeps newcomers off one unit while wakers run, and
//! then makes an ordinary attempt. In the rare case that it still loses, it queues again.
//!
//! One word holds the passes above three flags, which are written only under the queue lock:
//!
//! | flag | meaning |
//! |---|---|
//! | `ASLEEP` | a waiter sleeps |
//! | `WAKING` | a nudged waiter has yet to try, and will nudge the next if supply is left |
//! | `RESERVED` | a waiter is overdue: all but the front leave one more unit alone |
//!
//! Whoever adds supply then reads this word, and whoever sets `ASLEEP` then reads the supply. All
//! four accesses are `SeqCst`, so one of the two sees the other.

use std::time::Duration;

use sync_primitives::shim::atomic::AtomicUsize;
use sync_primitives::shim::atomic::Ordering::{Relaxed, SeqCst};
use sync_primitives::shim::const_fn;
use sync_primitives::wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn};

use super::stock::{Role, Stock};

const ASLEEP: usize = 1;
const WAKING: usize = 2;
const RESERVED: usize = 4;
const PASS: usize = 8;

const WAITERS: Lane = Lane::FIRST;

/// The waits of one call that may spin. A call that loses even after these reserves its turn.
const SPUN_ROUNDS: usize = if cfg!(loom) { 0 } else { 2 };

/// The gaps let the other side get a run of items ahead, undisturbed.
const SPIN: Spin = Spin::up_to(Duration::from_micros(8))
    .with_gaps(Duration::from_nanos(500), Duration::from_micros(2));

pub(super) struct SideWord(AtomicUsize);

impl SideWord {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicUsize::new(0))
        }
    }
}

/// Loom takes `SeqCst` accesses for acquires and releases, so there a fence stands for their order.
#[inline]
fn model_total_order() {
    #[cfg(loom)]
    sync_primitives::shim::atomic::fence(SeqCst);
}

/// Loom does not reorder a load with another thread's update if that thread loads the word first, as
/// every add and take does. It does reorder readings of its clock, and they synchronize nothing.
#[inline]
fn model_race() {
    #[cfg(loom)]
    sync_primitives::model::now();
}

/// The units of supply that newcomers must leave alone.
fn spoken_for(word: usize) -> usize {
    word / PASS + usize::from(word & RESERVED != 0)
}

pub(super) struct Side<'a, T, S> {
    pub(super) word: &'a SideWord,
    pub(super) stock: &'a Stock<T, S>,
    pub(super) role: Role,
}

impl<T, S> Clone for Side<'_, T, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, S> Copy for Side<'_, T, S> {}

impl<'a, T, S> Side<'a, T, S> {
    fn key(self) -> Key {
        Key::of(self.word)
    }

    fn supply(self) -> Option<usize> {
        model_race();
        self.stock.supply(self.role)
    }

    #[cold]
    pub(super) fn is_finished(self) -> bool {
        self.supply().is_none()
    }

    /// Whether a call that has not queued may make its attempt.
    #[inline]
    pub(super) fn admits_newcomer(self) -> bool {
        // Relaxed, with no partner: an old value only lets a newcomer overtake.
        self.word.0.load(Relaxed) == 0 || self.admits_past_waiters()
    }

    #[cold]
    #[inline(never)]
    fn admits_past_waiters(self) -> bool {
        let word = self.word.0.load(Relaxed);
        // Sleepers too: if newcomers use each unit before its supplier looks, none is ever nudged.
        if word & (ASLEEP | WAKING) != 0 && wait_queue::audit_due() {
            let mut queue = wait_queue::lock_to_wake(self.key());
            let reservation = queue.is_overdue(WAITERS).then_some(true);
            self.settle(&mut queue, reservation);
        }
        if spoken_for(word) == 0 || self.has_spare() {
            return true;
        }
        // A reservation outlives a neglected future, which `lock` sets aside.
        word & RESERVED != 0 && self.supply() != Some(0) && {
            self.settle(&mut wait_queue::lock(self.key()), None);
            self.has_spare()
        }
    }

    /// The supply beyond the units that `claimed` finds in the word. A finished side has no end of it.
    fn supply_beyond(self, claimed: impl FnOnce(usize) -> usize) -> usize {
        // The supply first. A pass is handed in before its unit goes, so in this order none is
        // counted twice, which would leave a waiter asleep beside a free unit.
        let supply = self.supply().unwrap_or(usize::MAX);
        supply.saturating_sub(claimed(self.word.0.load(SeqCst)))
    }

    /// Whether an attempt would come to something, even if all who have priority went first.
    fn has_spare(self) -> bool {
        self.supply_beyond(spoken_for) > 0
    }

    /// To be called after adding one unit to this side's supply.
    #[inline]
    pub(super) fn wake_for_one(self) {
        model_total_order();
        if self.word.0.load(SeqCst) & ASLEEP != 0 {
            self.wake_unless_covered();
        }
    }

    #[cold]
    #[inline(never)]
    fn wake_unless_covered(self) {
        let on_their_way = |word| word / PASS + usize::from(word & WAKING != 0);
        if self.supply_beyond(on_their_way) > 0 {
            self.wake_all_who_can();
        }
    }

    /// To be called after using one unit, which may have been the last ever.
    #[inline]
    pub(super) fn wake_if_finished(self) {
        model_total_order();
        if self.word.0.load(SeqCst) & ASLEEP != 0 && self.is_finished() {
            self.wake_all_who_can();
        }
    }

    /// To be called after any other change to the supply.
    #[cold]
    pub(super) fn wake_all_who_can(self) {
        self.settle(&mut wait_queue::lock_to_wake(self.key()), None);
    }

    /// Records the queue in the flags, and nudges whoever can go on. `reservation` starts or ends one.
    fn settle(self, queue: &mut Queue, reservation: Option<bool>) {
        loop {
            let flag = |flag: usize, is_set: bool| if is_set { flag } else { 0 };
            let record = |word: usize| {
                let reserved = reservation.unwrap_or(word & RESERVED != 0);
                let flags = flag(ASLEEP, queue.asleep(WAITERS) > 0)
                    | flag(WAKING, queue.woken(WAITERS) > 0)
                    | flag(RESERVED, reserved && !queue.is_empty());
                Some(word & !(PASS - 1) | flags)
            };
            _ = self.word.0.fetch_update(SeqCst, Relaxed, record);
            if queue.asleep(WAITERS) == 0 {
                return;
            }
            model_total_order();
            let spare = self.supply_beyond(|word| word / PASS + queue.woken(WAITERS));
            if (0..spare).take_while(|_| queue.nudge(WAITERS)).count() == 0 {
                return;
            }
        }
    }

    /// One wait for supply. `round` counts the attempts that the call has lost after waiting.
    pub(super) fn wait(self, round: usize) -> SupplyWait<'a, T, S> {
        SupplyWait {
            side: self,
            round,
            reservation: None,
            tag: 0,
        }
    }
}

/// The right to attempt ahead of newcomers. Drop it, and attempt at once: the waiters behind it
/// count on that attempt.
pub(super) struct Pass<'a> {
    counted_in: Option<&'a SideWord>,
    /// That of the wait.
    pub(super) tag: usize,
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        if let Some(word) = self.counted_in {
            // Whoever added supply and saw this pass is seen by the attempt that follows.
            word.0.fetch_sub(PASS, SeqCst);
            model_total_order();
            model_race();
        }
    }
}

/// Ends when there is supply for this waiter, or never will be.
pub(super) struct SupplyWait<'a, T, S> {
    side: Side<'a, T, S>,
    round: usize,
    /// Whether the next `settle` starts or ends a reservation.
    reservation: Option<bool>,
    /// Tells the collections of one call apart.
    pub(super) tag: usize,
}

impl<'a, T, S> Protocol for SupplyWait<'a, T, S> {
    type Output = Pass<'a>;

    fn key(&self) -> Key {
        self.side.key()
    }

    /// The caller has just made the real attempt.
    fn try_now(&mut self, _: Turn) -> Option<Pass<'a>> {
        None
    }

    #[cfg_attr(
        loom,
        allow(clippy::absurd_extreme_comparisons, reason = "nobody spins there")
    )]
    fn spin(&mut self, _: Turn) -> Option<Pass<'a>> {
        // Spinning earns no priority, so a call that keeps losing must go on to queue.
        if self.round >= SPUN_ROUNDS {
            return None;
        }
        SPIN.until(self.key(), || {
            self.side.has_spare().then_some(Pass {
                counted_in: None,
                tag: self.tag,
            })
        })
    }

    fn expects_waiters(&self) -> bool {
        // Relaxed: the queue lock orders the flags.
        self.side.word.0.load(Relaxed) & (ASLEEP | WAKING) != 0
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<Pass<'a>> {
        let word = self.side.word.0.load(Relaxed);
        // Several may be nudged at once, and the reserved unit is for the front alone.
        let has_priority = turn.is_front();
        let ahead = if has_priority {
            word / PASS
        } else {
            spoken_for(word)
        };
        if self.side.supply().is_none_or(|supply| supply > ahead) {
            // Relaxed: `settle` follows, and publishes it.
            self.side.word.0.fetch_add(PASS, Relaxed);
            self.reservation = has_priority.then_some(false);
            return Step::Done(Pass {
                counted_in: Some(self.side.word),
                tag: self.tag,
            });
        }
        self.reservation = (turn.is_overdue() || self.round > SPUN_ROUNDS).then_some(true);
        Step::Sleep
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.side.settle(queue, self.reservation.take());
    }
}
