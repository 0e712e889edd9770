//! The reader bias: while a lock is read much and written little, its readers leave its word alone.
//!
//! A reader then fills a [slot](slots) on a cache line of its own thread's, by one exchange, and
//! empties it by a plain store. The slots together have a `SHARE` in the lock's count of readers, so
//! a writer is an ordinary writer that waits for readers, and holds nothing while it does.
//!
//! | phase | its number | readers come and go by | the share | ends when |
//! |---|---|---|---|---|
//! | closed | the [credit] | the count | none | a sampled read finds enough credit, and nobody waiting |
//! | open | the [lease](leases) | slots, or else the count | held | a writer comes, or somebody counts the readers |
//! | draining | the lease | the count | held | nobody reads, or a sampled read finds nobody waiting |
//! | poisoned | | the count | none | the poison is cleared |
//!
//! A lock opens and drains only under its queue lock, so it is never open while a writer is queued.
//!
//! A reader that leaves looks for waiters, as ever, and drains the lock for them. A writer that only
//! spins does that itself.
//!
//! # Leaving without a token
//!
//! An unlock is not told how its hold came in, and may run on another thread. It need not be, since
//! read holds are interchangeable: it empties its own thread's slot if that is full for this lock,
//! and otherwise takes one off the count, which the share keeps from running out. So always
//!
//! ```text
//! readers = count - SHARE + full slots
//! ```
//!
//! No hold enters a slot while the lock drains. Once the sum is nought nobody is left to empty one
//! either, so whoever finds that empties them all, and gives up the share as a last reader would.

mod credit;
mod leases;
mod slots;
mod word;

use std::hint::cold_path;

pub(super) use credit::{is_sample, reads_so_far};
use slots::{Census, Exit, ROWS, Slot};
use sync_primitives::{
    plain_unlock,
    poison::Entry,
    shim::atomic::{
        Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst},
        fence,
    },
    wait_queue::Queue,
};
pub(super) use word::AtomicBias;
use word::{Bias, Lease, NUMBERS};

use super::{
    MAX_READERS, Mode, RawRwLock,
    acquire::FirstTry,
    state::{self, holders::ONE_READER},
};

/// A count above this may include the share, and one that includes it is always above this.
const MOST_IN_SLOTS: u32 = ROWS as u32;
const SHARE: u32 = 2 * MOST_IN_SLOTS + 1;

/// Declares an array, or a static one, which under loom is made anew for each run of a model.
macro_rules! table {
    ($(#[$attr:meta])* static $name:ident: [$type:ty; $len:expr] = $each:expr;) => {
        #[cfg(not(loom))]
        $(#[$attr])* static $name: [$type; $len] = table!([$each; $len]);
        #[cfg(loom)]
        loom::lazy_static!(static ref $name: [$type; $len] = table!([$each; $len]););
    };
    ([$each:expr; $len:expr]) => {
        cfg_select! {
            loom => std::array::from_fn(|_| $each),
            _ => [const { $each }; $len],
        }
    };
}
use table;

/// What comes of [`RawRwLock::drain`].
#[derive(Clone, Copy)]
pub(super) struct Drained {
    /// The holders, with every reader in the count and without the share.
    holders: u32,
    has_closed: bool,
    /// A reader may leave its slot without seeing that it should report.
    pub(super) may_leave_unseen: bool,
}

impl Drained {
    /// The holders, if the caller has given up the share and so must wake whoever can go on.
    pub(super) fn closed(self) -> Option<u32> {
        self.has_closed.then_some(self.holders)
    }
}

impl RawRwLock {
    #[inline(always)]
    pub(super) fn open_lease(&self) -> Option<Lease> {
        // Relaxed, with no partner: a hint, since `enter_slot` looks again.
        self.bias.load(Relaxed).open_lease()
    }

    /// Reads by a slot, on a lock that was seen to be open under `lease`.
    #[inline(always)]
    pub(super) fn enter_slot(&self, lease: Lease, is_task: bool) -> FirstTry {
        let is_plain = plain_unlock::IS_USED && !is_task;
        let (slot, exit) = (
            Slot::of(lease),
            if is_plain { Exit::Plain } else { Exit::Fenced },
        );
        if !slot.claim(self.address(), exit) {
            cold_path();
            return FirstTry::SlotFull;
        }
        // SeqCst: with `claim`, pairs with the fence in `drain`: either that sees the slot full, or
        // this sees the phase change. It also acquires the store in `open`.
        if self.bias.load(SeqCst) != Bias::open(lease) {
            cold_path();
            slot.empty(exit);
            return FirstTry::Withdrawn;
        }
        slot.confirm(exit);
        FirstTry::InSlot
    }

    /// For a reader whose slot is full: tries one in another row, unless it is only in its own way.
    pub(super) fn enter_other_slot(&self, is_task: bool) -> FirstTry {
        match self.open_lease() {
            Some(lease) if !Slot::of(lease).is_own() => {
                slots::change_rows();
                self.enter_slot(lease, is_task)
            }
            _ => FirstTry::SlotFull,
        }
    }

    /// Gives up a read hold if the lock is open, and returns whether it is.
    #[inline(always)]
    pub(super) fn unlock_if_open(&self) -> bool {
        // Acquire: pairs with the store in `open`.
        let Some(lease) = self.bias.load(Acquire).open_lease() else {
            return false;
        };
        let slot = Slot::of(lease);
        if !self.leave_slot(slot, Exit::Plain) {
            self.unlock_open_slowly(slot);
        }
        true
    }

    #[cold]
    #[inline(never)]
    fn unlock_open_slowly(&self, slot: Slot) {
        if !self.leave_slot(slot, Exit::Fenced) {
            self.unlock_beside_slots();
        }
    }

    #[inline(never)]
    fn unlock_beside_slots(&self) {
        let holders = self.leave_count();
        // A slot has outlived its reader, and might otherwise stay full until the next write.
        if state::reader_count(holders) < SHARE {
            self.revoke();
        }
        if self.has_waiters() {
            self.after_read(holders);
        }
    }

    #[inline(always)]
    fn leave_slot(&self, slot: Slot, exit: Exit) -> bool {
        let is_held = slot.is_held(exit);
        if is_held {
            slot.empty(exit);
            self.after_slot();
        }
        is_held
    }

    /// For a reader that has just emptied its slot, which a writer may have counted.
    #[inline(always)]
    pub(super) fn after_slot(&self) {
        // A writer that is missed here sees the slot empty, at once or when it rechecks.
        if self.has_waiters() {
            self.report();
        }
    }

    #[cold]
    #[inline(never)]
    fn report(&self) {
        if !self.is_biased() {
            self.revoke();
        }
    }

    /// Whether draining could free a lock that has these `holders`.
    pub(super) fn may_be_share_alone(&self, holders: u32) -> bool {
        // A reader that left after the exchange in `drain` has acquired the phase, and one that
        // left before it is not in its sum.
        state::reader_count(holders) <= SHARE && self.has_lease() && !self.is_biased()
    }

    /// Whether it is open or draining.
    #[inline]
    pub(super) fn has_lease(&self) -> bool {
        // Acquire: pairs with the closing in `drain`, so that a writer then finds the share gone.
        self.bias.load(Acquire).has_lease()
    }

    /// Turns new readers away from the slots, and closes the lock if nobody reads.
    #[cold]
    #[inline(never)]
    pub(super) fn revoke(&self) {
        if self.has_lease() {
            self.drain_and_wake(|_| ());
        }
    }

    /// `look` runs after the draining, under the queue lock.
    fn drain_and_wake<R>(&self, look: impl FnOnce(Drained) -> R) -> R {
        let queue = self.lock_queue();
        let drained = self.drain(&queue);
        let found = look(drained);
        drop(queue);
        if let Some(holders) = drained.closed() {
            self.wake_after_read(holders);
        }
        found
    }

    /// The holders, with every reader in the count. Only draining holds the slots still for that.
    pub(super) fn true_holders(&self) -> u32 {
        let holders = self.holders();
        if state::reader_count(holders) <= MOST_IN_SLOTS {
            holders
        } else {
            self.count_readers()
        }
    }

    /// The sum in `drain` is never too small, but has a reader twice if it goes from its slot to the
    /// count meanwhile. Nobody goes the other way, so this reads the count first.
    #[cold]
    fn count_readers(&self) -> u32 {
        self.drain_and_wake(|drained| {
            // Relaxed: the queue lock orders the changes of lease.
            let Some(lease) = self.bias.load(Relaxed).lease() else {
                return drained.holders;
            };
            // Acquire, to keep the census after it: pairs with `leave_count`.
            let holders = self.holders.load(Acquire);
            let in_slots = Census::of(lease, self.address()).len();
            holders + in_slots * ONE_READER - SHARE * ONE_READER
        })
    }

    /// As [`revoke`](Self::revoke), for a caller that sees to the waiters itself.
    pub(super) fn drain(&self, _locked: &Queue) -> Drained {
        // Relaxed, here and below: the queue lock orders the changes of lease.
        let bias = self.bias.load(Relaxed);
        let Some(lease) = bias.lease() else {
            return Drained {
                holders: self.holders(),
                has_closed: false,
                may_leave_unseen: false,
            };
        };
        if bias.is_open() {
            self.bias.store(Bias::draining(lease), Relaxed);
        }
        // Pairs with `claim` and the load in `enter_slot`, and with the fence in `Slot::empty`.
        fence(SeqCst);
        // The slots first: they only empty, so the sum is never too small.
        let census = Census::of(lease, self.address());
        let summed = |holders: u32| holders + census.len() * ONE_READER - SHARE * ONE_READER;
        let close = |holders| {
            Some(if summed(holders) < ONE_READER {
                summed(holders)
            } else {
                holders
            })
        };
        // It writes even if it changes nothing. Release: pairs with every later exchange, so that a
        // reader sees the phase and the waiters, and a writer comes after those who left slots.
        // Acquire: with the unlocks, since the slots of their holds are about to be reused.
        let (Ok(holders) | Err(holders)) = self.holders.fetch_update(AcqRel, Relaxed, close);
        let has_closed = summed(holders) < ONE_READER;
        if has_closed {
            census.clear();
            // A writer may have come and poisoned it already. Release: pairs with `has_lease`.
            self.bias
                .replace(Bias::draining(lease), Bias::closed(credit::ENOUGH), Release);
            leases::give_back(lease);
        }
        Drained {
            holders: summed(holders),
            has_closed,
            may_leave_unseen: census.may_leave_unseen && !has_closed,
        }
    }

    /// For a reader that has entered by the count, when [`is_sample`] says so.
    #[cold]
    pub(super) fn sample(&self) {
        credit::restart(self.holders() > ONE_READER);
        // Relaxed, with no partner: a hint.
        let is_proven = self.bias.load(Relaxed).credit() >= Some(credit::ENOUGH / 2);
        if credit::is_recent(self.address()) || is_proven {
            self.earn_credit();
        }
    }

    /// For a reader of a lock that is known to be seldom written: counts its read as many.
    #[inline]
    pub(crate) fn urge_bias(&self) {
        if !self.is_biased() && is_sample(credit::URGED) {
            self.sample();
        }
    }

    /// For a reader, whose hold keeps writers out and the lock from closing.
    fn earn_credit(&self) {
        // Relaxed, here and below, with no partner: hints.
        let bias = self.bias.load(Relaxed);
        match bias.credit() {
            Some(credit) if credit + 1 < credit::ENOUGH || credit < leases::price() => {
                let more = Bias::closed((credit + 1).min(NUMBERS - 1));
                self.bias.replace(bias, more, Relaxed);
            }
            _ if bias.is_open() || bias == Bias::POISONED || !self.is_calm() => {}
            _ => self.open(),
        }
    }

    fn open(&self) {
        let _queue = self.lock_queue();
        // Relaxed: the queue lock orders the changes of lease, and the caller's hold a poisoning.
        let bias = self.bias.load(Relaxed);
        // Slots do not check the number of readers, so near its limit there are none.
        let is_crowded = state::reader_count(self.holders()) >= MAX_READERS / 2;
        if !self.is_calm() || is_crowded || bias == Bias::POISONED {
            return;
        }
        let lease = bias.lease().or_else(|| {
            // Relaxed: the caller's own hold keeps writers out, and the store below publishes it.
            leases::take().inspect(|_| _ = self.holders.fetch_add(SHARE * ONE_READER, Relaxed))
        });
        // Release: pairs with the loads in `enter_slot` and `unlock_if_open`. It passes on the last
        // write, the share, and the emptying of the lease's slots.
        self.bias
            .store(lease.map_or(Bias::COLD, Bias::open), Release);
    }

    /// Opens the lock as enough reads would, if it can be read now. Returns whether it is open.
    pub(crate) fn bias_now(&self) -> bool {
        if self.acquire(Mode::Read).try_once() {
            (0..credit::ENOUGH).for_each(|_| self.earn_credit());
            if leases::price() > 0 {
                self.open();
            }
            self.unlock_read();
        }
        self.is_biased()
    }

    #[inline]
    pub(crate) fn is_biased(&self) -> bool {
        self.open_lease().is_some()
    }

    /// For a writer that is about to leave. No reader is there to change the credit meanwhile.
    #[inline]
    pub(super) fn note_write(&self) {
        // Relaxed, here and below, with no partner: a hint.
        if self.bias.load(Relaxed) != Bias::COLD {
            self.spend_credit();
        }
    }

    #[cold]
    #[inline(never)]
    fn spend_credit(&self) {
        if let Some(credit) = self.bias.load(Relaxed).credit() {
            self.bias
                .store(Bias::closed(credit.saturating_sub(1)), Relaxed);
        }
    }

    /// To be called by a writer as its guard is dropped, before it unlocks.
    #[inline]
    pub(crate) fn poison_if_panicking(&self, entry: Entry) {
        if std::thread::panicking() && !entry.exempt {
            // Relaxed, here and below: the lock orders a writer before the next holder.
            self.bias.store(Bias::POISONED, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn is_poisoned(&self) -> bool {
        self.bias.load(Relaxed) == Bias::POISONED
    }

    pub(crate) fn clear_poison(&self) {
        self.bias.replace(Bias::POISONED, Bias::COLD, Relaxed);
    }

    #[inline]
    fn address(&self) -> usize {
        std::ptr::from_ref(&self.holders).addr()
    }
}
