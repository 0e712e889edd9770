//! The one place that chooses between std and loom, so that models check the shipped code.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

#[cfg(loom)]
pub use loom::{cell::UnsafeCell, hint::spin_loop, sync::atomic, thread::yield_now};
#[cfg(not(loom))]
pub use std::{hint::spin_loop, sync::atomic, thread::yield_now};

pub use crate::{__const_fn as const_fn, __thread_local as thread_local};

/// [`std::cell::UnsafeCell`] behind loom's interface, in which every access has a visible extent.
#[cfg(not(loom))]
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct UnsafeCell<T: ?Sized>(std::cell::UnsafeCell<T>);

#[cfg(not(loom))]
impl<T> UnsafeCell<T> {
    /// Wraps `value`.
    #[inline]
    pub const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    /// Unwraps the value.
    #[inline]
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

#[cfg(not(loom))]
impl<T: ?Sized> UnsafeCell<T> {
    /// Reads through the pointer; loom checks that no write is concurrent.
    #[inline(always)]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    /// Writes through the pointer; loom checks that no access is concurrent.
    #[inline(always)]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}

/// Declares a function that is `const` except under loom, whose types have no const constructors.
#[doc(hidden)]
#[macro_export]
macro_rules! __const_fn {
    ($(#[$attr:meta])* $vis:vis const fn $($rest:tt)*) => {
        #[cfg(not(loom))]
        $(#[$attr])* $vis const fn $($rest)*
        #[cfg(loom)]
        $(#[$attr])* $vis fn $($rest)*
    };
}

/// Declares a static, which under loom is made anew for each run of a model.
macro_rules! global {
    ($(#[$attr:meta])* $vis:vis static $name:ident: $ty:ty = $init:expr;) => {
        #[cfg(not(loom))]
        $(#[$attr])* $vis static $name: $ty = $init;
        #[cfg(loom)]
        $(#[$attr])* $vis static $name: $crate::sys::stand_ins::Global<$ty> = $crate::sys::stand_ins::Global::new(|| $init);
    };
}
pub(crate) use global;

/// Declares a thread-local with a constant initializer, local to the modelled thread under loom.
#[doc(hidden)]
#[macro_export]
macro_rules! __thread_local {
    ($(#[$attr:meta])* static $name:ident: $ty:ty = const $init:block;) => {
        #[cfg(not(loom))]
        ::std::thread_local!($(#[$attr])* static $name: $ty = const $init);
        #[cfg(loom)]
        ::loom::thread_local!($(#[$attr])* static $name: $ty = $init);
    };
}
