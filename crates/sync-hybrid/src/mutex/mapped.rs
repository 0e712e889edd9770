//! The guards that give access to a part of a mutex's data.

use std::{
    marker::PhantomData,
    ops::{Deref, DerefMut},
    ptr::NonNull,
    sync::Arc,
};

use sync_primitives::formatting::fmt_like_target;

use super::{
    Mutex,
    hold::{Core, Hold},
};

/// Holds a [`Mutex`], and gives access to a part of its data.
///
/// ```
/// use sync_hybrid::{Mutex, MutexGuard};
///
/// let pair = Mutex::new((1, 'a'));
/// *MutexGuard::map(pair.lock(), |pair| &mut pair.0) += 1;
/// assert_eq!(*pair.lock(), (2, 'a'));
/// ```
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedMutexGuard<'a, U: ?Sized> {
    hold: Hold<&'a Core>,
    part: NonNull<U>,
    _invariant: PhantomData<&'a mut U>,
}

/// As [`MappedMutexGuard`], but it keeps its mutex alive, and so borrows nothing.
///
/// ```
/// use sync_hybrid::{Mutex, OwnedMutexGuard};
///
/// let pair = std::sync::Arc::new(Mutex::new((1, 'a')));
/// let letter = OwnedMutexGuard::map(pair.lock_owned(), |pair| &mut pair.1);
/// drop(pair);
/// assert_eq!(*letter, 'a');
/// ```
///
/// Mapping it again forgets the type `U`, so that must borrow nothing:
///
/// ```compile_fail,E0597
/// use sync_hybrid::{Mutex, OwnedMappedMutexGuard, OwnedMutexGuard};
///
/// let mutex = std::sync::Arc::new(Mutex::new(()));
/// let dangling = {
///     let mut local = 1;
///     let borrow = &mut local;
///     let outer = OwnedMutexGuard::map(mutex.lock_owned(), move |_| Box::leak(Box::new(borrow)));
///     OwnedMappedMutexGuard::map(outer, |borrow| &mut **borrow)
/// };
/// assert_eq!(*dangling, 1);
/// ```
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedMappedMutexGuard<T: ?Sized, U: ?Sized> {
    hold: Hold<Arc<Mutex<T>>>,
    part: NonNull<U>,
    _invariant: PhantomData<*mut U>,
}

// SAFETY: it is a `&mut U`, and any thread may unlock.
unsafe impl<U: ?Sized + Send> Send for MappedMutexGuard<'_, U> {}
// SAFETY: it is a `&mut U`, and the thread that drops it may drop the `T`.
unsafe impl<T: ?Sized + Send, U: ?Sized + Send> Send for OwnedMappedMutexGuard<T, U> {}

macro_rules! mapped_guard {
    ($name:ident[$($declared:tt)*][$first:tt], $pointer:ty, $lasting:lifetime) => {
        // SAFETY: a shared guard gives out nothing but `&U`.
        unsafe impl<$($declared)*, U: ?Sized + Sync> Sync for $name<$first, U> {}

        impl<$($declared)*, U: ?Sized> $name<$first, U> {
            /// # Safety
            ///
            /// `part` may be read and written, through nothing else, for as long as `hold` lasts.
            pub(super) unsafe fn new(hold: Hold<$pointer>, part: NonNull<U>) -> Self {
                Self { hold, part, _invariant: PhantomData }
            }

            /// Narrows the guard further.
            pub fn map<V: ?Sized>(mut guard: Self, part: impl FnOnce(&mut U) -> &mut V) -> $name<$first, V>
            where
                // The new part may lie behind a borrow in `U`, which the result does not name.
                U: $lasting,
            {
                let part = part(&mut guard).into();
                $name { hold: guard.hold, part, _invariant: PhantomData }
            }

            /// As [`map`](Self::map), for a part that may be missing.
            ///
            /// # Errors
            ///
            /// Hands the guard back if `part` finds nothing.
            pub fn try_map<V: ?Sized>(
                mut guard: Self,
                part: impl FnOnce(&mut U) -> Option<&mut V>,
            ) -> Result<$name<$first, V>, Self>
            where
                // As for `map`.
                U: $lasting,
            {
                match part(&mut guard).map(NonNull::from) {
                    Some(part) => Ok($name { hold: guard.hold, part, _invariant: PhantomData }),
                    None => Err(guard),
                }
            }

            /// Unlocks, and if anyone waits, keeps newcomers out until a waiter has had its turn.
            pub fn unlock_fair(self) {
                self.hold.unlock_fair();
            }
        }

        impl<$($declared)*, U: ?Sized> Deref for $name<$first, U> {
            type Target = U;

            #[inline]
            fn deref(&self) -> &U {
                // SAFETY: the contract of `new`, and the borrow ends before the hold does.
                unsafe { self.part.as_ref() }
            }
        }

        impl<$($declared)*, U: ?Sized> DerefMut for $name<$first, U> {
            #[inline]
            fn deref_mut(&mut self) -> &mut U {
                self.hold.held.used_here();
                // SAFETY: as in `deref`, and `&mut self` rules out other borrows through this guard.
                unsafe { self.part.as_mut() }
            }
        }

        fmt_like_target!(impl[$($declared)*, U: ?Sized] $name<$first, U> => U);
    };
}

mapped_guard!(MappedMutexGuard['a]['a], &'a Core, 'a);
mapped_guard!(OwnedMappedMutexGuard[T: ?Sized][T], Arc<Mutex<T>>, 'static);
