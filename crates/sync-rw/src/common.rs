//! The parts of the public interface that are the same for every lock and every guard.

/// For a lock with the fields `raw` and `value`, a `new`, and a `peek` that tries to read.
macro_rules! lock_basics {
    ($lock:ident) => {
        // SAFETY: readers share `&T` between threads, and a writer may move the value out.
        unsafe impl<T: ?Sized + Send + Sync> Sync for $lock<T> {}
        impl<T: ?Sized> std::panic::UnwindSafe for $lock<T> {}
        impl<T: ?Sized> std::panic::RefUnwindSafe for $lock<T> {}

        impl<T: ?Sized> $crate::hold::HasRaw for $lock<T> {
            #[inline]
            fn raw(&self) -> &$crate::raw::RawRwLock {
                &self.raw
            }
        }

        impl<T> $lock<T> {
            /// Unwraps the data, poisoned or not.
            pub fn into_inner(self) -> T {
                self.value.into_inner()
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// How many wait to read, upgradably or not. The answer may be out of date at once.
            #[doc(alias = "WaitingReadCount")]
            #[must_use]
            pub fn waiting_readers(&self) -> usize {
                self.raw.waiting_readers()
            }

            /// How many wait to write, or to upgrade. The answer may be out of date at once.
            #[doc(alias = "WaitingWriteCount")]
            #[must_use]
            pub fn waiting_writers(&self) -> usize {
                self.raw.waiting_writers()
            }

            /// Whether a writer has panicked.
            #[must_use]
            pub fn is_poisoned(&self) -> bool {
                self.raw.is_poisoned()
            }

            /// Declares the data sound again.
            pub fn clear_poison(&self) {
                self.raw.clear_poison();
            }

            /// Biases the lock towards readers now, as a long run of reads would, and returns
            /// whether it is. It is for tests, and outside the compatibility promise.
            #[doc(hidden)]
            pub fn bias_now(&self) -> bool {
                self.raw.bias_now()
            }

            /// Whether readers now take slots. It is for tests, and outside the compatibility promise.
            #[doc(hidden)]
            #[must_use]
            pub fn is_biased(&self) -> bool {
                self.raw.is_biased()
            }

            /// Borrows the data, poisoned or not, without locking.
            pub fn get_mut(&mut self) -> &mut T {
                // SAFETY: `&mut self` rules out every guard.
                self.value.with_mut(|value| unsafe { &mut *value })
            }

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn ask(&self, mode: $crate::raw::Mode) -> sync_primitives::hooks::Ask {
                self.probe.ask(mode.access())
            }
        }

        impl<T: Default> Default for $lock<T> {
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let guard = if self.raw.is_full() {
                    None
                } else {
                    self.peek()
                };
                sync_primitives::formatting::fmt_lock(
                    f,
                    stringify!($lock),
                    guard.as_deref(),
                    self.is_poisoned(),
                )
            }
        }
    };
}

/// `Deref` and formatting for a guard whose `$place` is a cell that it may read, and with `mut`
/// also write.
macro_rules! deref_guard {
    ([$($generics:tt)*] $guard:ty => $target:ty, $($place:tt).+) => {
        impl<$($generics)*> std::ops::Deref for $guard {
            type Target = $target;

            #[inline]
            fn deref(&self) -> &$target {
                // SAFETY: the guard keeps every other writer out, and outlives the borrow.
                self.$($place).+.with(|value| unsafe { &*value })
            }
        }

        sync_primitives::formatting::fmt_like_target!(impl[$($generics)*] $guard => $target);
    };
    (mut [$($generics:tt)*] $guard:ty => $target:ty, $($place:tt).+) => {
        $crate::common::deref_guard!([$($generics)*] $guard => $target, $($place).+);

        impl<$($generics)*> std::ops::DerefMut for $guard {
            #[inline]
            fn deref_mut(&mut self) -> &mut $target {
                self.0.held.used_here();
                // SAFETY: the guard keeps everybody out, and `&mut self` rules out its other borrows.
                self.$($place).+.with_mut(|value| unsafe { &mut *value })
            }
        }
    };
}

/// `Sync` and `unlock_fair` for a guard whose first field is a `Hold`.
macro_rules! holding_guard {
    ([$($generics:tt)*] $guard:ty => $target:ty) => {
        // SAFETY: a shared guard gives out nothing but a shared reference to its target.
        unsafe impl<$($generics)*> Sync for $guard where $target: Sync {}

        impl<$($generics)*> $guard {
            /// Unlocks, and if anyone waits, keeps newcomers out until a waiter has had its turn.
            pub fn unlock_fair(self) {
                self.0.unlock_fair();
            }
        }
    };
}

pub(crate) use {deref_guard, holding_guard, lock_basics};
