//! A queue of waiters for notifications, apart from the lock that goes with it.

use std::time::Duration;

use sync_primitives::{
    shim::{
        atomic::{AtomicBool, Ordering::Relaxed},
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn},
};

const LANE: Lane = Lane::FIRST;
/// The messages of a grant.
const ONE: usize = 1;
const ALL: usize = 0;

/// Long enough for a thread on another CPU to wake up and answer. One on this CPU needs the yields.
const LINGER: Spin = Spin::up_to(Duration::from_micros(20)).then_yield(4);

pub(crate) struct RawCondvar {
    /// Always `Relaxed`. It is written under the queue lock, and set before the waiter releases the
    /// user's lock, so a notifier that has taken that lock since then sees it.
    has_waiters: AtomicBool,
}

impl RawCondvar {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { has_waiters: AtomicBool::new(false) }
        }
    }

    /// The wait for a notification. It drops `held` once it is in the queue, so that none is
    /// missed; if it fails before that, `held` can be taken back.
    pub(crate) fn notified<G>(&self, held: G) -> Notified<'_, G> {
        Notified {
            condvar: self,
            held: Some(held),
        }
    }

    #[inline]
    pub(crate) fn notify_one(&self) {
        if self.has_waiters.load(Relaxed) {
            self.notify(ONE);
        }
    }

    #[inline]
    pub(crate) fn notify_all(&self) {
        if self.has_waiters.load(Relaxed) {
            self.notify(ALL);
        }
    }

    #[inline(never)]
    fn notify(&self, whom: usize) {
        let mut queue = wait_queue::lock(Key::of(&self.has_waiters));
        if whom == ONE {
            queue.grant(LANE, ONE);
        } else {
            queue.grant_all(LANE, ALL);
        }
        self.record(&queue);
    }

    fn record(&self, queue: &Queue) {
        self.has_waiters.store(!queue.is_empty(), Relaxed);
    }
}

pub(crate) struct Notified<'a, G> {
    condvar: &'a RawCondvar,
    /// `None` once it has been released.
    pub(crate) held: Option<G>,
}

/// Whether the notification was for this waiter alone, and so must not be lost with it.
pub(crate) type WasOnlyOne = bool;

impl<G> Protocol for Notified<'_, G> {
    type Output = WasOnlyOne;

    fn key(&self) -> Key {
        Key::of(&self.condvar.has_waiters)
    }

    fn try_now(&mut self, _: Turn) -> Option<WasOnlyOne> {
        None
    }

    fn expects_waiters(&self) -> bool {
        self.condvar.has_waiters.load(Relaxed)
    }

    fn attempt(&mut self, _: &mut Queue, _: Turn) -> Step<WasOnlyOne> {
        Step::Sleep
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.condvar.record(queue);
    }

    fn queued(&mut self) {
        self.held = None;
    }

    fn linger(&self) -> Spin {
        LINGER
    }

    fn granted(&mut self, message: usize) -> WasOnlyOne {
        message == ONE
    }

    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        if grant == Some(ONE) {
            queue.grant(LANE, ONE);
        }
    }
}
