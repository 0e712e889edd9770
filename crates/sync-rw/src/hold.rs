//! What every guard shares: locking, changing mode, unlocking and poisoning, through a reference
//! or an `Arc`.

use std::{mem::ManuallyDrop, ops::Deref, ptr};

use sync_primitives::{
    WaitError, WaitLimit,
    poison::{self, Entry},
    wait_queue,
};

use crate::raw::{Mode, RawRwLock};

/// The method that a poisoned lock's panic points to.
pub(crate) const WAY_IN: &str = "write_ignoring_poison";

pub(crate) trait HasRaw {
    fn raw(&self) -> &RawRwLock;
}

impl HasRaw for RawRwLock {
    #[inline]
    fn raw(&self) -> &RawRwLock {
        self
    }
}

/// The mode of a [`Hold`].
pub(crate) trait Access {
    const MODE: Mode;

    fn begin() -> Self;

    /// Unlocks, but for a weaker hold that is to be kept.
    fn end(&self, raw: &RawRwLock, keep: Option<Mode>);
}

pub(crate) struct Reading;
pub(crate) struct Upgradable;
pub(crate) struct Writing(Entry);

impl Access for Reading {
    const MODE: Mode = Mode::Read;

    #[inline]
    fn begin() -> Self {
        Self
    }

    #[inline]
    fn end(&self, raw: &RawRwLock, _: Option<Mode>) {
        raw.unlock_read();
    }
}

impl Access for Upgradable {
    const MODE: Mode = Mode::Upgradable;

    #[inline]
    fn begin() -> Self {
        Self
    }

    #[inline]
    fn end(&self, raw: &RawRwLock, keep: Option<Mode>) {
        raw.unlock_upgradable(keep.is_some());
    }
}

impl Access for Writing {
    const MODE: Mode = Mode::Write;

    #[inline]
    fn begin() -> Self {
        Self(Entry::now())
    }

    #[inline]
    fn end(&self, raw: &RawRwLock, keep: Option<Mode>) {
        raw.poison.leave(self.0);
        raw.unlock_write(keep);
    }
}

/// Proof that the lock behind `P` is held. Dropping it unlocks, and only then drops `P`.
pub(crate) struct Hold<P: Deref<Target: HasRaw>, A: Access> {
    pub(crate) lock: P,
    access: A,
}

impl<P: Deref<Target: HasRaw>, A: Access> Hold<P, A> {
    /// # Safety
    ///
    /// The caller has just taken the lock in this mode, and leaves the unlocking to the result.
    #[inline]
    pub(crate) unsafe fn new(lock: P) -> Self {
        Self {
            lock,
            access: A::begin(),
        }
    }

    #[inline]
    pub(crate) fn take(lock: P) -> Self {
        lock.raw().lock(A::MODE);
        // SAFETY: the wait has taken it.
        unsafe { Self::new(lock) }
    }

    #[inline]
    pub(crate) fn try_take(lock: P) -> Option<Self> {
        let is_taken = lock.raw().acquire(A::MODE).try_once();
        // SAFETY: only once it has been taken.
        is_taken.then(|| unsafe { Self::new(lock) })
    }

    #[inline]
    pub(crate) fn take_within(lock: P, limit: WaitLimit<'_>) -> Result<Self, WaitError> {
        wait_queue::wait_within(lock.raw().acquire(A::MODE), limit)?;
        // SAFETY: the wait has taken it.
        Ok(unsafe { Self::new(lock) })
    }

    /// Drops the hold and panics if the lock is poisoned.
    #[inline]
    #[track_caller]
    pub(crate) fn unpoisoned(self, name: &'static str) -> Self {
        if self.lock.raw().poison.is_set() {
            drop(self);
            poison::refuse(name, WAY_IN);
        }
        self
    }

    /// # Safety
    ///
    /// `B` is a weaker mode than `A`.
    #[inline]
    pub(crate) unsafe fn downgrade<B: Access>(self) -> Hold<P, B> {
        let (lock, access) = self.disarm();
        access.end(lock.raw(), Some(B::MODE));
        // SAFETY: `end` has kept a hold in that mode.
        unsafe { Hold::new(lock) }
    }

    pub(crate) fn unlock_fair(self) {
        self.lock.raw().reserve_for_waiters();
    }

    /// Leaves the lock held, for another `Hold` to take over.
    #[inline]
    fn disarm(self) -> (P, A) {
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is read once, and `this` is never dropped.
        unsafe { (ptr::read(&this.lock), ptr::read(&this.access)) }
    }
}

impl<'a, L: HasRaw + ?Sized, A: Access> Hold<&'a L, A> {
    /// The same hold, without the type of the data.
    #[inline]
    pub(crate) fn erase(self) -> Hold<&'a RawRwLock, A> {
        let (lock, access) = self.disarm();
        Hold {
            lock: lock.raw(),
            access,
        }
    }
}

/// An upgrade that fails gives back the hold, and the reason.
type Upgraded<P> = Result<Hold<P, Writing>, (Hold<P, Upgradable>, WaitError)>;

impl<P: Deref<Target: HasRaw>> Hold<P, Upgradable> {
    #[inline]
    pub(crate) fn upgrade(self) -> Hold<P, Writing> {
        self.lock.raw().lock(Mode::Upgrade);
        self.upgraded()
    }

    #[inline]
    pub(crate) fn try_upgrade(self) -> Result<Hold<P, Writing>, Self> {
        if self.lock.raw().acquire(Mode::Upgrade).try_once() {
            Ok(self.upgraded())
        } else {
            Err(self)
        }
    }

    pub(crate) fn upgrade_within(self, limit: WaitLimit<'_>) -> Upgraded<P> {
        let outcome = wait_queue::wait_within(self.lock.raw().acquire(Mode::Upgrade), limit);
        self.upgraded_if(outcome)
    }

    pub(crate) async fn upgrade_async(self) -> Hold<P, Writing> {
        let wait = wait_queue::wait_async(self.lock.raw().acquire(Mode::Upgrade));
        wait.await;
        self.upgraded()
    }

    pub(crate) async fn upgrade_within_async(self, limit: WaitLimit<'_>) -> Upgraded<P> {
        let wait = wait_queue::wait_within_async(self.lock.raw().acquire(Mode::Upgrade), limit);
        let outcome = wait.await;
        self.upgraded_if(outcome)
    }

    fn upgraded_if(self, outcome: Result<(), WaitError>) -> Upgraded<P> {
        match outcome {
            Ok(()) => Ok(self.upgraded()),
            Err(error) => Err((self, error)),
        }
    }

    /// Called only once a wait for `Mode::Upgrade` has succeeded.
    #[inline]
    fn upgraded(self) -> Hold<P, Writing> {
        // SAFETY: the wait has turned this hold into a write hold.
        unsafe { Hold::new(self.disarm().0) }
    }
}

impl<P: Deref<Target: HasRaw>, A: Access> Drop for Hold<P, A> {
    #[inline]
    fn drop(&mut self) {
        self.access.end(self.lock.raw(), None);
    }
}
