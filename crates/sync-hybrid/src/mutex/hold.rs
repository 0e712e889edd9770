//! What the four guards share: unlocking and poisoning, through a reference or an `Arc`.

use std::ops::Deref;

use sync_primitives::{
    hooks::{Ask, Held, Kind, Probe},
    poison::{Entry, Poison, Refusal, Screened, or_refuse, screen},
    shim::const_fn,
};

use super::{Mutex, raw::RawMutex};

pub(super) const POISONED: &Refusal = &Refusal::Poisoned {
    lock: "Mutex",
    way_in: "lock_ignoring_poison",
};

/// A mutex without its data.
pub(super) struct Core {
    pub(super) raw: RawMutex,
    pub(super) poison: Poison,
    pub(super) probe: Probe,
}

impl Core {
    const_fn! {
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub(super) const fn new() -> Self {
            Self { raw: RawMutex::new(), poison: Poison::new(), probe: Probe::new(Kind::Mutex) }
        }
    }
}

pub(super) trait HasCore {
    fn core(&self) -> &Core;
}

impl HasCore for Core {
    #[inline]
    fn core(&self) -> &Core {
        self
    }
}

impl<T: ?Sized> HasCore for Mutex<T> {
    #[inline]
    fn core(&self) -> &Core {
        &self.core
    }
}

/// How a hold ends, in one byte, so that a guard is passed in two registers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Terms {
    /// It was taken by a blocking or a try form.
    Thread,
    AnyTaker,
    NeverPoisons,
}

impl Terms {
    /// These, unless the mutex is being taken during a panic.
    #[inline]
    pub(super) fn now(self) -> Self {
        if Entry::now().exempt {
            Self::NeverPoisons
        } else {
            self
        }
    }
}

/// Proof that the mutex behind `P` is locked. Dropping it unlocks, and only then drops `P`.
pub(super) struct Hold<P: Deref<Target: HasCore>> {
    pub(super) mutex: P,
    pub(super) terms: Terms,
    pub(super) held: Held,
}

impl<P: Deref<Target: HasCore>> Hold<P> {
    /// # Safety
    ///
    /// The caller has just locked the mutex, and leaves the unlocking to the result.
    #[inline]
    pub(super) unsafe fn new(mutex: P, ask: Ask, terms: Terms) -> Self {
        Self {
            mutex,
            terms: terms.now(),
            held: ask.hold(),
        }
    }

    /// Drops the hold and panics if the mutex is poisoned.
    #[inline]
    #[track_caller]
    pub(super) fn unpoisoned(self) -> Self {
        or_refuse(self.screened())
    }

    /// As [`unpoisoned`](Self::unpoisoned), but leaves the panic to the caller.
    #[inline]
    pub(super) fn screened(self) -> Screened<Self> {
        screen(self, |hold| hold.mutex.core().poison.refusal(POISONED))
    }

    /// Leaves the mutex locked, for another `Hold` to take over.
    #[inline]
    pub(super) fn disarm(self) -> (Terms, Held)
    where
        P: Copy,
    {
        let this = std::mem::ManuallyDrop::new(self);
        (this.terms, this.held)
    }

    pub(super) fn unlock_fair(self) {
        self.mutex.core().raw.reserve_for_waiter();
    }
}

impl<'a, T: ?Sized> Hold<&'a Mutex<T>> {
    /// The same hold, without the type of the data.
    #[inline]
    pub(super) fn erase(self) -> Hold<&'a Core> {
        let mutex = &self.mutex.core;
        let (terms, held) = self.disarm();
        Hold { mutex, terms, held }
    }
}

impl<P: Deref<Target: HasCore>> Drop for Hold<P> {
    #[inline]
    fn drop(&mut self) {
        let core = self.mutex.core();
        core.poison.leave(Entry {
            exempt: self.terms == Terms::NeverPoisons,
        });
        self.held.end();
        core.raw.unlock_as(self.terms == Terms::Thread);
    }
}
