//! One wait for the lock, in any mode.

use std::time::{Duration, Instant};

use sync_primitives::{
    shim::atomic::Ordering::{self, Relaxed},
    wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn},
};

use super::{
    Mode, RawRwLock,
    state::{
        self, READERS, UPGRADE, WRITERS,
        holders::{FREE, FULL, ONE_READER, WRITER},
        waiters::{HAS_TASKS, QUEUED, STOP_READERS, WAKE_ANY, WRITER_SPINS},
    },
};

/// The gaps let a busy holder keep its cache line for many sections in a row.
const SPIN: Spin = Spin::up_to(Duration::from_micros(8))
    .with_gaps(Duration::from_nanos(400), Duration::from_nanos(500))
    .after_glances();
/// How often a writer looks before it asks readers to pause, which costs two more exchanges.
const LOOKS_BEFORE_ASKING: u32 = 8;
/// How long a newcomer spins for a lock that others have queued for. Giving up then does not count
/// as a failed spin: threads that learnt to skip their spins would keep the queue from emptying.
const SPIN_BEHIND_A_QUEUE: Duration = Duration::from_micros(3);
/// Others are standing back for this waiter, so the lock would lie idle in a gap.
const SPIN_CLAIMED: Spin = Spin::up_to(Duration::from_micros(40));

pub(crate) struct Acquire<'a> {
    lock: &'a RawRwLock,
    pub(crate) mode: Mode,
    /// What it adds to `waiters` when it next settles.
    claims: u16,
    end: End,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    NotYet,
    /// It has taken the lock out of the queue.
    Served,
    Barged,
}

impl<'a> Acquire<'a> {
    #[inline]
    pub(super) fn new(lock: &'a RawRwLock, mode: Mode) -> Self {
        Self {
            lock,
            mode,
            claims: 0,
            end: End::NotYet,
        }
    }

    /// The try form.
    #[inline(always)]
    pub(crate) fn try_once(mut self) -> bool {
        self.try_now(Turn::NEWCOMER).is_some()
    }
}

impl RawRwLock {
    /// The blocking form, of which only the first try in the one mode is compiled into the caller.
    #[inline(always)]
    pub(crate) fn lock(&self, mode: Mode) {
        if !self.acquire(mode).try_once() {
            self.lock_contended(mode);
        }
    }

    #[cold]
    fn lock_contended(&self, mode: Mode) {
        wait_queue::wait(self.acquire(mode));
    }

    /// Reads if somebody is reading. Like a nudged reader, it stands back for no waiter.
    #[cfg(all(feature = "lock_api", not(loom)))]
    #[inline]
    pub(crate) fn join_readers(&self) -> bool {
        self.is_locked() && !self.is_full() && self.enter(Mode::Read, Turn::NEWCOMER, 0)
    }

    /// Takes the lock if its holders allow it, and `waiters` does.
    #[inline]
    fn enter(&self, mode: Mode, turn: Turn, waiters: u16) -> bool {
        let join = |holders| {
            mode.join(holders, turn)
                .filter(|_| waiters & mode.bars(holders == FREE) == 0)
        };
        // Acquire: pairs with the `Release` of each unlock, and of `settle`.
        self.holders
            .fetch_update(Ordering::Acquire, Relaxed, join)
            .is_ok()
    }

    #[inline]
    fn enter_as_reader(&self) -> bool {
        // Acquire: as in `enter`.
        let holders = self.holders.fetch_add(ONE_READER, Ordering::Acquire);
        if holders & (WRITER | FULL) == 0 {
            return true;
        }
        if holders & WRITER == 0 {
            overflow();
        }
        false
    }

    #[inline]
    fn enter_as_writer(&self, turn: Turn) -> bool {
        // Acquire: as in `enter`.
        self.holders
            .compare_exchange(FREE, state::writer(turn), Ordering::Acquire, Relaxed)
            .is_ok()
    }

    /// A newcomer's attempt while waiters may have a say.
    #[cold]
    fn barge(&self, mode: Mode, turn: Turn) -> bool {
        let waiters = self.waiters();
        self.enter(mode, turn, waiters)
            || (waiters & HAS_TASKS != 0
                && !turn.is_task()
                && self.barge_past_neglected(mode, turn))
    }

    /// The summary outlives a neglected future. A task goes on to queue, and finds out there.
    #[inline(never)]
    fn barge_past_neglected(&self, mode: Mode, turn: Turn) -> bool {
        mode.join(self.holders(), turn).is_some() && {
            let mut queue = wait_queue::lock(self.key());
            let waiters = self.record(&queue, self.waiters());
            queue.probe(WRITERS);
            queue.probe(UPGRADE);
            drop(queue);
            self.enter(mode, turn, waiters)
        }
    }

    fn spin_as_newcomer(&self, mode: Mode, turn: Turn) -> bool {
        let (mut has_asked, mut looks, mut saw_queue) = (false, 0, None);
        let won = SPIN.until(self.key(), || {
            let waiters = self.waiters();
            if self.enter(mode, turn, waiters) {
                return Some(true);
            }
            looks += 1;
            if mode.is_exclusive()
                && looks > LOOKS_BEFORE_ASKING
                && waiters & WRITER_SPINS == 0
                && state::reader_count(self.holders()) > 0
            {
                has_asked = true;
                self.waiters.fetch_or(WRITER_SPINS, Relaxed);
            }
            // A reader that finds sleepers ahead of it would have to outwait a wake-up.
            let is_futile = waiters & QUEUED != 0
                && ((mode == Mode::Read && waiters & WAKE_ANY != 0)
                    || saw_queue.get_or_insert_with(Instant::now).elapsed() >= SPIN_BEHIND_A_QUEUE);
            is_futile.then_some(false)
        });
        if has_asked {
            self.waiters.fetch_and(!WRITER_SPINS, Relaxed);
        }
        won == Some(true)
    }
}

/// Only a loop that forgets its holds gets here, as with an `Arc`'s count.
#[cold]
fn overflow() -> ! {
    eprintln!("too many readers: the count of a reader-writer lock would overflow");
    std::process::abort()
}

impl Protocol for Acquire<'_> {
    type Output = ();

    fn key(&self) -> Key {
        self.lock.key()
    }

    fn lane(&self) -> Lane {
        self.mode.lane()
    }

    #[inline(always)]
    fn try_now(&mut self, turn: Turn) -> Option<()> {
        let (lock, mode) = (self.lock, self.mode);
        let has_entered = match mode {
            _ if lock.waiters() & mode.bars(false) != 0 => lock.barge(mode, turn),
            Mode::Read => lock.enter_as_reader(),
            Mode::Write => lock.enter_as_writer(turn),
            Mode::Upgradable | Mode::Upgrade => lock.enter(mode, turn, 0),
        };
        has_entered.then_some(())
    }

    fn spin(&mut self, turn: Turn) -> Option<()> {
        let (lock, mode) = (self.lock, self.mode);
        if !turn.is_woken() {
            return lock.spin_as_newcomer(mode, turn).then_some(());
        }
        let spin = if lock.waiters() & mode.claims() == 0 {
            SPIN
        } else {
            SPIN_CLAIMED
        };
        spin.until(self.key(), || lock.enter(mode, turn, 0).then_some(()))?;
        self.end = End::Served;
        Some(())
    }

    fn expects_waiters(&self) -> bool {
        self.lock.has_waiters()
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<()> {
        let (lock, mode) = (self.lock, self.mode);
        let waiters = if turn.has_priority() {
            0
        } else {
            state::summarize(queue, lock.waiters())
        };
        if lock.enter(mode, turn, waiters) {
            self.end = if turn.has_priority() {
                End::Served
            } else {
                End::Barged
            };
            return Step::Done(());
        }
        if turn.is_task() {
            self.claims |= HAS_TASKS;
        }
        if turn.is_overdue() {
            self.claims |= mode.claims();
        } else if mode == Mode::Write && state::reader_count(lock.holders()) > 0 {
            // While nudged readers are on their way, this sends each back to sleep after one read.
            // That is bearable for one writer, but a queue of them would make a convoy.
            if queue.woken(READERS) == 0 || queue.len(WRITERS) == 0 {
                self.claims |= STOP_READERS;
            }
        }
        Step::Spin
    }

    fn settle(&mut self, queue: &mut Queue) {
        let mut claims = self.lock.waiters() | std::mem::take(&mut self.claims);
        // The readers' phase lasts until the slowest of them has had its turn.
        if self.end == End::Served && (self.mode != Mode::Read || queue.woken(READERS) == 0) {
            claims &= !self.mode.claims();
        }
        // A holder has seen its own record.
        if self.lock.settle(queue, claims) && self.end == End::NotYet {
            queue.recheck();
        }
    }
}
