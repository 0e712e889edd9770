//! A mutex that its holder may lock again.

pub(crate) mod raw;

use std::{
    fmt,
    ops::Deref,
    panic::{RefUnwindSafe, UnwindSafe},
};

use raw::{Level, RawReentrantMutex};
use sync_primitives::{
    WaitError, WaitLimit,
    formatting::fmt_like_target,
    hooks::Kind,
    shim::{UnsafeCell, const_fn},
};

/// Gives its data to one thread at a time, which may lock it again while it holds it.
///
/// Several guards can be alive at once, so they give `&T`: put a `Cell` or a `RefCell` inside to
/// change the data. They drop in any order, and the last one unlocks. The lock belongs to a thread,
/// so there is no async form. It is as fair as a [`Mutex`](crate::Mutex), but a panic does not
/// poison it, since it never gives out `&mut T`.
///
/// ```
/// use std::cell::Cell;
/// use sync_hybrid::ReentrantMutex;
///
/// static CALLS: ReentrantMutex<Cell<u32>> = ReentrantMutex::new(Cell::new(0));
///
/// fn descend(depth: u32) {
///     let calls = CALLS.lock();
///     calls.set(calls.get() + 1);
///     if depth > 1 {
///         descend(depth - 1);
///     }
/// }
///
/// std::thread::scope(|scope| {
///     scope.spawn(|| descend(3));
///     descend(2);
/// });
/// assert_eq!(CALLS.lock().get(), 5);
/// ```
#[doc(alias = "AnotherHybridLock")]
pub struct ReentrantMutex<T: ?Sized> {
    raw: RawReentrantMutex,
    value: UnsafeCell<T>,
}

// SAFETY: the mutex gives the value to one thread at a time.
unsafe impl<T: ?Sized + Send> Sync for ReentrantMutex<T> {}
impl<T: ?Sized + UnwindSafe> UnwindSafe for ReentrantMutex<T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for ReentrantMutex<T> {}

impl<T> ReentrantMutex<T> {
    const_fn! {
        /// An unlocked mutex round `value`.
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(value: T) -> Self {
            Self::of_kind(Kind::ReentrantMutex, value)
        }
    }

    const_fn! {
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub(crate) const fn of_kind(kind: Kind, value: T) -> Self {
            Self { raw: RawReentrantMutex::new(kind), value: UnsafeCell::new(value) }
        }
    }

    /// Unwraps the data.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> ReentrantMutex<T> {
    /// Blocks until the mutex is this thread's, which it may be already.
    ///
    /// # Panics
    ///
    /// If the thread holds it 2³² times, as do the other forms.
    #[doc(alias = "Enter")]
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> ReentrantMutexGuard<'_, T> {
        self.guard(self.raw.lock())
    }

    /// Locks the mutex if that takes no waiting.
    #[doc(alias = "TryEnter")]
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn try_lock(&self) -> Option<ReentrantMutexGuard<'_, T>> {
        Some(self.guard(self.raw.try_lock()?))
    }

    /// Blocks until the mutex is this thread's.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first. A cancelled token fails even the holder.
    #[inline]
    #[track_caller]
    pub fn lock_within<'a>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<ReentrantMutexGuard<'_, T>, WaitError> {
        Ok(self.guard(self.raw.lock_within(limit.into())?))
    }

    /// Whether this thread holds the mutex.
    #[inline]
    #[must_use]
    pub fn is_held_by_current_thread(&self) -> bool {
        self.raw.is_owned()
    }

    /// Whether any thread holds the mutex. The answer may be out of date at once.
    #[must_use]
    pub fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    /// Borrows the data without locking.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: `&mut self` rules out every guard.
        self.value.with_mut(|value| unsafe { &mut *value })
    }

    #[inline]
    fn guard<'a>(&'a self, level: Level<'a>) -> ReentrantMutexGuard<'a, T> {
        let value = &self.value;
        ReentrantMutexGuard { level, value }
    }

    pub(crate) fn fmt_as(&self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result
    where
        T: fmt::Debug,
    {
        let mut out = f.debug_struct(name);
        match self.try_lock() {
            Some(guard) => out.field("data", &guard),
            None => out.field("data", &format_args!("<locked>")),
        };
        out.finish()
    }
}

impl<T: Default> Default for ReentrantMutex<T> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for ReentrantMutex<T> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for ReentrantMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as("ReentrantMutex", f)
    }
}

/// One level of a thread's hold on a [`ReentrantMutex`]. It cannot leave that thread.
///
/// ```
/// let mutex = sync_hybrid::ReentrantMutex::new(1);
/// let (outer, inner) = (mutex.lock(), mutex.lock());
/// drop(outer);
/// assert_eq!(*inner, 1);
/// assert!(mutex.is_held_by_current_thread());
/// ```
///
/// A borrow cannot outlive it:
///
/// ```compile_fail,E0505
/// let mutex = sync_hybrid::ReentrantMutex::new(1);
/// let guard = mutex.lock();
/// let value: &i32 = &guard;
/// drop(guard);
/// assert_eq!(*value, 1);
/// ```
#[must_use = "the level is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantMutexGuard<'a, T: ?Sized> {
    pub(crate) level: Level<'a>,
    value: &'a UnsafeCell<T>,
}

// SAFETY: a shared guard gives out nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for ReentrantMutexGuard<'_, T> {}

impl<T: ?Sized> ReentrantMutexGuard<'_, T> {
    /// Releases this level. If it was the last and anyone waits, newcomers are kept out until a
    /// waiter has had its turn.
    pub fn unlock_fair(self) {
        self.level.unlock_fair();
    }
}

impl<T: ?Sized> Deref for ReentrantMutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: nothing borrows the value mutably while the mutex is shared. The guard's thread
        // holds the lock, and the borrow ends before the guard does.
        self.value.with(|value| unsafe { &*value })
    }
}

fmt_like_target!(impl[T: ?Sized] ReentrantMutexGuard<'_, T> => T);
