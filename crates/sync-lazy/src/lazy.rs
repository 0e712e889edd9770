//! A value that one caller computes on first use while the others wait.

use std::panic::{RefUnwindSafe, UnwindSafe};

use sync_primitives::{WaitError, WaitLimit, shim::const_fn, wait_queue::Then};

use crate::{
    slot::{Entry, Slot},
    surface::{lazy_traits, refuse_poisoned, surely},
};

/// A value that is computed on first use, once, while other callers wait.
///
/// It replaces [`std::sync::LazyLock`]. The initializer and the value share their storage. If the
/// initializer panics, the `Lazy` is poisoned: every later use panics, waiting ones included. For
/// an initializer that may fail or is async, use [`OnceLock`](crate::OnceLock).
///
/// ```
/// use sync_lazy::Lazy;
///
/// static GREETING: Lazy<String> = Lazy::new(|| "hello".to_uppercase());
///
/// assert_eq!(Lazy::get(&GREETING), None);
/// assert_eq!(*GREETING, "HELLO");
/// ```
///
/// As with std's, it is invariant:
///
/// ```compile_fail
/// fn shorten<'a, F>(lazy: sync_lazy::Lazy<&'static str, F>) -> sync_lazy::Lazy<&'a str, F> {
///     lazy
/// }
/// ```
#[doc(alias = "LazyLock", alias = "ExecutionAndPublication")]
pub struct Lazy<T, F = fn() -> T> {
    /// Poisoned when it has neither a seed, nor a value, nor a claimant.
    slot: Slot<T, F>,
}

impl<T, F: FnOnce() -> T> Lazy<T, F> {
    const_fn! {
        /// A value that `init` will compute.
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(init: F) -> Self {
            Self { slot: Slot::seeded(init) }
        }
    }

    /// The value, computed now if need be. It is what dereferencing does.
    ///
    /// # Panics
    ///
    /// If the initializer panics or has panicked, and on [re-entry](crate#re-entry).
    #[doc(alias = "Value")]
    #[inline]
    #[track_caller]
    pub fn force(this: &Self) -> &T {
        match Self::get(this) {
            Some(value) => value,
            None => Self::initialize(this),
        }
    }

    /// As [`force`](Self::force), with a limit on waiting while another caller runs the initializer.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[track_caller]
    pub fn force_within<'l>(this: &Self, limit: impl Into<WaitLimit<'l>>) -> Result<&T, WaitError> {
        Ok(Self::resolve(this.slot.entry_within(limit.into())?))
    }

    /// As [`force`](Self::force), but a task awaits another caller's run of the initializer. If it
    /// is the first, it runs the initializer within its poll.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn force_async(this: &Self) -> impl Future<Output = &T> {
        Then::new(
            this.slot.entry_async(this.slot.ask_to_fill()),
            Self::resolve,
        )
    }

    /// Unwraps the value.
    ///
    /// # Errors
    ///
    /// Hands back the initializer if it has not run.
    ///
    /// # Panics
    ///
    /// If it is poisoned.
    #[track_caller]
    pub fn into_inner(this: Self) -> Result<T, F> {
        match this.slot.into_inner() {
            Ok(value) => Ok(value),
            Err(Some(init)) => Err(init),
            Err(None) => refuse_poisoned("Lazy"),
        }
    }

    #[cold]
    #[track_caller]
    fn initialize(this: &Self) -> &T {
        Self::resolve(this.slot.entry())
    }

    #[track_caller]
    fn resolve(entry: Entry<'_, T, F>) -> &T {
        match entry {
            Entry::Full(value) => value,
            Entry::Vacant(mut claim) => match claim.take_seed() {
                Some(init) => surely(claim.fill_with(|| Ok(init()))),
                None => {
                    // First, since a panic hook may be slow, or may use this value.
                    drop(claim);
                    refuse_poisoned("Lazy")
                }
            },
        }
    }
}

impl<T, F> Lazy<T, F> {
    /// The value, if it has been computed. It never waits.
    #[doc(alias = "IsValueCreated")]
    #[inline]
    pub fn get(this: &Self) -> Option<&T> {
        this.slot.get()
    }

    /// The value, if it has been computed, for changing it.
    #[inline]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.slot.get_mut()
    }
}

impl<T: UnwindSafe, F: UnwindSafe> UnwindSafe for Lazy<T, F> {}
impl<T: RefUnwindSafe + UnwindSafe, F: UnwindSafe> RefUnwindSafe for Lazy<T, F> {}

lazy_traits!(Lazy, FnOnce);
