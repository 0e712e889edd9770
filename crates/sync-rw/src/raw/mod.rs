//! The reader-writer algorithm, apart from the data that it guards.
//!
//! The state is one word in three parts. `holders` is the lock itself, and `waiters` sums up the
//! queue; [`state`] describes both. Since they are separate atomics, a reader enters by one addition
//! that never has to be retried or undone, and a writing thread leaves by a plain store, as the
//! mutex does (see [`Queue::recheck`]). The third says whether readers may go round the word
//! altogether, which is the subject of [`bias`].
//!
//! Who goes next is decided in [`phases`].

mod acquire;
mod backoff;
mod bias;
mod phases;
mod state;

pub(crate) use acquire::{Acquire, FirstTry};
use bias::AtomicBias;
pub(crate) use state::{MAX_READERS, Mode};
use state::{
    holders::{FREE, ONE_READER, UPGRADABLE, WRITER, WRITER_PLAIN},
    waiters::{QUEUED, WAKE_ANY, WAKE_EXCLUSIVE, WRITER_BEHIND},
};
use sync_primitives::{
    plain_unlock,
    poison::{Refusal, or_refuse, screen},
    shim::{
        atomic::{
            AtomicU16, AtomicU32,
            Ordering::{AcqRel, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Queue},
};

/// Every method that gives up a hold is for that holder alone to call. It reads the lock after
/// releasing it, so the caller must keep the lock alive until it returns.
pub(crate) struct RawRwLock {
    holders: AtomicU32,
    /// Always `Relaxed`: `settle` says what makes a leaving holder see it. Elsewhere it is a hint.
    waiters: AtomicU16,
    /// It also marks poison, since a poisoned lock is never biased.
    bias: AtomicBias,
}

impl RawRwLock {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { holders: AtomicU32::new(FREE), waiters: AtomicU16::new(0), bias: AtomicBias::new() }
        }
    }

    /// The wait for this lock, to pass to any of the forms in `wait_queue`.
    #[inline]
    pub(crate) fn acquire(&self, mode: Mode) -> Acquire<'_> {
        Acquire::new(self, mode)
    }

    #[inline]
    pub(crate) fn unlock_read(&self) {
        if !self.unlock_if_open() {
            let holders = self.leave_count();
            if self.has_waiters() {
                self.after_read(holders);
            }
        }
    }

    /// Gives up an upgradable hold, and keeps a read hold in its place if asked to.
    #[inline]
    pub(crate) fn unlock_upgradable(&self, keep_read: bool) {
        let change = (u32::from(keep_read) * ONE_READER).wrapping_sub(UPGRADABLE);
        // As in `leave_count`.
        let holders = self.holders.fetch_add(change, AcqRel).wrapping_add(change);
        if self.has_waiters() {
            self.after_release(holders, WAKE_ANY, false);
        }
    }

    /// Gives up a write hold, and keeps a shared one in its place if asked to.
    #[inline]
    pub(crate) fn unlock_write(&self, keep: Option<Mode>) {
        self.note_write();
        let holders = match keep {
            None => FREE,
            Some(Mode::Read) => ONE_READER,
            Some(_) => UPGRADABLE,
        };
        // Relaxed: the writer reads bits that it wrote itself.
        if plain_unlock::IS_USED && self.holders.load(Relaxed) & WRITER_PLAIN != 0 {
            // Release: pairs with the exchanges in `Acquire`.
            #[cfg(not(loom))]
            self.holders.store(holders, Release);
            // Loom lets a store fall between the two halves of another thread's addition.
            #[cfg(loom)]
            self.holders.swap(holders, Release);
            plain_unlock::after_store();
        } else {
            // As in `leave_count`.
            self.holders.swap(holders, AcqRel);
        }
        if self.has_waiters() {
            self.after_release(holders, WAKE_ANY | WRITER_BEHIND, true);
        }
    }

    /// Gives up a hold in `mode`, and keeps none.
    #[inline]
    pub(crate) fn unlock(&self, mode: Mode) {
        match mode {
            Mode::Read => self.unlock_read(),
            Mode::Upgradable => self.unlock_upgradable(false),
            Mode::Write | Mode::Upgrade => self.unlock_write(None),
        }
    }

    /// Keeps newcomers out, from the next unlock until those who now wait have had a turn.
    pub(crate) fn reserve_for_waiters(&self) {
        if self.has_waiters() {
            self.record(&self.lock_queue(), u16::MAX);
        }
    }

    fn lock_queue(&self) -> Queue {
        wait_queue::lock_to_wake(self.key())
    }

    /// Whether nobody waits or spins for the lock. It is exact as to waiters under the queue lock.
    fn is_calm(&self) -> bool {
        self.waiters() == 0
    }

    /// Whether one more read would be refused.
    pub(crate) fn is_full(&self) -> bool {
        // The share of the slots makes the count too large, never too small.
        self.holders() / ONE_READER >= MAX_READERS
            && state::reader_count(self.true_holders()) >= MAX_READERS
    }

    /// Why a caller that has just entered in `mode` must leave again.
    #[inline]
    pub(crate) fn refusal(
        &self,
        mode: Mode,
        poisoned: &'static Refusal,
    ) -> Option<&'static Refusal> {
        match mode {
            Mode::Read if self.holders() / ONE_READER > MAX_READERS || self.is_poisoned() => {
                self.refusal_to_read(poisoned)
            }
            Mode::Read => None,
            _ => self.is_poisoned().then_some(poisoned),
        }
    }

    #[cold]
    #[inline(never)]
    fn refusal_to_read(&self, poisoned: &'static Refusal) -> Option<&'static Refusal> {
        if state::reader_count(self.true_holders()) > MAX_READERS {
            return Some(&Refusal::TooManyReaders(MAX_READERS));
        }
        self.is_poisoned().then_some(poisoned)
    }

    /// Passes `guard` through, or drops it and panics if the lock is poisoned.
    #[inline]
    #[track_caller]
    pub(crate) fn unpoisoned<G>(&self, guard: G, poisoned: &'static Refusal) -> G {
        or_refuse(screen(guard, |_| self.is_poisoned().then_some(poisoned)))
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.true_holders() != FREE
    }

    pub(crate) fn is_write_locked(&self) -> bool {
        self.holders() & WRITER != 0
    }

    /// Plain and upgradable readers.
    pub(crate) fn reader_count(&self) -> usize {
        let holders = self.true_holders();
        state::reader_count(holders) as usize + usize::from(holders & UPGRADABLE != 0)
    }

    /// Plain and upgradable readers.
    pub(crate) fn waiting_readers(&self) -> usize {
        self.waiting([Mode::Read, Mode::Upgradable])
    }

    /// Writers, and an upgrade.
    pub(crate) fn waiting_writers(&self) -> usize {
        self.waiting([Mode::Write, Mode::Upgrade])
    }

    fn waiting(&self, modes: [Mode; 2]) -> usize {
        let queue = wait_queue::lock(self.key());
        // Otherwise whatever is listed was leaked by an earlier lock at this address.
        if self.has_waiters() {
            modes.iter().map(|mode| queue.len(mode.lane())).sum()
        } else {
            0
        }
    }

    fn key(&self) -> Key {
        Key::of(&self.holders)
    }

    #[inline]
    fn holders(&self) -> u32 {
        // Relaxed, with no partner: a hint.
        self.holders.load(Relaxed)
    }

    #[inline]
    fn waiters(&self) -> u16 {
        self.waiters.load(Relaxed)
    }

    #[inline]
    fn has_waiters(&self) -> bool {
        self.waiters() & QUEUED != 0
    }

    /// Takes one reader off the count, and returns the holders that are left.
    #[inline]
    fn leave_count(&self) -> u32 {
        // Release: pairs with the exchanges in `Acquire` and `drain`. Acquire: with those in
        // `settle` and `drain`.
        self.holders.fetch_sub(ONE_READER, AcqRel) - ONE_READER
    }

    #[cold]
    fn after_read(&self, holders: u32) {
        let closed = self
            .may_be_share_alone(holders)
            .then(|| self.drain(&self.lock_queue()).closed());
        self.wake_after_read(closed.flatten().unwrap_or(holders));
    }

    fn wake_after_read(&self, holders: u32) {
        if self.has_waiters() {
            let is_last = holders < ONE_READER;
            self.after_release(holders, if is_last { WAKE_EXCLUSIVE } else { 0 }, false);
        }
    }

    /// `holders` is what the release left, and `duties` the flags that concern it.
    #[cold]
    fn after_release(&self, holders: u32, duties: u16, ends_write: bool) {
        let is_audit = wait_queue::audit_due();
        let has_duty = self.waiters() & duties != 0;
        if is_audit || has_duty {
            self.wake_next(has_duty.then_some(holders), ends_write, is_audit);
        }
    }

    /// Nudges even if a newcomer has the lock by now, so that a waiter can see that it is overdue.
    /// Without `holders` it only audits.
    #[inline(never)]
    fn wake_next(&self, holders: Option<u32>, ends_write: bool, is_audit: bool) {
        let mut queue = self.lock_queue();
        let mut claims = self.waiters();
        if let Some(holders) = holders {
            claims = phases::hand_over(&mut queue, holders, claims, ends_write, is_audit);
        } else {
            claims |= phases::audit(&mut queue);
        }
        self.record(&queue, claims);
    }

    fn record(&self, queue: &Queue, claims: u16) -> u16 {
        let waiters = state::summarize(queue, claims);
        self.waiters.store(waiters, Relaxed);
        waiters
    }

    /// Records the waiters, and then nudges those who can go on. Returns whether sleepers depend
    /// on a writer that may not see the record.
    fn settle(&self, queue: &mut Queue, claims: u16) -> bool {
        let waiters = self.record(queue, claims);
        // After the record, which a reader that is missing from the sum then sees as it leaves.
        if self.has_lease() && state::has_exclusive(queue) && self.drain(queue).may_leave_unseen {
            queue.recheck();
        }
        if waiters & WAKE_ANY == 0 {
            return false;
        }
        // It changes nothing. Release: pairs with every later exchange, so that a holder sees the
        // record as it leaves. Only a writer that is in already and leaves by a store may not.
        let touch = |holders| (holders & WRITER_PLAIN == 0).then_some(holders);
        let (Ok(holders) | Err(holders)) = self.holders.fetch_update(Release, Relaxed, touch);
        if holders & WRITER == 0 {
            phases::nudge(queue, holders, waiters, false);
            phases::watch_writers(queue, holders);
            self.record(queue, waiters);
        }
        holders & WRITER_PLAIN != 0
    }
}
