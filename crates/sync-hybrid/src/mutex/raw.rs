//! The mutex's algorithm, apart from the data that it guards.
//!
//! The state is two bytes. `holder` is the lock itself. `waiters` sums up the queue, and is written
//! only under the queue lock:
//!
//! | `waiters` | meaning | an unlock |
//! |---|---|---|
//! | 0 | nobody waits | does nothing more |
//! | `ASLEEP` | all who wait are asleep | nudges the first |
//! | `WAKING` | a nudged waiter has yet to try | leaves the queue alone, but for an audit |
//! | either, and `RESERVED` | a waiter is overdue: only a nudged one may take the lock | as above |
//!
//! Speed comes from letting newcomers take a free lock, and from keeping one wake-up in flight.
//! Fairness comes from `RESERVED`, which lasts for one acquisition. It is mostly the overdue waiter
//! that sets it, while running, so the lock does not lie idle as a thread wakes up.
//!
//! Since the two bytes are apart, a thread unlocks with a plain store and a load, which halves the
//! cost of a lock and unlock. The load may then miss a waiter that is just arriving; that waiter
//! looks again later (see [`Queue::recheck`]). A task needs the timer for that, so a task, whose
//! rivals are likely to be tasks, unlocks with a swap instead, and says so in `holder`.

use std::cell::Cell;

use sync_primitives::{
    plain_unlock,
    shim::{
        self,
        atomic::{
            AtomicU8,
            Ordering::{AcqRel, Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn},
};

const FREE: u8 = 0;
/// Held, and to be unlocked by a store.
const HELD_PLAIN: u8 = 1;
/// Held, and to be unlocked by a swap.
const HELD_SWAP: u8 = 2;

const ASLEEP: u8 = 1;
const WAKING: u8 = 2;
const RESERVED: u8 = 4;

const LANE: Lane = Lane::FIRST;

shim::thread_local! {
    // The mutex with which this thread last waited on a condition variable.
    static PAIRED: Cell<Option<Key>> = const { Cell::new(None) };
}

pub(crate) struct RawMutex {
    holder: AtomicU8,
    /// Always `Relaxed`: the queue lock orders the writers, and `settle` and `unlock` say what
    /// makes an unlock see it. Elsewhere it is a hint.
    waiters: AtomicU8,
}

impl RawMutex {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { holder: AtomicU8::new(FREE), waiters: AtomicU8::new(0) }
        }
    }

    /// The wait for this lock, to pass to any of the forms in `wait_queue`.
    #[inline]
    pub(crate) fn acquire(&self) -> Lock<'_> {
        Lock {
            mutex: self,
            ends_reservation: false,
        }
    }

    #[inline]
    pub(crate) fn try_lock(&self) -> bool {
        (!self.is_reserved() || self.end_stale_reservation()) && self.take(Turn::NEWCOMER)
    }

    #[inline]
    pub(crate) fn is_locked(&self) -> bool {
        // Relaxed, with no partner: a hint.
        self.holder.load(Relaxed) != FREE
    }

    /// Only the holder calls it. It reads the mutex after releasing it, so the caller must keep the
    /// mutex alive until it returns.
    #[inline]
    pub(crate) fn unlock(&self) {
        self.unlock_as(false);
    }

    /// As [`unlock`](Self::unlock), and spares a load if a thread is known to have taken it.
    #[inline]
    pub(crate) fn unlock_as(&self, is_by_thread: bool) {
        // Relaxed: the holder reads what it wrote itself.
        let is_plain = || is_by_thread || self.holder.load(Relaxed) == HELD_PLAIN;
        if plain_unlock::IS_USED && is_plain() {
            // Release: pairs with the exchange in `take`.
            self.holder.store(FREE, Release);
            plain_unlock::after_store();
        } else {
            // Release: pairs with the exchange in `take`. Acquire: with the one in `settle`.
            self.holder.swap(FREE, AcqRel);
        }
        let waiters = self.waiters.load(Relaxed);
        if waiters != 0 {
            self.after_contended_unlock(waiters);
        }
    }

    /// Keeps newcomers out, from the next unlock until one of those who now wait has had the lock.
    pub(crate) fn reserve_for_waiter(&self) {
        if self.waiters.load(Relaxed) != 0 {
            self.record(&wait_queue::lock_to_wake(self.key()), true);
        }
    }

    /// This thread is about to wait on a condition variable with this mutex. So the mutex hands out
    /// something scarce, and whoever unlocks it has often just taken that. If it then gave way to a
    /// thread that lacks a processor, everyone would run short. So it stops auditing for threads,
    /// which still reserve the lock themselves once they run.
    pub(crate) fn pair_with_condvar(&self) {
        PAIRED.with(|paired| paired.set(Some(self.key())));
    }

    fn key(&self) -> Key {
        Key::of(&self.holder)
    }

    #[inline]
    fn is_reserved(&self) -> bool {
        self.waiters.load(Relaxed) & RESERVED != 0
    }

    #[inline]
    fn take(&self, turn: Turn) -> bool {
        let held = if plain_unlock::IS_USED && !turn.is_task() {
            HELD_PLAIN
        } else {
            HELD_SWAP
        };
        // Acquire: pairs with the store or the swap in `unlock`.
        self.holder
            .compare_exchange(FREE, held, Acquire, Relaxed)
            .is_ok()
    }

    /// Takes first and asks afterwards: a load before the exchange would fetch the cache line twice.
    #[inline]
    fn barge(&self, turn: Turn) -> bool {
        self.take(turn) && (!self.is_reserved() || self.stand_back(turn))
    }

    /// Returns whether the caller may keep the lock after all. A task goes on to queue.
    #[cold]
    fn stand_back(&self, turn: Turn) -> bool {
        self.unlock();
        !turn.is_task() && self.try_lock()
    }

    /// A reservation outlives a neglected future.
    #[cold]
    fn end_stale_reservation(&self) -> bool {
        !self.is_locked() && {
            let queue = wait_queue::lock(self.key());
            if queue.is_empty() {
                self.record(&queue, false);
            }
            queue.is_empty()
        }
    }

    #[cold]
    fn after_contended_unlock(&self, waiters: u8) {
        if waiters & ASLEEP != 0 {
            self.wake_next(false);
        } else if wait_queue::audit_due() {
            self.wake_next(true);
        }
    }

    #[inline(never)]
    fn wake_next(&self, is_audit: bool) {
        let mut queue = wait_queue::lock_to_wake(self.key());
        let is_paired = || PAIRED.with(Cell::get) == Some(self.key());
        let is_audit = is_audit && (!is_paired() || queue.has_task_in_front(LANE));
        let reserve = self.is_reserved() || (is_audit && queue.audit(LANE));
        if queue.woken(LANE) == 0 {
            queue.nudge(LANE);
        }
        self.record(&queue, reserve);
    }

    /// Writes `waiters`, and returns whether the next unlock must nudge.
    fn record(&self, queue: &Queue, reserve: bool) -> bool {
        let reserved = if reserve { RESERVED } else { 0 };
        let waiters = match (queue.woken(LANE), queue.asleep(LANE)) {
            (0, 0) => 0,
            (0, _) => ASLEEP | reserved,
            _ => WAKING | reserved,
        };
        self.waiters.store(waiters, Relaxed);
        waiters & ASLEEP != 0
    }
}

/// One wait for a [`RawMutex`].
pub(crate) struct Lock<'a> {
    mutex: &'a RawMutex,
    /// It has taken the lock out of the queue.
    ends_reservation: bool,
}

impl Protocol for Lock<'_> {
    type Output = ();

    fn key(&self) -> Key {
        self.mutex.key()
    }

    #[inline]
    fn try_now(&mut self, turn: Turn) -> Option<()> {
        self.mutex.barge(turn).then_some(())
    }

    fn spin(&mut self, turn: Turn) -> Option<()> {
        let mutex = self.mutex;
        let won = Spin::for_lock(turn, mutex.is_reserved()).until(self.key(), || {
            if !turn.is_woken() && mutex.is_reserved() {
                return Some(false);
            }
            (!mutex.is_locked() && mutex.take(turn)).then_some(true)
        })?;
        self.ends_reservation = won;
        won.then_some(())
    }

    fn expects_waiters(&self) -> bool {
        self.mutex.waiters.load(Relaxed) != 0
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<()> {
        let may_take = turn.has_priority() || queue.is_empty() || !self.mutex.is_reserved();
        if may_take && self.mutex.take(turn) {
            self.ends_reservation = true;
            return Step::Done(());
        }
        if turn.is_overdue() {
            self.mutex.waiters.store(WAKING | RESERVED, Relaxed);
        }
        Step::Spin
    }

    fn settle(&mut self, queue: &mut Queue) {
        let mutex = self.mutex;
        let reserve = mutex.is_reserved() && !self.ends_reservation;
        if !mutex.record(queue, reserve) || self.ends_reservation {
            return;
        }
        // Relaxed: each case below is followed by a second look, in an attempt or a recheck.
        let mut holder = mutex.holder.load(Relaxed);
        if holder == HELD_SWAP {
            // Release: pairs with the swap in `unlock`, which then sees `ASLEEP`. It changes nothing.
            let (Ok(now) | Err(now)) = mutex
                .holder
                .compare_exchange(holder, holder, Release, Relaxed);
            holder = now;
        }
        match holder {
            HELD_SWAP => {}
            HELD_PLAIN => queue.recheck(),
            _ => {
                queue.nudge(LANE);
                mutex.record(queue, reserve);
            }
        }
    }
}
