//! The guards that give access to a part of a lock's data.

use std::{marker::PhantomData, ptr::NonNull, sync::Arc};

use super::{
    OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
};
use crate::{
    common::{deref_guard, holding_guard},
    hold::{Hold, Reading, Writing},
    raw::RawRwLock,
};

/// What a guard was narrowed to, with the interface of a cell. Like one, it is invariant.
struct Part<U: ?Sized>(NonNull<U>, PhantomData<*mut U>);

impl<U: ?Sized> Part<U> {
    fn new(part: impl Into<NonNull<U>>) -> Self {
        Self(part.into(), PhantomData)
    }

    #[inline]
    fn with<R>(&self, read: impl FnOnce(*const U) -> R) -> R {
        read(self.0.as_ptr())
    }

    #[inline]
    fn with_mut<R>(&self, write: impl FnOnce(*mut U) -> R) -> R {
        write(self.0.as_ptr())
    }
}

/// Reads a part of an [`RwLock`]'s data.
///
/// ```
/// use sync_rw::{RwLock, RwLockReadGuard};
///
/// let pair = RwLock::new((1, 'a'));
/// assert_eq!(*RwLockReadGuard::map(pair.read(), |pair| &pair.1), 'a');
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockReadGuard<'a, U: ?Sized>(Hold<&'a RawRwLock, Reading>, Part<U>);

/// Has an [`RwLock`] to itself, and gives access to a part of its data.
///
/// ```
/// use sync_rw::{RwLock, RwLockWriteGuard};
///
/// let pair = RwLock::new((1, 'a'));
/// *RwLockWriteGuard::map(pair.write(), |pair| &mut pair.1) = 'b';
/// assert_eq!(*pair.read(), (1, 'b'));
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockWriteGuard<'a, U: ?Sized>(Hold<&'a RawRwLock, Writing>, Part<U>);

/// As [`MappedRwLockReadGuard`], but it keeps its lock alive, and so borrows nothing.
///
/// ```
/// use sync_rw::{OwnedRwLockReadGuard, RwLock};
///
/// let pair = std::sync::Arc::new(RwLock::new((1, 'a')));
/// let letter = OwnedRwLockReadGuard::map(pair.read_owned(), |pair| &pair.1);
/// drop(pair);
/// assert_eq!(*letter, 'a');
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedMappedRwLockReadGuard<T: ?Sized, U: ?Sized>(Hold<Arc<RwLock<T>>, Reading>, Part<U>);

/// As [`MappedRwLockWriteGuard`], but it keeps its lock alive, and so borrows nothing.
///
/// ```
/// use sync_rw::{OwnedRwLockWriteGuard, RwLock};
///
/// let pair = std::sync::Arc::new(RwLock::new((1, 'a')));
/// let letter = OwnedRwLockWriteGuard::map(pair.write_owned(), |pair| &mut pair.1);
/// drop(pair);
/// assert_eq!(*letter, 'a');
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedMappedRwLockWriteGuard<T: ?Sized, U: ?Sized>(
    Hold<Arc<RwLock<T>>, Writing>,
    Part<U>,
);

// SAFETY: it is a `&U`, and any thread may unlock.
unsafe impl<U: ?Sized + Sync> Send for MappedRwLockReadGuard<'_, U> {}
// SAFETY: it is a `&mut U`, and any thread may unlock.
unsafe impl<U: ?Sized + Send> Send for MappedRwLockWriteGuard<'_, U> {}
// SAFETY: it is a `&U` and an `Arc` of the lock.
unsafe impl<T: ?Sized + Send + Sync, U: ?Sized + Sync> Send for OwnedMappedRwLockReadGuard<T, U> {}
// SAFETY: it is a `&mut U` and an `Arc` of the lock.
unsafe impl<T: ?Sized + Send + Sync, U: ?Sized + Send> Send for OwnedMappedRwLockWriteGuard<T, U> {}

/// `map` and `try_map`, from a guard of `$target` to `$mapped`, whose hold `$convert` makes.
macro_rules! narrow {
    (
        $($mut:ident)? [$($generics:tt)*] $guard:ty => $target:ty,
        $mapped:ident<$first:tt> $(, $convert:ident)?
    ) => {
        impl<$($generics)*> $guard {
            /// Narrows the guard to a part of the data. It is an associated function, so as not to
            /// hide a method of the data.
            pub fn map<V: ?Sized>(
                $($mut)? guard: Self,
                part: impl FnOnce(&$($mut)? $target) -> &$($mut)? V,
            ) -> $mapped<$first, V> {
                let part = Part::new(part(&$($mut)? guard));
                $mapped(guard.0$(.$convert())?, part)
            }

            /// As [`map`](Self::map), for a part that may be missing.
            ///
            /// # Errors
            ///
            /// Hands the guard back if `part` finds nothing.
            pub fn try_map<V: ?Sized>(
                $($mut)? guard: Self,
                part: impl FnOnce(&$($mut)? $target) -> Option<&$($mut)? V>,
            ) -> Result<$mapped<$first, V>, Self> {
                match part(&$($mut)? guard).map(Part::new) {
                    Some(part) => Ok($mapped(guard.0$(.$convert())?, part)),
                    None => Err(guard),
                }
            }
        }
    };
}

/// A mapped guard, and the way to it from a `$whole` one.
macro_rules! mapped_guard {
    ($($mut:ident)? [$($generics:tt)*] $mapped:ident<$first:tt>, $whole:ty, [$($whole_generics:tt)*] $(, $convert:ident)?) => {
        deref_guard!($($mut)? [$($generics)*, U: ?Sized] $mapped<$first, U> => U, 1);
        holding_guard!([$($generics)*, U: ?Sized] $mapped<$first, U> => U);
        narrow!($($mut)? [$($generics)*, U: ?Sized] $mapped<$first, U> => U, $mapped<$first>);
        narrow!($($mut)? [$($whole_generics)*] $whole => T, $mapped<$first> $(, $convert)?);
    };
}

mapped_guard!(['a] MappedRwLockReadGuard<'a>, RwLockReadGuard<'a, T>, ['a, T: ?Sized], erase);
mapped_guard!(mut ['a] MappedRwLockWriteGuard<'a>, RwLockWriteGuard<'a, T>, ['a, T: ?Sized], erase);
mapped_guard!([T: ?Sized] OwnedMappedRwLockReadGuard<T>, OwnedRwLockReadGuard<T>, [T: ?Sized]);
mapped_guard!(mut [T: ?Sized] OwnedMappedRwLockWriteGuard<T>, OwnedRwLockWriteGuard<T>, [T: ?Sized]);
