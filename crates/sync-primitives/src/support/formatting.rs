//! How locks and guards are formatted.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

/// Implements `Debug` and `Display` for a guard by showing the value behind its `Deref`.
#[doc(hidden)]
#[macro_export]
macro_rules! __fmt_like_target {
    (impl[$($generics:tt)*] $guard:ty => $target:ty) => {
        impl<$($generics)*> ::std::fmt::Debug for $guard where $target: ::std::fmt::Debug {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                ::std::fmt::Debug::fmt(&**self, f)
            }
        }

        impl<$($generics)*> ::std::fmt::Display for $guard where $target: ::std::fmt::Display {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                ::std::fmt::Display::fmt(&**self, f)
            }
        }
    };
}

/// Formats a lock for `Debug`, given its value if that could be had without waiting.
pub fn fmt_lock<T: std::fmt::Debug + ?Sized>(
    f: &mut std::fmt::Formatter<'_>,
    name: &str,
    data: Option<&T>,
    poisoned: bool,
) -> std::fmt::Result {
    let mut out = f.debug_struct(name);
    match data {
        Some(data) => out.field("data", &data),
        None => out.field("data", &format_args!("<locked>")),
    };
    out.field("poisoned", &poisoned).finish()
}

pub use crate::__fmt_like_target as fmt_like_target;
