//! The guards that give access to the whole of a lock's data.

use std::sync::Arc;

use sync_primitives::{WaitError, WaitLimit};

use super::{RwLock, covariant::Covariant};
use crate::{
    common::{deref_guard, holding_guard},
    hold::{Hold, Reading, Upgradable, Writing},
    raw::Mode,
};

/// Reads an [`RwLock`] until it is dropped. Like every guard of that lock, it may be kept across
/// `.await`, and sent to another thread.
///
/// ```
/// let lock = sync_rw::RwLock::new(1);
/// let (first, second) = (lock.read(), lock.try_read().unwrap());
/// assert_eq!(*first + *second, 2);
/// ```
///
/// It is covariant, as `&T` is, and so cannot give its lock back. A borrow cannot outlive it:
///
/// ```compile_fail,E0505
/// let lock = sync_rw::RwLock::new(1);
/// let guard = lock.read();
/// let value: &i32 = &guard;
/// drop(guard);
/// assert_eq!(*value, 1);
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized>(pub(super) Hold<Covariant<'a, T>, Reading>);

/// Has an [`RwLock`] to itself until it is dropped.
///
/// ```
/// let lock = sync_rw::RwLock::new(1);
/// let mut writer = lock.write();
/// *writer += 1;
/// let reader = writer.downgrade();
/// assert_eq!((*reader, lock.reader_count()), (2, 1));
/// ```
///
/// It is invariant, or a short borrow could be stored as a long one:
///
/// ```compile_fail
/// use sync_rw::RwLockWriteGuard;
///
/// fn shorten<'a>(guard: RwLockWriteGuard<'a, &'static str>) -> RwLockWriteGuard<'a, &'a str> {
///     guard
/// }
/// ```
///
/// A mutable borrow ends with a downgrade:
///
/// ```compile_fail,E0505
/// let lock = sync_rw::RwLock::new(1);
/// let mut writer = lock.write();
/// let value: &mut i32 = &mut writer;
/// let reader = writer.downgrade();
/// *value = 2;
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized>(pub(super) Hold<&'a RwLock<T>, Writing>);

/// Reads an [`RwLock`] beside plain readers, and can become its writer with no other in between.
///
/// ```
/// let lock = sync_rw::RwLock::new(Vec::new());
/// let names = lock.upgradable_read();
/// if !names.contains(&"ada") {
///     names.upgrade().push("ada");
/// }
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockUpgradableReadGuard<'a, T: ?Sized>(pub(super) Hold<&'a RwLock<T>, Upgradable>);

/// As [`RwLockReadGuard`], but it keeps its lock alive, and so borrows nothing.
///
/// ```
/// let lock = std::sync::Arc::new(sync_rw::RwLock::new(1));
/// let guard = lock.read_owned();
/// drop(lock);
/// assert_eq!(*guard, 1);
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedRwLockReadGuard<T: ?Sized>(pub(super) Hold<Arc<RwLock<T>>, Reading>);

/// As [`RwLockWriteGuard`], but it keeps its lock alive, and so borrows nothing.
///
/// ```
/// let lock = std::sync::Arc::new(sync_rw::RwLock::new(1));
/// let mut guard = lock.write_owned();
/// std::thread::spawn(move || *guard += 1);
/// assert_eq!(*lock.read(), 2);
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedRwLockWriteGuard<T: ?Sized>(pub(super) Hold<Arc<RwLock<T>>, Writing>);

/// As [`RwLockUpgradableReadGuard`], but it keeps its lock alive, and so borrows nothing.
///
/// ```
/// let lock = std::sync::Arc::new(sync_rw::RwLock::new(1));
/// let guard = lock.upgradable_read_owned();
/// std::thread::spawn(move || *guard.upgrade() += 1);
/// assert_eq!(*lock.write(), 2);
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedRwLockUpgradableReadGuard<T: ?Sized>(pub(super) Hold<Arc<RwLock<T>>, Upgradable>);

// SAFETY: it is a `&T`, and any thread may unlock.
unsafe impl<T: ?Sized + Sync> Send for RwLockReadGuard<'_, T> {}

/// The three guards that reach their lock through one kind of pointer.
macro_rules! guards {
    ([$($life:lifetime)?] $read:ident, $upgradable:ident, $write:ident) => {
        deref_guard!([$($life,)? T: ?Sized] $read<$($life,)? T> => T, 0.lock.value);
        deref_guard!([$($life,)? T: ?Sized] $upgradable<$($life,)? T> => T, 0.lock.value);
        deref_guard!(mut [$($life,)? T: ?Sized] $write<$($life,)? T> => T, 0.lock.value);
        holding_guard!([$($life,)? T: ?Sized] $read<$($life,)? T> => T);
        holding_guard!([$($life,)? T: ?Sized] $upgradable<$($life,)? T> => T);
        holding_guard!([$($life,)? T: ?Sized] $write<$($life,)? T> => T);

        impl<$($life,)? T: ?Sized> $write<$($life,)? T> {
            /// Becomes a reader, with no writer in between, and admits the waiting readers.
            #[doc(alias = "DowngradeFromWriterLock")]
            pub fn downgrade(self) -> $read<$($life,)? T> {
                // SAFETY: reading is weaker than writing.
                $read(unsafe { self.0.downgrade::<Reading>() }.into())
            }

            /// As [`downgrade`](Self::downgrade), but keeps the right to upgrade again.
            pub fn downgrade_to_upgradable(self) -> $upgradable<$($life,)? T> {
                // SAFETY: upgradable reading is weaker than writing.
                $upgradable(unsafe { self.0.downgrade() })
            }
        }

        impl<$($life,)? T: ?Sized> $upgradable<$($life,)? T> {
            /// Stops new readers, blocks until the others have left, and becomes the writer.
            #[doc(alias = "UpgradeToWriterLock")]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn upgrade(self) -> $write<$($life,)? T> {
                let ask = self.0.lock.ask(Mode::Upgrade);
                $write(self.0.upgrade(ask))
            }

            /// As [`upgrade`](Self::upgrade), if that takes no waiting.
            ///
            /// # Errors
            ///
            /// Hands the guard back if others are reading.
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn try_upgrade(self) -> Result<$write<$($life,)? T>, Self> {
                let ask = self.0.lock.ask(Mode::Upgrade);
                self.0.try_upgrade(ask).map($write).map_err(Self)
            }

            /// As [`upgrade`](Self::upgrade), with a limit.
            ///
            /// # Errors
            ///
            /// Hands the guard back, with the reason, if `limit` ends the wait first.
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn upgrade_within<'l>(
                self,
                limit: impl Into<WaitLimit<'l>>,
            ) -> Result<$write<$($life,)? T>, (Self, WaitError)> {
                let ask = self.0.lock.ask(Mode::Upgrade);
                let outcome = self.0.upgrade_within(ask, limit.into());
                outcome.map($write).map_err(|(hold, error)| (Self(hold), error))
            }

            /// As [`upgrade`](Self::upgrade), for a task. Dropping the future drops the guard; to
            /// keep it, use [`upgrade_within_async`](Self::upgrade_within_async).
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn upgrade_async(self) -> impl Future<Output = $write<$($life,)? T>> {
                let ask = self.0.lock.ask(Mode::Upgrade);
                sync_primitives::wait_queue::Then::new(self.0.upgrade_async(ask), $write)
            }

            /// As [`upgrade_within`](Self::upgrade_within), for a task.
            ///
            /// # Errors
            ///
            /// Hands the guard back, with the reason, if `limit` ends the wait first.
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn upgrade_within_async<'l>(
                self,
                limit: impl Into<WaitLimit<'l>>,
            ) -> impl Future<Output = Result<$write<$($life,)? T>, (Self, WaitError)>> {
                let ask = self.0.lock.ask(Mode::Upgrade);
                let upgrade = self.0.upgrade_within_async(ask, limit.into());
                async { upgrade.await.map($write).map_err(|(hold, error)| (Self(hold), error)) }
            }

            /// Becomes a plain reader, and so lets in another upgradable one.
            pub fn downgrade(self) -> $read<$($life,)? T> {
                // SAFETY: reading is weaker than upgradable reading.
                $read(unsafe { self.0.downgrade::<Reading>() }.into())
            }
        }
    };
}

guards!(['a] RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard);
guards!([] OwnedRwLockReadGuard, OwnedRwLockUpgradableReadGuard, OwnedRwLockWriteGuard);

macro_rules! names_its_lock {
    ([$($life:lifetime)?] $guard:ident => $lock:ty) => {
        impl<$($life,)? T: ?Sized + Send> $guard<$($life,)? T> {
            /// The lock that the guard holds. The data must be `Send`, since another thread may be
            /// borrowing the guard.
            #[must_use]
            pub fn rwlock(guard: &Self) -> &$($life)? $lock {
                &guard.0.lock
            }
        }
    };
}

names_its_lock!(['a] RwLockUpgradableReadGuard => RwLock<T>);
names_its_lock!(['a] RwLockWriteGuard => RwLock<T>);
names_its_lock!([] OwnedRwLockReadGuard => Arc<RwLock<T>>);
names_its_lock!([] OwnedRwLockUpgradableReadGuard => Arc<RwLock<T>>);
names_its_lock!([] OwnedRwLockWriteGuard => Arc<RwLock<T>>);
