//! A reentrant mutex and a condition variable in one.

mod data;
mod guard;

use std::fmt;

pub use data::MonitorData;
pub use guard::MonitorGuard;
use sync_primitives::{WaitError, WaitLimit, hooks::Kind, shim::const_fn};

use crate::{ReentrantMutex, ReentrantMutexGuard, condvar::raw::RawCondvar};

/// A [`ReentrantMutex`] inside which a thread can wait until another pulses it.
///
/// Guards give `&T`, so put a `RefCell` or a `Cell` inside to change the data; [`MonitorData`] says
/// what can be waited on, and why. A monitor belongs to a thread, so there is no async form, and a
/// panic does not poison it. For tasks, use a [`Mutex`](crate::Mutex) and a
/// [`Condvar`](crate::Condvar).
///
/// ```
/// use std::cell::RefCell;
/// use sync_hybrid::Monitor;
///
/// let jobs = Monitor::new(RefCell::new(Vec::new()));
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         let jobs = jobs.enter();
///         jobs.borrow_mut().push("job");
///         jobs.pulse();
///     });
///     let mut jobs = jobs.enter();
///     jobs.wait_while(|jobs| jobs.borrow().is_empty());
///     assert_eq!(jobs.borrow_mut().pop(), Some("job"));
/// });
/// ```
#[doc(alias = "lock")]
pub struct Monitor<T: ?Sized> {
    pulses: RawCondvar,
    mutex: ReentrantMutex<T>,
}

impl<T> Monitor<T> {
    const_fn! {
        /// A monitor round `value`, with nobody inside.
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(value: T) -> Self {
            Self { pulses: RawCondvar::new(), mutex: ReentrantMutex::of_kind(Kind::Monitor, value) }
        }
    }

    /// Unwraps the data.
    pub fn into_inner(self) -> T {
        self.mutex.into_inner()
    }
}

impl<T: ?Sized> Monitor<T> {
    /// Blocks until this thread is inside, which it may be already.
    ///
    /// # Panics
    ///
    /// If the thread is 2³² levels deep, as do the other forms.
    #[doc(alias = "Enter")]
    #[inline]
    #[track_caller]
    pub fn enter(&self) -> MonitorGuard<'_, T> {
        self.guard(self.mutex.lock())
    }

    /// Enters if that takes no waiting.
    #[doc(alias = "TryEnter")]
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn try_enter(&self) -> Option<MonitorGuard<'_, T>> {
        Some(self.guard(self.mutex.try_lock()?))
    }

    /// Blocks until this thread is inside.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first. A cancelled token fails even a thread that is inside.
    #[inline]
    #[track_caller]
    pub fn enter_within<'a>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<MonitorGuard<'_, T>, WaitError> {
        Ok(self.guard(self.mutex.lock_within(limit)?))
    }

    /// Whether this thread is inside.
    #[doc(alias = "IsEntered")]
    #[inline]
    #[must_use]
    pub fn is_entered(&self) -> bool {
        self.mutex.is_held_by_current_thread()
    }

    /// Borrows the data without entering.
    pub fn get_mut(&mut self) -> &mut T {
        self.mutex.get_mut()
    }

    #[inline]
    fn guard<'a>(&'a self, inner: ReentrantMutexGuard<'a, T>) -> MonitorGuard<'a, T> {
        let pulses = &self.pulses;
        MonitorGuard { inner, pulses }
    }
}

impl<T: Default> Default for Monitor<T> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Monitor<T> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Monitor<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.mutex.fmt_as("Monitor", f)
    }
}
