//! A queue of waiters for notifications, apart from the lock that goes with it.
//!
//! | bits of the state | meaning |
//! |---|---|
//! | `AWAITED` | somebody has queued in this epoch |
//! | `CROWDED` | for how many more waits its threads count as more than the CPUs |
//! | the rest | the epoch: how many notifications have left the queue empty, wrapping |
//!
//! A notification is a grant. A stray wake-up can take a waiter out of the queue for a while, where
//! no grant reaches it. So only a notification clears `AWAITED`, and a waiter that comes back in a
//! later epoch knows that it has missed one.

use std::time::Duration;

use sync_primitives::{
    shim::{
        atomic::{AtomicU32, Ordering::Relaxed},
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn},
};

const LANE: Lane = Lane::FIRST;
const CROWDED: u32 = 0x7f;
const AWAITED: u32 = 0x80;

/// The messages of a grant, which no stray one is likely to have.
const ONE: usize = 0xC04D_0001;
const ALL: usize = 0xC04D_0A11;

/// Long enough for a thread on another CPU to wake up and answer. One on this CPU needs the yields.
const LINGER: Spin = Spin::up_to(Duration::from_micros(20)).then_yield(4);

pub(crate) struct RawCondvar {
    /// Always `Relaxed`. It is written under the queue lock, and `AWAITED` is set before the waiter
    /// releases the user's lock, so a notifier that has taken that lock since then sees it.
    state: AtomicU32,
}

impl RawCondvar {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { state: AtomicU32::new(0) }
        }
    }

    /// The wait for a notification. It drops `held` once it is in the queue, so that none is
    /// missed. If it fails before that, the caller must take `held` and release it.
    pub(crate) fn notified<G>(&self, held: G) -> Notified<'_, G> {
        Notified {
            condvar: self,
            held: Some(held),
            queued_in: None,
        }
    }

    /// Returns how many it woke.
    #[inline]
    pub(crate) fn notify_one(&self) -> usize {
        if self.is_awaited() {
            self.notify(ONE)
        } else {
            0
        }
    }

    /// Returns how many it woke.
    #[inline]
    pub(crate) fn notify_all(&self) -> usize {
        if self.is_awaited() {
            self.notify(ALL)
        } else {
            0
        }
    }

    fn key(&self) -> Key {
        Key::of(&self.state)
    }

    #[inline]
    fn is_awaited(&self) -> bool {
        self.state.load(Relaxed) & AWAITED != 0
    }

    #[inline(never)]
    fn notify(&self, whom: usize) -> usize {
        let mut queue = wait_queue::lock_to_wake(self.key());
        let before = queue.len(LANE);
        self.notify_in(&mut queue, whom);
        before - queue.len(LANE)
    }

    fn notify_in(&self, queue: &mut Queue, whom: usize) {
        if whom == ONE {
            queue.grant(LANE, ONE);
        } else {
            queue.grant_all(LANE, ALL);
        }
        if queue.is_empty() {
            // The carry out of `AWAITED` starts the next epoch.
            let next = (self.state.load(Relaxed) | AWAITED).wrapping_add(AWAITED);
            self.state.store(next, Relaxed);
        }
    }
}

pub(crate) struct Notified<'a, G> {
    condvar: &'a RawCondvar,
    /// `None` once it has been released.
    pub(crate) held: Option<G>,
    /// The epoch of this waiter's first attempt, with `AWAITED`.
    queued_in: Option<u32>,
}

/// Whether the notification was for this waiter alone, and so must not be lost with it.
pub(crate) type WasOnlyOne = bool;

impl<G> Protocol for Notified<'_, G> {
    type Output = WasOnlyOne;

    fn key(&self) -> Key {
        self.condvar.key()
    }

    fn try_now(&mut self, _: Turn) -> Option<WasOnlyOne> {
        None
    }

    fn expects_waiters(&self) -> bool {
        self.condvar.is_awaited()
    }

    fn attempt(&mut self, queue: &mut Queue, _: Turn) -> Step<WasOnlyOne> {
        let state = self.condvar.state.load(Relaxed);
        let epoch = state & !CROWDED | AWAITED;
        if *self.queued_in.get_or_insert(epoch) != epoch {
            return Step::Done(false);
        }
        // Those who wait, this one, and a notifier.
        let crowded = if LINGER.among(queue.len(LANE) + 2) == LINGER {
            (state & CROWDED).saturating_sub(1)
        } else {
            CROWDED
        };
        self.condvar.state.store(epoch | crowded, Relaxed);
        Step::Sleep
    }

    /// `attempt` has recorded the waiter, and a notification is never stored.
    fn settle(&mut self, _: &mut Queue) {}

    fn queued(&mut self) {
        self.held = None;
    }

    fn linger(&self) -> Spin {
        match self.condvar.state.load(Relaxed) & CROWDED {
            0 => LINGER,
            // Two that spun could pass one slot of a pool to and fro, while those who hold the
            // others waited for a processor.
            _ => LINGER.among(usize::MAX),
        }
    }

    fn accepts(&self, message: usize) -> bool {
        message == ONE || message == ALL
    }

    fn granted(&mut self, message: usize) -> WasOnlyOne {
        message == ONE
    }

    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        if grant == Some(ONE) {
            self.condvar.notify_in(queue, ONE);
        }
    }
}
