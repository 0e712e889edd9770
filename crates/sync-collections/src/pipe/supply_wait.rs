//! One wait for items or for room, and the spinning that comes before it.

use sync_primitives::wait_queue::{Key, Protocol, Queue, Step, Turn};

use super::gauge::Role;
use super::side::{NO_SUPPLY, Pass, Side};
use super::spinning;

/// The waits of one call that may spin. A call that loses even after these reserves its turn.
const SPUN_ROUNDS: u8 = if cfg!(loom) { 0 } else { 2 };

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Supply, at this pipe alone.
    Supply,
    /// Supply, for a thread that waits at other pipes too.
    ThreadChoice,
    /// The same for a task.
    TaskChoice,
    /// The turn to make an offer at a rendezvous.
    Offer,
}

/// A pass, after the index of its pipe among those of one call.
type Tagged<'a> = (usize, Pass<'a>);

/// Ends when there is supply for this waiter, or never will be.
pub(super) struct SupplyWait<'a> {
    side: Side<'a>,
    purpose: Purpose,
    /// The attempts that the call has lost after waiting.
    round: u8,
    has_begun: bool,
    /// Tells the pipes of one call apart.
    tag: u32,
}

impl<'a> SupplyWait<'a> {
    #[inline]
    pub(super) fn new(side: Side<'a>, purpose: Purpose, round: u8) -> Self {
        Self {
            side,
            purpose,
            round,
            has_begun: false,
            tag: 0,
        }
    }

    /// The wait ends with `index` beside its pass.
    pub(super) fn tagged(mut self, index: usize) -> Self {
        self.tag = u32::try_from(index).expect("too many channels or collections in one wait");
        self
    }

    fn end_with(&self, pass: Pass<'a>) -> Tagged<'a> {
        (self.tag as usize, pass)
    }

    /// Runs `spin` with the pipe's bound, and a look for supply.
    #[inline]
    #[cfg_attr(
        loom,
        allow(clippy::absurd_extreme_comparisons, reason = "nobody spins there")
    )]
    fn spin_by(&self, spin: impl FnOnce(u64, &dyn Fn() -> bool) -> bool) -> Option<Tagged<'a>> {
        // Spinning earns no priority, so a call that keeps losing must go on to queue.
        let may_spin = self.round < SPUN_ROUNDS && self.purpose == Purpose::Supply;
        (may_spin && spin(self.side.gauge.bound(), &|| self.side.spare() > 0))
            .then(|| self.end_with(Pass::UNCOUNTED))
    }
}

impl<'a> Protocol for SupplyWait<'a> {
    type Output = Tagged<'a>;

    #[inline]
    fn key(&self) -> Key {
        self.side.key()
    }

    fn units(&self) -> usize {
        match self.purpose {
            Purpose::Offer => NO_SUPPLY,
            Purpose::Supply | Purpose::ThreadChoice | Purpose::TaskChoice => 1,
        }
    }

    /// The caller has just made the real attempt, so this only begins the wait.
    fn try_now(&mut self, turn: Turn) -> Option<Tagged<'a>> {
        if std::mem::replace(&mut self.has_begun, true) {
            return None;
        }
        self.side.request(self.purpose == Purpose::ThreadChoice);
        // A task spins only for an end that may be running, and not for one that has to be woken.
        let may_spin = turn.is_task() && self.side.is_other_end_quiet();
        self.spin_by(|bound, look| may_spin && spinning::as_task(self.key(), bound, look))
    }

    fn spin(&mut self, _: Turn) -> Option<Tagged<'a>> {
        self.spin_by(|bound, look| spinning::as_thread(self.key(), bound, true, look))
    }

    fn expects_waiters(&self) -> bool {
        self.side.has_waiters()
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<Tagged<'a>> {
        let may_offer = || turn.is_front() && self.side.is_clear_for_offer();
        if self.purpose == Purpose::Offer && may_offer() {
            return Step::Done(self.end_with(Pass::UNCOUNTED));
        }
        if let Some(pass) = self.side.try_pass(turn.is_front()) {
            return Step::Done(self.end_with(pass));
        }
        if turn.is_overdue() || self.round > SPUN_ROUNDS {
            self.side.reserve();
        }
        Step::Sleep
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.side.settle(queue);
    }
}

impl Drop for SupplyWait<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(counts) = self.side.gauge.rendezvous_for(Role::Taker)
            && self.has_begun
        {
            counts.end_request(self.purpose == Purpose::ThreadChoice);
        }
    }
}
