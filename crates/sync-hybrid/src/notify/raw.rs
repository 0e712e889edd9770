//! The algorithm of `Notify`.
//!
//! | field | meaning | changed |
//! |---|---|---|
//! | `counts` | how many listeners exist, and how many notifications are stored | by read-modify-writes alone |
//! | `round` | how many `notify_all`s have found a listener | under the queue lock |
//! | `handed` | how many grants of `notify_one` have yet to be picked up | up under the queue lock |
//! | `is_awaited` | the queue is not empty | under the queue lock |
//!
//! A notifier that finds no listener is done after one exchange, which any later listener acquires.
//! Otherwise it locks the queue, so a listener's attempt comes wholly before or wholly after it.

use std::ops::Deref;

use sync_primitives::{
    shim::{
        atomic::{
            AtomicBool, AtomicU32, AtomicU64,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Spin, Step, Turn},
};

use super::Notify;
use crate::event::{LINGER, SPIN_TIME};

const LANE: Lane = Lane::FIRST;
/// The messages of a grant.
const ONE: usize = 1;
const ALL: usize = 0;

#[derive(Clone, Copy)]
struct Counts {
    listeners: u32,
    stored: u32,
}

impl Counts {
    #[inline]
    fn unpack(word: u64) -> Self {
        Self {
            listeners: word as u32,
            stored: (word >> u32::BITS) as u32,
        }
    }

    /// Keeps no more notifications than would release every listener, or the next one to come.
    #[inline]
    fn pack(self) -> u64 {
        let stored = self.stored.min(self.listeners.max(1));
        u64::from(stored) << u32::BITS | u64::from(self.listeners)
    }

    #[inline]
    fn with_one_more_stored(mut self) -> Self {
        self.stored = self.stored.saturating_add(1);
        self
    }
}

pub(super) struct RawNotify {
    counts: AtomicU64,
    /// Too wide to wrap in any process's life.
    round: AtomicU64,
    /// It tells a real grant from one that other code has sent to this key. Each is for a listener
    /// that exists, so it cannot wrap.
    handed: AtomicU32,
    /// Always `Relaxed`: the queue lock orders it, and elsewhere it is a hint.
    is_awaited: AtomicBool,
}

impl RawNotify {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self {
                counts: AtomicU64::new(0),
                round: AtomicU64::new(0),
                handed: AtomicU32::new(0),
                is_awaited: AtomicBool::new(false),
            }
        }
    }

    #[inline]
    pub(super) fn notify_one(&self) {
        let store = |counts: Counts| (counts.listeners == 0).then(|| counts.with_one_more_stored());
        if !self.publish(store) {
            self.notify_a_listener();
        }
    }

    #[inline]
    pub(super) fn notify_all(&self) {
        if !self.publish(|counts| (counts.listeners == 0).then_some(counts)) {
            self.notify_all_listeners();
        }
    }

    pub(super) fn stored(&self) -> u32 {
        // Relaxed, with no partner: a hint.
        Counts::unpack(self.counts.load(Relaxed)).stored
    }

    #[inline(never)]
    fn notify_a_listener(&self) {
        let mut queue = wait_queue::lock_to_wake(self.key());
        self.hand_over(&mut queue);
        self.record(&queue);
    }

    #[inline(never)]
    fn notify_all_listeners(&self) {
        let mut queue = wait_queue::lock_to_wake(self.key());
        // Release: pairs with the load in `round`.
        self.round.fetch_add(1, Release);
        queue.grant_all(LANE, ALL);
        self.record(&queue);
    }

    /// Gives one notification to the longest waiter, or stores it.
    fn hand_over(&self, queue: &mut Queue) {
        // Otherwise whatever is listed was leaked by an earlier construct at this address.
        if self.is_awaited.load(Relaxed) && queue.grant(LANE, ONE) {
            // Relaxed: the waiter reads it after the queue lock.
            self.handed.fetch_add(1, Relaxed);
        } else {
            self.publish(|counts| Some(counts.with_one_more_stored()));
        }
    }

    /// Takes one of the notifications that were granted, if there is one.
    fn pick_up(&self) -> bool {
        let lower = |handed: u32| handed.checked_sub(1);
        // Relaxed: the grant came through the queue lock.
        self.handed.fetch_update(Relaxed, Relaxed, lower).is_ok()
    }

    fn record(&self, queue: &Queue) {
        let is_awaited = self.is_awaited.load(Relaxed) && !queue.is_empty();
        self.is_awaited.store(is_awaited, Relaxed);
    }

    /// Changes the counts for a notifier, unless `change` refuses. It writes even if they stay.
    #[inline]
    fn publish(&self, change: impl Fn(Counts) -> Option<Counts>) -> bool {
        let change = |word| change(Counts::unpack(word)).map(Counts::pack);
        // Release: pairs with the update in `observe`.
        self.counts.fetch_update(Release, Relaxed, change).is_ok()
    }

    /// Changes the counts for a listener, unless `change` refuses.
    #[inline]
    fn observe(&self, change: impl Fn(Counts) -> Option<Counts>) -> bool {
        let change = |word| change(Counts::unpack(word)).map(Counts::pack);
        // Acquire: pairs with the update in `publish`.
        self.counts.fetch_update(Acquire, Relaxed, change).is_ok()
    }

    #[inline]
    fn round(&self) -> u64 {
        // Acquire: pairs with the addition in `notify_all_listeners`.
        self.round.load(Acquire)
    }

    fn key(&self) -> Key {
        Key::of(&self.counts)
    }
}

/// One listener, which is counted for as long as it exists, and its wait.
pub(super) struct Listener<P: Deref<Target = Notify>> {
    notify: P,
    /// The round in which it was made.
    round: u64,
}

impl<P: Deref<Target = Notify>> Listener<P> {
    #[inline]
    #[track_caller]
    pub(super) fn new(notify: P) -> Self {
        let is_counted = notify.raw.observe(|counts| {
            let listeners = counts.listeners.checked_add(1)?;
            Some(Counts {
                listeners,
                ..counts
            })
        });
        assert!(
            is_counted,
            "this `Notify` has as many listeners as can be counted"
        );
        let round = notify.raw.round();
        Self { notify, round }
    }

    #[inline]
    fn has_round_ended(&self) -> bool {
        self.notify.raw.round() != self.round
    }
}

impl<P: Deref<Target = Notify>> Drop for Listener<P> {
    #[inline]
    fn drop(&mut self) {
        self.notify.raw.observe(|mut counts| {
            counts.listeners -= 1;
            Some(counts)
        });
    }
}

impl<P: Deref<Target = Notify>> Protocol for Listener<P> {
    type Output = ();

    fn key(&self) -> Key {
        self.notify.raw.key()
    }

    #[inline]
    fn try_now(&mut self, _: Turn) -> Option<()> {
        let take = |counts: Counts| {
            let stored = counts.stored.checked_sub(1)?;
            Some(Counts { stored, ..counts })
        };
        (self.has_round_ended() || self.notify.raw.observe(take)).then_some(())
    }

    fn spin(&mut self, turn: Turn) -> Option<()> {
        // Once others queue, the next `notify_one` is theirs.
        Spin::up_to(SPIN_TIME).until(self.key(), || match self.expects_waiters() {
            true => Some(None),
            false => self.try_now(turn).map(Some),
        })?
    }

    fn linger(&self) -> Spin {
        LINGER
    }

    fn expects_waiters(&self) -> bool {
        self.notify.raw.is_awaited.load(Relaxed)
    }

    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<()> {
        self.try_now(turn).map_or(Step::Sleep, Step::Done)
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.notify.raw.is_awaited.store(!queue.is_empty(), Relaxed);
    }

    fn accepts(&self, message: usize) -> bool {
        match message {
            // Relaxed: see `pick_up`.
            ONE => self.notify.raw.handed.load(Relaxed) > 0,
            _ => self.has_round_ended(),
        }
    }

    fn granted(&mut self, message: usize) {
        if message == ONE {
            self.notify.raw.pick_up();
        }
    }

    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        let raw = &self.notify.raw;
        if grant == Some(ONE) && raw.pick_up() {
            raw.hand_over(queue);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_count_of_listeners_never_wraps() {
        let notify = Notify::new();
        notify.raw.counts.store((u32::MAX - 1).into(), Relaxed);
        let _last = notify.notified();
        testkit::assert_blames_caller("as many listeners", || notify.notified());
        assert_eq!(notify.raw.counts.load(Relaxed), u32::MAX.into());
    }
}
