//! A gate that opens once.

use sync_primitives::{
    shim::atomic::{
        AtomicU8,
        Ordering::{Acquire, Relaxed, Release},
    },
    wait_queue::{self, Key, Lane, Queue, Signal},
};

const OPEN: u8 = 1;
const AWAITED: u8 = 2;

pub(super) struct Latch(AtomicU8);

impl Latch {
    pub(super) fn new() -> Self {
        Self(AtomicU8::new(0))
    }

    pub(super) fn open(&self) {
        // Release: pairs with the `Acquire` in `has`.
        if self.0.fetch_or(OPEN, Release) & AWAITED != 0 {
            wait_queue::lock_to_wake(self.key()).grant_all(Lane::FIRST, 0);
        }
    }

    fn has(&self, flag: u8) -> bool {
        // Acquire: pairs with the `Release` in `open`.
        self.0.load(Acquire) & flag != 0
    }
}

impl Signal for Latch {
    fn key(&self) -> Key {
        Key::of(&self.0)
    }

    fn try_take(&self) -> bool {
        self.has(OPEN)
    }

    fn expects_waiters(&self) -> bool {
        self.has(AWAITED)
    }

    fn accepts(&self, _: usize) -> bool {
        self.has(OPEN)
    }

    fn settle(&self, queue: &mut Queue) {
        // Relaxed: a waiter acquires for itself, in `accepts`.
        if self.0.fetch_or(AWAITED, Relaxed) & OPEN != 0 {
            queue.grant_all(Lane::FIRST, 0);
        }
    }
}
