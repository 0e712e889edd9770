//! The mark that a panic leaves on a lock whose data may be half-written.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

/// One byte beside a lock's state.
///
/// Every access is `Relaxed`: the holder writes it before it unlocks and the next one reads it
/// after it locks, so the lock orders them. That also lets it stay out of the loom models.
#[derive(Debug, Default)]
pub struct Poison(AtomicBool);

/// Kept in a guard: a lock that was taken during a panic is not poisoned by that same panic.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    exempt: bool,
}

impl Entry {
    /// For a guard that only reads, as `Debug`'s does, and so never poisons.
    pub const READ_ONLY: Self = Self { exempt: true };

    /// To be called as a guard is made.
    #[inline]
    #[must_use]
    pub fn now() -> Self {
        Self {
            exempt: thread::panicking(),
        }
    }
}

impl Poison {
    /// Not poisoned.
    #[must_use]
    pub const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    /// To be called as a guard is dropped, before it unlocks.
    #[inline]
    pub fn leave(&self, entry: Entry) {
        if thread::panicking() && !entry.exempt {
            self.0.store(true, Relaxed);
        }
    }

    /// Whether a holder has panicked.
    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// Forgets the panic.
    #[inline]
    pub fn clear(&self) {
        self.0.store(false, Relaxed);
    }

    /// Passes `guard` through, or drops it and panics if the lock is poisoned. The message names
    /// the type of lock and its method that ignores the poison.
    #[inline]
    #[track_caller]
    pub fn check<G>(&self, guard: G, lock: &'static str, way_in: &'static str) -> G {
        if self.is_set() {
            drop(guard);
            refuse(lock, way_in);
        }
        guard
    }
}

/// The panic of [`Poison::check`], for a guard that owns its lock.
#[cold]
#[track_caller]
pub fn refuse(lock: &str, way_in: &str) -> ! {
    panic!(
        "this {lock} is poisoned: a holder panicked, so its data may be half-written; \
         repair it through `{way_in}` and then call `clear_poison`"
    )
}
