//! A lock that never sleeps.

use std::{
    fmt,
    ops::{Deref, DerefMut},
    panic::{RefUnwindSafe, UnwindSafe},
};

use crate::{
    policy::SpinWait,
    support::{
        formatting::{fmt_like_target, fmt_lock},
        poison::{Entry, Poison, Refusal},
    },
    sys::shim::{
        UnsafeCell,
        atomic::{
            AtomicBool,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
};

/// A lock for sections of a few instructions, whose waiters spin and yield but never sleep.
///
/// It has no queue, so it is not fair and has no limits and no async form. Unless a measurement
/// says otherwise, use the `Mutex` of sync-hybrid, which costs the same without contention.
///
/// ```
/// use sync_primitives::SpinLock;
///
/// static HITS: SpinLock<u32> = SpinLock::new(0);
/// *HITS.lock() += 1;
/// assert_eq!(*HITS.lock(), 1);
/// ```
pub struct SpinLock<T: ?Sized> {
    held: AtomicBool,
    poison: Poison,
    value: UnsafeCell<T>,
}

// SAFETY: the lock gives the value to one thread at a time.
unsafe impl<T: ?Sized + Send> Sync for SpinLock<T> {}
impl<T: ?Sized> UnwindSafe for SpinLock<T> {}
impl<T: ?Sized> RefUnwindSafe for SpinLock<T> {}

impl<T> SpinLock<T> {
    const_fn! {
        /// A free lock round `value`.
        pub const fn new(value: T) -> Self {
            Self { held: AtomicBool::new(false), poison: Poison::new(), value: UnsafeCell::new(value) }
        }
    }

    /// Unwraps the value, poisoned or not.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> SpinLock<T> {
    /// Spins until the lock is free, and takes it.
    ///
    /// # Panics
    ///
    /// If the lock is poisoned.
    #[doc(alias = "Enter")]
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> SpinLockGuard<'_, T> {
        self.unpoisoned(self.lock_ignoring_poison())
    }

    /// Takes the lock if it is free.
    ///
    /// # Panics
    ///
    /// If the lock is free and poisoned.
    #[doc(alias = "TryEnter")]
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Option<SpinLockGuard<'_, T>> {
        Some(self.unpoisoned(self.take()?))
    }

    /// As [`lock`](Self::lock), but also when a holder has panicked.
    #[inline]
    pub fn lock_ignoring_poison(&self) -> SpinLockGuard<'_, T> {
        self.take().unwrap_or_else(|| self.lock_contended())
    }

    /// Whether a holder has panicked.
    pub fn is_poisoned(&self) -> bool {
        self.poison.is_set()
    }

    /// Declares the value sound again.
    pub fn clear_poison(&self) {
        self.poison.clear();
    }

    /// Borrows the value, poisoned or not, without locking.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: `&mut self` rules out every guard.
        self.value.with_mut(|value| unsafe { &mut *value })
    }

    #[inline]
    fn take(&self) -> Option<SpinLockGuard<'_, T>> {
        // Acquire: pairs with the store in `SpinLockGuard::drop`.
        self.held
            .compare_exchange(false, true, Acquire, Relaxed)
            .ok()?;
        Some(SpinLockGuard {
            lock: self,
            entry: Entry::now(),
        })
    }

    #[cold]
    fn lock_contended(&self) -> SpinLockGuard<'_, T> {
        let mut spin = SpinWait::new();
        loop {
            spin.spin_once();
            // Relaxed, with no partner: a hint that spares the holder's cache line.
            if !self.held.load(Relaxed)
                && let Some(guard) = self.take()
            {
                return guard;
            }
        }
    }

    #[inline]
    #[track_caller]
    fn unpoisoned<G>(&self, guard: G) -> G {
        self.poison.check(
            guard,
            &Refusal::Poisoned {
                lock: "SpinLock",
                way_in: "lock_ignoring_poison",
            },
        )
    }
}

impl<T: Default> Default for SpinLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for SpinLock<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for SpinLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let guard = self.take().map(|mut guard| {
            guard.entry = Entry::READ_ONLY;
            guard
        });
        fmt_lock(f, "SpinLock", guard.as_deref(), self.is_poisoned())
    }
}

/// Holds a [`SpinLock`] until it is dropped.
///
/// ```
/// let lock = sync_primitives::SpinLock::new(vec![1]);
/// let mut guard = lock.lock();
/// guard.push(2);
/// assert!(lock.try_lock().is_none());
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct SpinLockGuard<'a, T: ?Sized> {
    lock: &'a SpinLock<T>,
    entry: Entry,
}

// SAFETY: a shared guard gives out nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for SpinLockGuard<'_, T> {}

impl<T: ?Sized> Deref for SpinLockGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock, and the borrow ends before the guard does.
        self.lock.value.with(|value| unsafe { &*value })
    }
}

impl<T: ?Sized> DerefMut for SpinLockGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and `&mut self` rules out other borrows through this guard.
        self.lock.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T: ?Sized> Drop for SpinLockGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.lock.poison.leave(self.entry);
        // Release: pairs with the exchange in `SpinLock::take`.
        self.lock.held.store(false, Release);
    }
}

fmt_like_target!(impl[T: ?Sized] SpinLockGuard<'_, T> => T);
