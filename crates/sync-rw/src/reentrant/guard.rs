//! The guards of the reentrant lock, and the borrows made through them.

use std::{
    cell::{Ref, RefMut},
    fmt,
    marker::PhantomData,
};

use sync_primitives::{
    hooks::{Ask, Held},
    poison::Entry,
};

use super::ReentrantRwLock;
use crate::{common::deref_guard, hold_counts::Level};

/// One hold in this thread's table. The guard round it knows the level, and gives it up.
pub(super) struct Nested<'a, T: ?Sized> {
    lock: &'a ReentrantRwLock<T>,
    held: Held,
    _stays_on_its_thread: PhantomData<*const ()>,
}

impl<'a, T: ?Sized> Nested<'a, T> {
    /// # Safety
    ///
    /// This thread holds the raw lock at `level` or above, and `wait_for` has allowed one more
    /// hold. The result goes into the guard for `level`.
    #[inline]
    pub(super) unsafe fn new(lock: &'a ReentrantRwLock<T>, level: Level, ask: Ask) -> Self {
        lock.name.add(level);
        Self {
            lock,
            held: ask.hold(),
            _stays_on_its_thread: PhantomData,
        }
    }
}

/// Reads a [`ReentrantRwLock`], and is a shared borrow of its data, until it is dropped.
///
/// ```
/// let lock = sync_rw::ReentrantRwLock::new(1);
/// let (outer, inner) = (lock.read(), lock.read());
/// drop(outer);
/// assert_eq!((*inner, lock.read_depth()), (1, 1));
/// ```
#[must_use = "the hold ends as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantReadGuard<'a, T: ?Sized>(Nested<'a, T>);

/// Reads a [`ReentrantRwLock`], and lets its thread go on to write with no other writer in between.
///
/// ```
/// let lock = sync_rw::ReentrantRwLock::new(1);
/// let reader = lock.upgradable_read();
/// if *reader.borrow() == 1 {
///     *lock.write().borrow_mut() = 2;
/// }
/// assert_eq!(*reader.borrow(), 2);
/// ```
#[must_use = "the hold ends as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantUpgradableReadGuard<'a, T: ?Sized>(Nested<'a, T>);

/// Keeps other threads out of a [`ReentrantRwLock`] until it is dropped.
///
/// ```
/// let lock = sync_rw::ReentrantRwLock::new(1);
/// let (outer, inner) = (lock.write(), lock.write());
/// let mut value = inner.borrow_mut();
/// *value += 1;
/// assert!(outer.try_borrow().is_none());
/// drop(value);
/// assert_eq!(*outer.borrow(), 2);
/// ```
///
/// A borrow cannot outlive it:
///
/// ```compile_fail,E0505
/// let lock = sync_rw::ReentrantRwLock::new(1);
/// let guard = lock.write();
/// let mut value = guard.borrow_mut();
/// drop(guard);
/// *value = 2;
/// ```
#[must_use = "the hold ends as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantWriteGuard<'a, T: ?Sized>(Nested<'a, T>, Entry);

// `try_borrow_mut` refuses while this thread has a read guard, and `wait_for` refuses a read guard
// while it has a mutable borrow.
deref_guard!([T: ?Sized] ReentrantReadGuard<'_, T> => T, 0.lock.value);

impl<'a, T: ?Sized> ReentrantReadGuard<'a, T> {
    #[inline]
    pub(super) fn new(hold: Nested<'a, T>) -> Self {
        Self(hold)
    }
}

impl<'a, T: ?Sized> ReentrantUpgradableReadGuard<'a, T> {
    #[inline]
    pub(super) fn new(hold: Nested<'a, T>) -> Self {
        Self(hold)
    }
}

impl<'a, T: ?Sized> ReentrantWriteGuard<'a, T> {
    #[inline]
    pub(super) fn new(hold: Nested<'a, T>) -> Self {
        Self(hold, Entry::now())
    }

    /// Borrows the data mutably.
    ///
    /// # Panics
    ///
    /// If this thread has a read guard of the lock, or any other borrow of its data.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn borrow_mut(&self) -> RefMut<'_, T> {
        self.try_borrow_mut().expect(
            "the ReentrantRwLock's data is already borrowed, or has a read guard, on this thread",
        )
    }

    /// As [`borrow_mut`](Self::borrow_mut), but `None` in place of the panic.
    #[inline]
    #[must_use]
    pub fn try_borrow_mut(&self) -> Option<RefMut<'_, T>> {
        let lock = self.0.lock;
        let depths = lock.name.depths();
        // A table that has lost this guard has lost count of the read guards too.
        if depths.of(Level::Read) > 0 || !depths.covers(Level::Write) {
            return None;
        }
        let only = lock.borrows.try_borrow_mut().ok()?;
        Some(RefMut::map(only, |()| {
            // SAFETY: the guard keeps other threads out, and this one has no read guard and no other
            // borrow. It gets neither while `only` lives.
            lock.value.with_mut(|value| unsafe { &mut *value })
        }))
    }
}

/// For the two guards whose thread alone may touch `borrows`.
macro_rules! borrowing_guard {
    ($guard:ident) => {
        impl<T: ?Sized> $guard<'_, T> {
            /// Borrows the data.
            ///
            /// # Panics
            ///
            /// If this thread has it mutably borrowed.
            #[inline]
            #[must_use]
            #[track_caller]
            pub fn borrow(&self) -> Ref<'_, T> {
                self.try_borrow()
                    .expect("the ReentrantRwLock's data is already mutably borrowed on this thread")
            }

            /// As [`borrow`](Self::borrow), but `None` in place of the panic.
            #[inline]
            #[must_use]
            pub fn try_borrow(&self) -> Option<Ref<'_, T>> {
                let lock = self.0.lock;
                let shared = lock.borrows.try_borrow().ok()?;
                Some(Ref::map(shared, |()| {
                    // SAFETY: the guard keeps other threads from writing, and `shared` this one.
                    lock.value.with(|value| unsafe { &*value })
                }))
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $guard<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.try_borrow() {
                    Some(value) => value.fmt(f),
                    None => f.write_str("<borrowed>"),
                }
            }
        }
    };
}

borrowing_guard!(ReentrantUpgradableReadGuard);
borrowing_guard!(ReentrantWriteGuard);

impl<T: ?Sized> Drop for ReentrantReadGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.0.held.end();
        self.0.lock.leave(Level::Read);
    }
}

impl<T: ?Sized> Drop for ReentrantUpgradableReadGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.0.held.end();
        self.0.lock.leave(Level::Upgradable);
    }
}

impl<T: ?Sized> Drop for ReentrantWriteGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.0.lock.raw.poison_if_panicking(self.1);
        self.0.held.end();
        self.0.lock.leave(Level::Write);
    }
}
