//! What the public types have in common.

use std::{convert::Infallible, fmt};

/// Formats a cell as std formats its own.
pub(crate) fn fmt_cell<T: fmt::Debug>(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    value: Option<&T>,
) -> fmt::Result {
    let mut out = f.debug_tuple(name);
    match value {
        Some(value) => out.field(value),
        None => out.field(&format_args!("<uninit>")),
    };
    out.finish()
}

/// Unwraps the result of an initializer that cannot fail.
#[inline]
pub(crate) fn surely<T>(result: Result<T, Infallible>) -> T {
    let Ok(value) = result;
    value
}

#[cold]
#[track_caller]
pub(crate) fn refuse_poisoned(name: &str) -> ! {
    panic!("this {name} is poisoned: its initializer panicked, and cannot be run again")
}

/// The traits of std's `OnceLock`, for a type with `new`, `get` and `From<T>`.
macro_rules! cell_traits {
    ($cell:ident) => {
        impl<T> Default for $cell<T> {
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T: ::std::fmt::Debug> ::std::fmt::Debug for $cell<T> {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                $crate::surface::fmt_cell(f, stringify!($cell), self.get())
            }
        }

        /// Never waits: the clone of a cell that is being initialized is empty.
        impl<T: Clone> Clone for $cell<T> {
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn clone(&self) -> Self {
                self.get().cloned().map_or_else(Self::new, Self::from)
            }
        }

        impl<T: PartialEq> PartialEq for $cell<T> {
            fn eq(&self, other: &Self) -> bool {
                self.get() == other.get()
            }
        }

        impl<T: Eq> Eq for $cell<T> {}

        impl<T: ::std::panic::UnwindSafe> ::std::panic::UnwindSafe for $cell<T> {}

        impl<T> ::std::panic::RefUnwindSafe for $cell<T> where
            T: ::std::panic::RefUnwindSafe + ::std::panic::UnwindSafe
        {
        }
    };
}
pub(crate) use cell_traits;

/// `force_mut` and the traits of std's `LazyLock`, for a type with `new`, `force`, `get` and
/// `get_mut` whose initializer is a `$call`.
macro_rules! lazy_traits {
    ($lazy:ident, $call:ident) => {
        impl<T, F: $call() -> T> $lazy<T, F> {
            /// As [`force`](Self::force), for changing the value.
            ///
            /// # Panics
            ///
            /// As `force` does.
            #[inline]
            #[track_caller]
            pub fn force_mut(this: &mut Self) -> &mut T {
                Self::force(this);
                Self::get_mut(this).expect("it has just been forced")
            }
        }

        impl<T, F: $call() -> T> ::std::ops::Deref for $lazy<T, F> {
            type Target = T;

            #[inline]
            #[track_caller]
            fn deref(&self) -> &T {
                Self::force(self)
            }
        }

        impl<T, F: $call() -> T> ::std::ops::DerefMut for $lazy<T, F> {
            #[inline]
            #[track_caller]
            fn deref_mut(&mut self) -> &mut T {
                Self::force_mut(self)
            }
        }

        impl<T: Default> Default for $lazy<T> {
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn default() -> Self {
                Self::new(T::default)
            }
        }

        /// Never runs the initializer, nor waits for it.
        impl<T: ::std::fmt::Debug, F> ::std::fmt::Debug for $lazy<T, F> {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                $crate::surface::fmt_cell(f, stringify!($lazy), Self::get(self))
            }
        }
    };
}
pub(crate) use lazy_traits;
