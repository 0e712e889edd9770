//! One wait for the lock, in any mode.

use std::{
    hint::cold_path,
    time::{Duration, Instant},
};

use sync_primitives::{
    shim::atomic::Ordering::{self, Relaxed},
    wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn},
};

use super::{
    Mode, RawRwLock, backoff, bias,
    state::{
        self, READERS, UPGRADE, WRITERS,
        holders::{CROWDED, FREE, FULL, ONE_READER, UPGRADABLE, WRITER},
        waiters::{HAS_TASKS, QUEUED, STOP_READERS, UPGRADE_WAITS, WAKE_ANY, WRITER_SPINS},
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
    /// As a newcomer it stands back for no writer while an upgradable reader is in.
    joins_upgradable: bool,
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
            joins_upgradable: false,
            claims: 0,
            end: End::NotYet,
        }
    }

    /// The try form.
    #[inline(always)]
    pub(crate) fn try_once(mut self) -> bool {
        self.try_now(Turn::NEWCOMER).is_some()
    }

    /// The blocking form, of which only the first try in the one mode is compiled into the caller.
    /// It returns how that try got in, or else `Held`.
    #[inline(always)]
    pub(crate) fn block(self) -> FirstTry {
        let first = self.lock.try_first(self.mode, Turn::NEWCOMER);
        if first.is_done() {
            return first;
        }
        self.lock
            .block_slowly(self.mode, self.joins_upgradable, first);
        FirstTry::Held
    }

    /// With parking_lot's rule, on which its users rely: a thread that has the upgradable hold can
    /// read as well. No writer could enter meanwhile, so none starves.
    #[cfg(all(feature = "lock_api", not(loom)))]
    #[inline(always)]
    pub(crate) fn joining_upgradable(self) -> Self {
        Self {
            joins_upgradable: self.mode == Mode::Read,
            ..self
        }
    }
}

/// How the few instructions that are compiled into a caller end. All but the first two lead to one
/// call, so that the caller stays small.
#[derive(Clone, Copy)]
pub(crate) enum FirstTry {
    /// The reader is in. An open lock is neither poisoned nor crowded.
    InSlot,
    /// The caller is in, and the lock is not crowded.
    InWord,
    /// The reader is in, but may be one too many.
    Crowded,
    /// The reader is in, and its read is a sample.
    Sample,
    /// The lock is held in a way that keeps this mode out. For a writer that may be the bias.
    Held,
    /// Waiters may have a say.
    Awaited,
    SlotFull,
    /// The reader has filled its slot and emptied it again, since the lock is no longer open.
    Withdrawn,
}

impl FirstTry {
    #[inline(always)]
    fn is_done(self) -> bool {
        matches!(self, Self::InSlot | Self::InWord)
    }
}

impl RawRwLock {
    #[cold]
    #[inline(never)]
    fn block_slowly(&self, mode: Mode, joins_upgradable: bool, first: FirstTry) {
        // The wait begins with a whole attempt of its own.
        let is_refused = matches!(first, FirstTry::Held | FirstTry::Awaited);
        if is_refused && !self.has_lease() {
            backoff::after_refusal();
        }
        if is_refused || !self.try_further(mode, Turn::NEWCOMER, first) {
            wait_queue::wait(Acquire {
                joins_upgradable,
                ..self.acquire(mode)
            });
        }
    }

    /// Reads if somebody may be reading. Like a nudged reader, it stands back for no waiter.
    #[cfg(all(feature = "lock_api", not(loom)))]
    #[inline]
    pub(crate) fn join_readers(&self) -> bool {
        (self.is_biased() && self.acquire(Mode::Read).try_once())
            || (self.holders() != FREE
                && !self.is_full()
                && self.enter(Mode::Read, Turn::NEWCOMER, 0))
    }

    /// Reads if an upgradable reader is in, and does not wait to upgrade.
    fn join_upgradable(&self) -> bool {
        let join = |holders| {
            Mode::Read
                .join(holders, Turn::NEWCOMER)
                .filter(|_| holders & UPGRADABLE != 0)
        };
        // Acquire: as in `enter`.
        self.waiters() & UPGRADE_WAITS == 0
            && self
                .holders
                .fetch_update(Ordering::Acquire, Relaxed, join)
                .is_ok()
    }

    #[inline(always)]
    fn try_first(&self, mode: Mode, turn: Turn) -> FirstTry {
        match mode {
            Mode::Read => self.try_first_read(turn.is_task()),
            _ => self.try_in_word(mode, turn),
        }
    }

    #[inline(always)]
    fn try_first_read(&self, is_task: bool) -> FirstTry {
        match self.open_lease() {
            Some(lease) => self.enter_slot(lease, is_task),
            // Only a writer's turn makes a difference there.
            None => self.try_in_word(Mode::Read, Turn::NEWCOMER),
        }
    }

    /// Out of line, since a future's `poll` has the code of every mode, and would not be inlined.
    #[inline(never)]
    fn try_first_read_of_task(&self) -> FirstTry {
        self.try_first_read(true)
    }

    #[inline(always)]
    fn try_in_word(&self, mode: Mode, turn: Turn) -> FirstTry {
        if self.waiters() & mode.bars(false) != 0 {
            cold_path();
            return FirstTry::Awaited;
        }
        let has_entered = match mode {
            Mode::Read => return self.enter_as_reader(),
            Mode::Write => self.enter_as_writer(turn),
            Mode::Upgradable | Mode::Upgrade => self.enter(mode, turn, 0),
        };
        if has_entered {
            return FirstTry::InWord;
        }
        cold_path();
        FirstTry::Held
    }

    /// The rest of a newcomer's attempt.
    #[cold]
    #[inline(never)]
    fn try_slowly(&self, mode: Mode, joins_upgradable: bool, turn: Turn, first: FirstTry) -> bool {
        self.try_further(mode, turn, first) || (joins_upgradable && self.join_upgradable())
    }

    fn try_further(&self, mode: Mode, turn: Turn, first: FirstTry) -> bool {
        match first {
            FirstTry::Crowded if self.holders() & FULL != 0 => overflow(),
            FirstTry::InSlot | FirstTry::InWord | FirstTry::Crowded => true,
            FirstTry::Sample => {
                self.sample();
                true
            }
            // It looks again even if it finds no bias, which may just have ended.
            FirstTry::Held | FirstTry::Awaited if mode.is_exclusive() => {
                self.revoke();
                self.barge(mode, turn)
            }
            FirstTry::Held => false,
            FirstTry::Awaited => self.barge(mode, turn),
            FirstTry::SlotFull => {
                let second = match self.enter_other_slot(turn.is_task()) {
                    FirstTry::SlotFull => self.try_in_word(mode, turn),
                    second => second,
                };
                self.try_further(mode, turn, second)
            }
            FirstTry::Withdrawn => {
                self.after_slot();
                self.try_further(mode, turn, self.try_in_word(mode, turn))
            }
        }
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

    #[inline(always)]
    fn enter_as_reader(&self) -> FirstTry {
        // Acquire: as in `enter`.
        let holders = self.holders.fetch_add(ONE_READER, Ordering::Acquire);
        if holders & (WRITER | CROWDED) != 0 {
            cold_path();
            if holders & WRITER == 0 {
                FirstTry::Crowded
            } else {
                FirstTry::Held
            }
        } else if bias::is_sample(1) {
            cold_path();
            FirstTry::Sample
        } else {
            FirstTry::InWord
        }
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
            let must_drain = mode.is_exclusive() && self.has_lease();
            if mode.is_exclusive()
                && (looks > LOOKS_BEFORE_ASKING || must_drain)
                && waiters & WRITER_SPINS == 0
                && state::reader_count(self.holders()) > 0
            {
                has_asked = true;
                self.waiters.fetch_or(WRITER_SPINS, Relaxed);
            }
            // Readers report only to those who have queued.
            if must_drain && (self.is_biased() || self.may_be_share_alone(self.holders())) {
                self.revoke();
                if self.enter(mode, turn, self.waiters()) {
                    return Some(true);
                }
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
        let first = if mode == Mode::Read && turn.is_task() {
            lock.try_first_read_of_task()
        } else {
            lock.try_first(mode, turn)
        };
        (first.is_done() || lock.try_slowly(mode, self.joins_upgradable, turn, first)).then_some(())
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
        if mode.is_exclusive() && lock.has_lease() {
            // `settle` follows, and wakes whoever this frees the lock for.
            lock.drain(queue);
        }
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
