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

/// What a guard was narrowed to, with the interface of a cell. `Variance` is `()` for a reader's,
/// which is covariant. A writer's must be a [`PartMut`].
struct Part<U: ?Sized, Variance = ()>(NonNull<U>, PhantomData<Variance>);

/// Invariant, as `&mut U` is.
type PartMut<U> = Part<U, *mut U>;

impl<U: ?Sized, Variance> Part<U, Variance> {
    fn new(part: impl Into<NonNull<U>>) -> Self {
        Self(part.into(), PhantomData)
    }

    #[inline]
    fn with<R>(&self, read: impl FnOnce(*const U) -> R) -> R {
        read(self.0.as_ptr())
    }
}

impl<U: ?Sized> PartMut<U> {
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
///
/// Mapping it again forgets the type `U`, so that must outlive the guard:
///
/// ```compile_fail,E0597
/// use sync_rw::{MappedRwLockReadGuard, RwLock, RwLockReadGuard};
///
/// let lock = RwLock::new(());
/// let dangling = {
///     let local = 1;
///     let borrow = &local;
///     let outer = RwLockReadGuard::map(lock.read(), move |_| &*Box::leak(Box::new(borrow)));
///     MappedRwLockReadGuard::try_map(outer, |borrow| Some(&**borrow)).unwrap()
/// };
/// assert_eq!(*dangling, 1);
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
///
/// Mapping it again forgets the type `U`, so that must outlive the guard:
///
/// ```compile_fail,E0597
/// use sync_rw::{MappedRwLockWriteGuard, RwLock, RwLockWriteGuard};
///
/// let lock = RwLock::new(());
/// let dangling = {
///     let mut local = 1;
///     let borrow = &mut local;
///     let outer = RwLockWriteGuard::map(lock.write(), move |_| Box::leak(Box::new(borrow)));
///     MappedRwLockWriteGuard::map(outer, |borrow| &mut **borrow)
/// };
/// assert_eq!(*dangling, 1);
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockWriteGuard<'a, U: ?Sized>(Hold<&'a RawRwLock, Writing>, PartMut<U>);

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
///
/// Mapping it again forgets the type `U`, so that must borrow nothing:
///
/// ```compile_fail,E0597
/// use sync_rw::{OwnedMappedRwLockReadGuard, OwnedRwLockReadGuard, RwLock};
///
/// let lock = std::sync::Arc::new(RwLock::new(()));
/// let dangling = {
///     let local = 1;
///     let borrow = &local;
///     let outer = OwnedRwLockReadGuard::map(lock.read_owned(), move |_| &*Box::leak(Box::new(borrow)));
///     OwnedMappedRwLockReadGuard::map(outer, |borrow| &**borrow)
/// };
/// assert_eq!(*dangling, 1);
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
///
/// Mapping it again forgets the type `U`, so that must borrow nothing:
///
/// ```compile_fail,E0597
/// use sync_rw::{OwnedMappedRwLockWriteGuard, OwnedRwLockWriteGuard, RwLock};
///
/// let lock = std::sync::Arc::new(RwLock::new(()));
/// let dangling = {
///     let mut local = 1;
///     let borrow = &mut local;
///     let outer = OwnedRwLockWriteGuard::map(lock.write_owned(), move |_| Box::leak(Box::new(borrow)));
///     OwnedMappedRwLockWriteGuard::try_map(outer, |borrow| Some(&mut **borrow)).unwrap()
/// };
/// assert_eq!(*dangling, 1);
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedMappedRwLockWriteGuard<T: ?Sized, U: ?Sized>(
    Hold<Arc<RwLock<T>>, Writing>,
    PartMut<U>,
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

/// A mapped guard, which lasts for `$lasting` at most, and the way to it from a `$whole` one.
macro_rules! mapped_guard {
    (
        $($mut:ident)? [$($generics:tt)*] $mapped:ident<$first:tt>, $lasting:lifetime,
        $whole:ty, [$($whole_generics:tt)*] $(, $convert:ident)?
    ) => {
        deref_guard!($($mut)? [$($generics)*, U: ?Sized] $mapped<$first, U> => U, 1);
        holding_guard!([$($generics)*, U: ?Sized] $mapped<$first, U> => U);
        // The new part may lie behind a borrow in `U`, which the result does not name.
        narrow!($($mut)? [$($generics)*, U: ?Sized + $lasting] $mapped<$first, U> => U, $mapped<$first>);
        narrow!($($mut)? [$($whole_generics)*] $whole => T, $mapped<$first> $(, $convert)?);
    };
}

mapped_guard!(['a] MappedRwLockReadGuard<'a>, 'a, RwLockReadGuard<'a, T>, ['a, T: ?Sized], erase);
mapped_guard!(mut ['a] MappedRwLockWriteGuard<'a>, 'a, RwLockWriteGuard<'a, T>, ['a, T: ?Sized], erase);
mapped_guard!([T: ?Sized] OwnedMappedRwLockReadGuard<T>, 'static, OwnedRwLockReadGuard<T>, [T: ?Sized]);
mapped_guard!(mut [T: ?Sized] OwnedMappedRwLockWriteGuard<T>, 'static, OwnedRwLockWriteGuard<T>, [T: ?Sized]);

/// The way from a write guard to a read guard of a part, whose hold `$convert` makes.
macro_rules! narrow_to_read {
    ([$($life:lifetime)?] $guard:ident, $mapped:ident<$first:tt> $(, $convert:ident)?) => {
        impl<$($life,)? T: ?Sized> $guard<$($life,)? T> {
            /// Finds a part of the data while still the writer, and then
            /// [downgrades](Self::downgrade) to a reader of that part.
            pub fn downgrade_map<U: ?Sized>(guard: Self, part: impl FnOnce(&T) -> &U) -> $mapped<$first, U> {
                let part = Part::new(part(&guard));
                $mapped(guard.downgrade().0$(.$convert())?, part)
            }

            /// As [`downgrade_map`](Self::downgrade_map), for a part that may be missing.
            ///
            /// # Errors
            ///
            /// Hands the guard back, still the writer, if `part` finds nothing.
            pub fn try_downgrade_map<U: ?Sized>(
                guard: Self,
                part: impl FnOnce(&T) -> Option<&U>,
            ) -> Result<$mapped<$first, U>, Self> {
                match part(&guard).map(Part::new) {
                    Some(part) => Ok($mapped(guard.downgrade().0$(.$convert())?, part)),
                    None => Err(guard),
                }
            }
        }
    };
}

narrow_to_read!(['a] RwLockWriteGuard, MappedRwLockReadGuard<'a>, erase);
narrow_to_read!([] OwnedRwLockWriteGuard, OwnedMappedRwLockReadGuard<T>);
