//! The waiters at one end of a pipe: adders or takers.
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

use sync_primitives::shim::atomic::AtomicUsize;
use sync_primitives::shim::atomic::Ordering::{Relaxed, SeqCst};
use sync_primitives::shim::const_fn;
use sync_primitives::wait_queue::{self, Key, Lane, Queue};

use super::gauge::{Gauge, Role};
use super::{model_race, model_total_order};

const ASLEEP: usize = 1;
const WAKING: usize = 2;
const RESERVED: usize = 4;
const PASS: usize = 8;

const WAITERS: Lane = Lane::FIRST;

/// The units of a thread that waits at a rendezvous only for its turn to make an offer.
pub(super) const NO_SUPPLY: usize = 0;

/// The word of each role.
pub(super) struct Sides([AtomicUsize; 2]);

impl Sides {
    const_fn! {
        #[inline]
        pub(super) const fn new() -> Self {
            Self([AtomicUsize::new(0), AtomicUsize::new(0)])
        }
    }

    /// Whether nobody waits in `role`.
    #[inline(always)]
    pub(super) fn is_quiet(&self, role: Role) -> bool {
        // Relaxed, with no partner: an old value only lets a newcomer overtake.
        self.0[role as usize].load(Relaxed) == 0
    }

    /// To be asked after a change to the supply.
    #[inline(always)]
    pub(super) fn has_sleepers(&self, role: Role) -> bool {
        model_total_order();
        self.0[role as usize].load(SeqCst) & ASLEEP != 0
    }
}

/// The units of supply that newcomers must leave alone.
fn spoken_for(word: usize) -> usize {
    word / PASS + usize::from(word & RESERVED != 0)
}

#[derive(Clone, Copy)]
pub(super) struct Side<'a> {
    sides: &'a Sides,
    pub(super) gauge: Gauge<'a>,
}

impl<'a> Side<'a> {
    #[inline]
    pub(super) fn new(sides: &'a Sides, gauge: Gauge<'a>) -> Self {
        Self { sides, gauge }
    }

    #[inline]
    fn word(self) -> &'a AtomicUsize {
        &self.sides.0[self.gauge.role() as usize]
    }

    #[inline]
    pub(super) fn key(self) -> Key {
        Key::of(self.word())
    }

    pub(super) fn is_finished(self) -> bool {
        self.gauge.supply().is_none()
    }

    pub(super) fn has_waiters(self) -> bool {
        // Relaxed: the queue lock orders the flags.
        self.word().load(Relaxed) & (ASLEEP | WAKING) != 0
    }

    #[inline]
    pub(super) fn is_other_end_quiet(self) -> bool {
        self.sides.is_quiet(match self.gauge.role() {
            Role::Adder => Role::Taker,
            Role::Taker => Role::Adder,
        })
    }

    /// Whether a call that has not queued may make its attempt, although others wait.
    #[inline]
    pub(super) fn admits_past_waiters(self) -> bool {
        let word = self.word().load(Relaxed);
        // Sleepers too: if newcomers use each unit before its supplier looks, none is ever nudged.
        let is_audit_due = word & (ASLEEP | WAKING) != 0 && wait_queue::audit_due();
        (!is_audit_due && spoken_for(word) == 0) || self.admits_after_a_look(word, is_audit_due)
    }

    fn admits_after_a_look(self, word: usize, is_audit_due: bool) -> bool {
        if is_audit_due {
            let mut queue = wait_queue::lock_to_wake(self.key());
            if queue.is_overdue(WAITERS) {
                self.reserve();
            }
            self.settle(&mut queue);
        }
        if spoken_for(word) == 0 || self.spare() > 0 {
            return true;
        }
        // A reservation outlives a neglected future, which `lock` sets aside.
        word & RESERVED != 0 && self.gauge.supply() != Some(0) && {
            self.settle(&mut wait_queue::lock(self.key()));
            self.spare() > 0
        }
    }

    /// The supply beyond the units that `claimed` finds in the word. A finished side has no end of it.
    #[inline]
    fn supply_beyond(self, claimed: impl FnOnce(usize) -> usize) -> usize {
        // The supply first. A pass is handed in before its unit goes, so in this order none is
        // counted twice, which would leave a waiter asleep beside a free unit.
        let supply = self.gauge.supply().unwrap_or(usize::MAX);
        supply.saturating_sub(claimed(self.word().load(SeqCst)))
    }

    /// The supply that would be left if all who have priority went first.
    #[inline]
    pub(super) fn spare(self) -> usize {
        self.supply_beyond(spoken_for)
    }

    /// Wakes sleepers, unless those who are on their way already will use all the supply.
    #[inline]
    pub(super) fn wake_unless_covered(self) {
        let on_their_way = |word| word / PASS + usize::from(word & WAKING != 0);
        if self.supply_beyond(on_their_way) > 0 {
            self.wake_all_who_can();
        }
    }

    /// To be called after using supply, which may have been the last ever.
    pub(super) fn wake_if_finished(self) {
        if self.is_finished() {
            self.wake_all_who_can();
        }
    }

    pub(super) fn wake_all_who_can(self) {
        self.settle(&mut wait_queue::lock_to_wake(self.key()));
    }

    /// At a rendezvous a taker that waits is room, so it wakes the adders.
    pub(super) fn request(self, is_chooser: bool) {
        if let Some(counts) = self.gauge.rendezvous_for(Role::Taker) {
            counts.request(is_chooser);
            if self.sides.has_sleepers(Role::Adder) {
                Self::new(self.sides, Gauge::Rendezvous(Role::Adder, counts)).wake_unless_covered();
            }
        }
    }

    /// At a rendezvous, lets one of the waiting adders send for a taker that has found nothing.
    pub(super) fn ask_adders(self) {
        if let Some(counts) = self.gauge.rendezvous_for(Role::Adder)
            && self.has_waiters()
        {
            let mut queue = wait_queue::lock_to_wake(self.key());
            counts.set_asked(true);
            self.settle(&mut queue);
        }
    }

    /// Under the queue lock: a pass, if there is supply for a waiter beyond that of those ahead.
    /// Several may be nudged at once, and the reserved unit is for the front alone.
    pub(super) fn try_pass(self, is_front: bool) -> Option<Pass<'a>> {
        let word = self.word().load(Relaxed);
        let ends_reservation = if is_front { word & RESERVED } else { 0 };
        let ahead = spoken_for(word - ends_reservation);
        let has_supply = self.gauge.supply().is_none_or(|supply| supply > ahead);
        has_supply.then(|| {
            // Relaxed: whoever is to count on it takes the queue lock first, or merely wakes too many.
            self.word().fetch_add(PASS - ends_reservation, Relaxed);
            Pass(Some(self.word()))
        })
    }

    /// Under the queue lock: whether nobody has a pass, whose unit an offer would take away.
    pub(super) fn is_clear_for_offer(self) -> bool {
        self.word().load(SeqCst) < PASS
    }

    /// Under the queue lock: keeps a unit for the front, until that has a pass or the queue is empty.
    pub(super) fn reserve(self) {
        // Relaxed, with no partner: an old value only lets a newcomer overtake.
        if self.word().load(Relaxed) & RESERVED == 0 {
            self.word().fetch_or(RESERVED, Relaxed);
        }
    }

    /// Records the queue in the flags, and nudges whoever can go on.
    pub(super) fn settle(self, queue: &mut Queue) {
        self.record(queue);
        while queue.asleep(WAITERS) > 0 {
            model_total_order();
            let woken = queue.woken(WAITERS);
            let may_offer = woken == 0
                && queue.next_units(WAITERS) == Some(NO_SUPPLY)
                && self.is_clear_for_offer();
            let spare = self.supply_beyond(|word| word / PASS + woken);
            let most = spare.max(may_offer.into());
            if (0..most).take_while(|_| queue.nudge(WAITERS)).count() == 0 {
                return;
            }
            self.record(queue);
        }
    }

    fn record(self, queue: &Queue) {
        let flag = |flag: usize, is_set: bool| if is_set { flag } else { 0 };
        let flags =
            flag(ASLEEP, queue.asleep(WAITERS) > 0) | flag(WAKING, queue.woken(WAITERS) > 0);
        let kept = flag(RESERVED, flags != 0);
        let recorded =
            |word: usize| Some(word & (kept | !(PASS - 1)) | flags).filter(|&new| new != word);
        // If they stand already, the queue lock orders an earlier `ASLEEP` before our next look.
        let (Ok(word) | Err(word)) = self.word().fetch_update(SeqCst, Relaxed, recorded);
        if let Some(counts) = self.gauge.rendezvous_for(Role::Adder)
            && flags == 0
            && word < PASS
        {
            counts.set_asked(false);
        }
    }
}

/// The right to attempt ahead of newcomers. Drop it, and attempt at once: the waiters behind it
/// count on that attempt. It holds the word in which it is counted, if it is.
pub(super) struct Pass<'a>(Option<&'a AtomicUsize>);

impl Pass<'_> {
    /// For one who has not queued, or needs no supply. It keeps nobody back.
    pub(super) const UNCOUNTED: Self = Self(None);
}

impl Drop for Pass<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(word) = self.0 {
            // Whoever added supply and saw this pass is seen by the attempt that follows.
            word.fetch_sub(PASS, SeqCst);
            model_total_order();
            model_race();
        }
    }
}
