//! The guards that give access to the whole of a mutex's data.

use std::{
    ops::{Deref, DerefMut},
    ptr::NonNull,
    sync::Arc,
};

use sync_primitives::formatting::fmt_like_target;

use super::{
    MappedMutexGuard, Mutex, OwnedMappedMutexGuard,
    hold::{Hold, Terms},
};

/// Holds a [`Mutex`] until it is dropped. It may be kept across `.await`, and sent to another
/// thread.
///
/// ```
/// let mutex = sync_hybrid::Mutex::new(1);
/// let mut guard = mutex.lock();
/// std::thread::scope(|scope| drop(scope.spawn(move || *guard += 1)));
/// assert_eq!(*mutex.lock(), 2);
/// ```
///
/// A borrow cannot outlive it:
///
/// ```compile_fail,E0505
/// let mutex = sync_hybrid::Mutex::new(1);
/// let guard = mutex.lock();
/// let value: &i32 = &guard;
/// drop(guard);
/// assert_eq!(*value, 1);
/// ```
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized>(pub(super) Hold<&'a Mutex<T>>);

/// As [`MutexGuard`], but it keeps its mutex alive, and so borrows nothing.
///
/// ```
/// let mutex = std::sync::Arc::new(sync_hybrid::Mutex::new(1));
/// let mut guard = mutex.lock_owned();
/// std::thread::spawn(move || *guard += 1);
/// assert_eq!(*mutex.lock(), 2);
/// ```
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedMutexGuard<T: ?Sized>(pub(super) Hold<Arc<Mutex<T>>>);

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    /// Narrows the guard to a part of the data. Called as `MutexGuard::map(guard, …)`, so as not to
    /// hide a method of the data.
    pub fn map<U: ?Sized>(
        mut guard: Self,
        part: impl FnOnce(&mut T) -> &mut U,
    ) -> MappedMutexGuard<'a, U> {
        let part = part(&mut guard).into();
        // SAFETY: `part` was borrowed from the data that the hold protects.
        unsafe { MappedMutexGuard::new(guard.0.erase(), part) }
    }

    /// As [`map`](Self::map), for a part that may be missing.
    ///
    /// # Errors
    ///
    /// Hands the guard back if `part` finds nothing.
    pub fn try_map<U: ?Sized>(
        mut guard: Self,
        part: impl FnOnce(&mut T) -> Option<&mut U>,
    ) -> Result<MappedMutexGuard<'a, U>, Self> {
        match part(&mut guard).map(NonNull::from) {
            // SAFETY: as in `map`.
            Some(part) => Ok(unsafe { MappedMutexGuard::new(guard.0.erase(), part) }),
            None => Err(guard),
        }
    }

    /// As [`mutex`](Self::mutex), for any data. The result must stay on the guard's own thread.
    pub(crate) fn mutex_of(guard: &Self) -> &'a Mutex<T> {
        guard.0.mutex
    }

    /// Says whether a panic that drops the guard poisons the mutex, and returns the former answer.
    pub(crate) fn set_poisoning(guard: &mut Self, poisons: bool) -> bool {
        let terms = if poisons {
            Terms::AnyTaker
        } else {
            Terms::NeverPoisons
        };
        std::mem::replace(&mut guard.0.terms, terms) != Terms::NeverPoisons
    }
}

impl<T: ?Sized> OwnedMutexGuard<T> {
    /// Narrows the guard to a part of the data, as [`MutexGuard::map`] does.
    pub fn map<U: ?Sized>(
        mut guard: Self,
        part: impl FnOnce(&mut T) -> &mut U,
    ) -> OwnedMappedMutexGuard<T, U> {
        let part = part(&mut guard).into();
        // SAFETY: `part` was borrowed from the data that the hold protects and keeps alive.
        unsafe { OwnedMappedMutexGuard::new(guard.0, part) }
    }

    /// As [`map`](Self::map), for a part that may be missing.
    ///
    /// # Errors
    ///
    /// Hands the guard back if `part` finds nothing.
    pub fn try_map<U: ?Sized>(
        mut guard: Self,
        part: impl FnOnce(&mut T) -> Option<&mut U>,
    ) -> Result<OwnedMappedMutexGuard<T, U>, Self> {
        match part(&mut guard).map(NonNull::from) {
            // SAFETY: as in `map`.
            Some(part) => Ok(unsafe { OwnedMappedMutexGuard::new(guard.0, part) }),
            None => Err(guard),
        }
    }
}

impl<'a, T: ?Sized + Send> MutexGuard<'a, T> {
    /// The mutex that the guard holds. The data must be `Send`, since another thread may be
    /// borrowing the guard.
    #[must_use]
    pub fn mutex(guard: &Self) -> &'a Mutex<T> {
        guard.0.mutex
    }
}

impl<T: ?Sized + Send> OwnedMutexGuard<T> {
    /// As [`MutexGuard::mutex`].
    #[must_use]
    pub fn mutex(guard: &Self) -> &Arc<Mutex<T>> {
        &guard.0.mutex
    }
}

macro_rules! whole_guard {
    ($guard:ty) => {
        // SAFETY: a shared guard gives out `&T`, and its mutex only if that is `Sync` itself.
        unsafe impl<T: ?Sized + Sync> Sync for $guard {}

        impl<T: ?Sized> $guard {
            /// Unlocks, and if anyone waits, keeps newcomers out until a waiter has had its turn.
            pub fn unlock_fair(self) {
                self.0.unlock_fair();
            }
        }

        impl<T: ?Sized> Deref for $guard {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                // SAFETY: the guard holds the lock, and the borrow ends before the guard does.
                self.0.mutex.value.with(|value| unsafe { &*value })
            }
        }

        impl<T: ?Sized> DerefMut for $guard {
            #[inline]
            fn deref_mut(&mut self) -> &mut T {
                self.0.held.used_here();
                // SAFETY: as in `deref`, and `&mut self` rules out other borrows through this guard.
                self.0.mutex.value.with_mut(|value| unsafe { &mut *value })
            }
        }

        fmt_like_target!(impl[T: ?Sized] $guard => T);
    };
}

whole_guard!(MutexGuard<'_, T>);
whole_guard!(OwnedMutexGuard<T>);
