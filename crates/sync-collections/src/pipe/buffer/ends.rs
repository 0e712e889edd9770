//! The two ends of a buffer: who may move items, and how many there are.
//!
//! Items are numbered from zero as they arrive. Each end has two positions:
//!
//! | state of an end | meaning |
//! |---|---|
//! | `claimed == done` | idle: one compare-and-swap on `claimed` claims the next positions |
//! | `claimed > done` | the claimant is moving items, and has the end to itself until it stores `done` |
//! | `claimed` has `STOPPED` | idle, and no claim succeeds: the tail is closed, or the head is being observed |
//!
//! A call takes effect at its claim. Claims, and the loads of `claimed`, are `SeqCst`: for the
//! handshake with sleepers in `side`, and to put calls on different pipes in one order. Positions
//! have 63 bits, which at a billion items a second last for centuries.

use std::ptr;

use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use sync_primitives::shim::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use sync_primitives::shim::const_fn;

use super::ring::Header;
use crate::backoff::{Backoff, Snooze};
use crate::pipe::{Gap, spinning};

pub(super) const STOPPED: u64 = 1 << 63;

/// Only a claimant writes `limit`, `ring` and `mask`. They are relaxed, since `done` orders claimants.
#[repr(C)]
pub(super) struct End {
    claimed: AtomicU64,
    done: AtomicU64,
    /// Positions below this are ready in `ring`. Until then the other end's cache line is left alone.
    pub(super) limit: AtomicU64,
    /// The ring of the last position claimed here, or null before the first.
    pub(super) ring: AtomicPtr<Header>,
    /// That ring's size less one.
    pub(super) mask: AtomicUsize,
    /// The other end has been busy all through this one's last pause. Relaxed, with no partner: a hint.
    is_chasing: AtomicBool,
}

impl End {
    const_fn! {
        #[inline]
        const fn new() -> Self {
            Self {
                claimed: AtomicU64::new(0),
                done: AtomicU64::new(0),
                limit: AtomicU64::new(0),
                ring: AtomicPtr::new(ptr::null_mut()),
                mask: AtomicUsize::new(0),
                is_chasing: AtomicBool::new(false),
            }
        }
    }

    /// With `STOPPED`, if that is set.
    #[inline]
    pub(super) fn word(&self) -> u64 {
        self.claimed.load(SeqCst)
    }

    #[inline]
    pub(super) fn claimed(&self) -> u64 {
        self.word() & !STOPPED
    }

    #[inline]
    pub(super) fn done(&self) -> u64 {
        // Acquire, with the store in `finish`.
        self.done.load(Acquire)
    }

    /// Claims the next position if it is below the limit, and the end is idle. At the limit, it is
    /// `beyond` that may claim it.
    #[inline(always)]
    pub(super) fn claim_ready(&self, beyond: impl FnOnce(u64) -> bool) -> Option<u64> {
        let position = self.done();
        if position >= self.limit.load(Relaxed) {
            return beyond(position).then_some(position);
        }
        if self.claim(position, 1) {
            return Some(position);
        }
        self.give_way();
        None
    }

    /// How far `other` has come, if it is idle and open, and this end is not chasing it.
    #[inline]
    pub(super) fn calm_view_of(&self, other: &Self) -> Option<u64> {
        let done = other.done();
        (other.word() == done && !self.is_chasing.load(Relaxed)).then_some(done)
    }

    /// After a lost race, leaves the cache line to the winner for a run of calls.
    #[cold]
    fn give_way(&self) {
        if self.word() & STOPPED == 0 {
            Backoff::new().pause();
        }
    }

    /// Pauses if this end is close behind `other`, which has claimed up to `seen` and is still at work.
    /// Following it item by item would take its cache line away for each. Returns whether it did.
    #[inline]
    pub(super) fn keep_distance(&self, other: &Self, seen: u64, distance: u64, bound: u64) -> bool {
        let pauses = spinning::is_too_close(distance, bound)
            && (self.is_chasing.load(Relaxed) || other.done() != seen);
        if pauses {
            spinning::fall_back();
        }
        self.is_chasing
            .store(pauses && other.claimed() != seen, Relaxed);
        pauses
    }

    /// Claims `count` positions from `done`, which the method of that name has returned.
    #[inline]
    pub(super) fn claim(&self, done: u64, count: u64) -> bool {
        self.replace(done, done + count)
    }

    #[inline]
    fn replace(&self, done: u64, word: u64) -> bool {
        // At the head it acquires from `resume`: the observer has finished with the items.
        self.claimed
            .compare_exchange(done, word, SeqCst, Relaxed)
            .is_ok()
    }

    /// Ends a claim that reaches to `position`.
    #[inline]
    pub(super) fn finish(&self, position: u64) {
        // Release, with the load in `done`: publishes the slots to the other end, and the fields
        // above to the next claimant.
        self.done.store(position, Release);
    }

    /// Waits for the claimant of the positions below `position`, and returns `done`.
    #[inline]
    pub(super) fn await_done(&self, position: u64) -> u64 {
        let mut snooze = Snooze::new();
        loop {
            let done = self.done();
            if done >= position {
                return done;
            }
            snooze.pause();
        }
    }

    /// Sets `STOPPED` once the end is idle. Returns the word as it was.
    #[inline]
    pub(super) fn stop(&self) -> u64 {
        loop {
            let word = self.word();
            if word & STOPPED != 0
                || (self.await_done(word) == word && self.replace(word, word | STOPPED))
            {
                return word;
            }
        }
    }

    /// Undoes a `stop` that returned `word`.
    pub(super) fn resume(&self, word: u64) {
        // Release, with the exchange in `replace`. Nobody else changes a stopped word.
        self.claimed.store(word, Release);
    }
}

#[repr(C)]
pub(in crate::pipe) struct Ends {
    pub(in crate::pipe) bound: u64,
    _before: Gap,
    pub(super) tail: End,
    _between: Gap,
    pub(super) head: End,
    _after: Gap,
}

impl Ends {
    const_fn! {
        #[inline]
        pub(super) const fn new(bound: u64) -> Self {
            Self { bound, _before: Gap::NEW, tail: End::new(), _between: Gap::NEW, head: End::new(), _after: Gap::NEW }
        }
    }

    /// The number of items at one instant.
    pub(in crate::pipe) fn len(&self) -> u64 {
        let mut tail = self.tail.claimed();
        loop {
            let (head, tail_after) = (self.head.claimed(), self.tail.claimed());
            if tail == tail_after {
                return tail.saturating_sub(head);
            }
            tail = tail_after;
        }
    }

    /// At least as many as there were at some instant, or `None` if it is closed and empty.
    #[inline]
    pub(in crate::pipe) fn items(&self) -> Option<u64> {
        let (head, tail) = (self.head.claimed(), self.tail.word());
        (tail != head | STOPPED).then(|| (tail & !STOPPED).saturating_sub(head))
    }

    /// At least as much as there was at some instant, or `None` if it is closed.
    #[inline]
    pub(in crate::pipe) fn room(&self) -> Option<u64> {
        let tail = self.tail.word();
        let len = || tail.saturating_sub(self.head.claimed());
        (tail & STOPPED == 0).then(|| self.bound.saturating_sub(len()))
    }

    /// Makes every later push fail. Those before it have finished.
    #[inline]
    pub(in crate::pipe) fn close(&self) {
        self.tail.stop();
    }
}
