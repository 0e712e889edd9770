//! The mutex and its data.

mod guard;
mod hold;
mod mapped;
pub(crate) mod raw;
mod unlocked;

use std::{
    fmt,
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
};

pub use guard::{MutexGuard, OwnedMutexGuard};
use hold::{Core, Hold, Terms};
pub use mapped::{MappedMutexGuard, OwnedMappedMutexGuard};
use sync_primitives::{
    WaitError, WaitLimit,
    formatting::fmt_lock,
    hooks::{Access, Ask, Held},
    poison::{Screened, refusing},
    shim::{UnsafeCell, const_fn},
};

/// Gives its data to one thread or task at a time.
///
/// A newcomer may take the mutex ahead of those who wait, which keeps it fast, but a waiter that
/// has been passed over for about a millisecond gets the next turn. Locking it again while holding
/// it deadlocks.
///
/// # Poisoning
///
/// A guard that is dropped by a panic poisons the mutex, since the data may be half-written. From
/// then on every form of locking panics, except [`lock_ignoring_poison`](Self::lock_ignoring_poison),
/// until [`clear_poison`](Self::clear_poison).
///
/// ```
/// use std::time::Duration;
/// use sync_hybrid::{Mutex, WaitError, block_on};
///
/// let total = Mutex::new(0);
/// std::thread::scope(|scope| {
///     scope.spawn(|| *total.lock() += 1);
///     block_on(async { *total.lock_async().await += 1 });
/// });
///
/// let held = total.lock();
/// assert_eq!(*held, 2);
/// assert_eq!(total.lock_within(Duration::from_millis(1)).err(), Some(WaitError::TimedOut));
/// ```
#[doc(alias = "SimpleHybridLock")]
pub struct Mutex<T: ?Sized> {
    core: Core,
    value: UnsafeCell<T>,
}

// SAFETY: the mutex gives the value to one thread at a time.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}
impl<T: ?Sized> UnwindSafe for Mutex<T> {}
impl<T: ?Sized> RefUnwindSafe for Mutex<T> {}

impl<T> Mutex<T> {
    const_fn! {
        /// An unlocked mutex round `value`.
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(value: T) -> Self {
            Self { core: Core::new(), value: UnsafeCell::new(value) }
        }
    }

    /// Unwraps the data, poisoned or not.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Blocks until the mutex is this caller's.
    ///
    /// # Panics
    ///
    /// If the mutex is [poisoned](Self#poisoning), as do the other forms.
    #[doc(alias = "Enter")]
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard(self.lock_ignoring_poison().0.unpoisoned())
    }

    /// Locks the mutex if that takes no waiting: it is free, and not kept for an overdue waiter.
    #[doc(alias = "TryEnter")]
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        Some(MutexGuard(self.try_hold()?.unpoisoned()))
    }

    /// Blocks until the mutex is this caller's.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[inline]
    #[track_caller]
    pub fn lock_within<'a>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<MutexGuard<'_, T>, WaitError> {
        let ask = self.ask();
        ask.wait_within(self.core.raw.acquire(), limit)?;
        // SAFETY: the wait has locked it.
        Ok(MutexGuard(
            unsafe { Hold::new(self, ask, Terms::Thread) }.unpoisoned(),
        ))
    }

    /// Completes when the mutex is this task's. Dropping the future takes nothing.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_async(&self) -> impl Future<Output = MutexGuard<'_, T>> {
        refusing(self.lock_async_for(self.ask()), Self::screen)
    }

    /// For a caller that is itself a future, and so has to ask before it is polled. It ignores poison.
    #[inline]
    pub(crate) fn lock_async_for(&self, ask: Ask) -> impl Future<Output = MutexGuard<'_, T>> {
        // SAFETY: the wait has locked it.
        ask.wait_async(self.core.raw.acquire())
            .then(move |((), ask)| MutexGuard(unsafe { Hold::new(self, ask, Terms::AnyTaker) }))
    }

    /// Unlocks if the mutex is poisoned.
    #[inline]
    pub(crate) fn screen(guard: MutexGuard<'_, T>) -> Screened<MutexGuard<'_, T>> {
        guard.0.screened().map(MutexGuard)
    }

    /// For a mutex inside another construct, which `diagnostics` should not show. It ignores poison.
    #[inline]
    pub(crate) fn lock_unrecorded(&self) -> MutexGuard<'_, T> {
        sync_primitives::wait_queue::wait(self.core.raw.acquire());
        self.unrecorded_guard()
    }

    /// As [`lock_unrecorded`](Self::lock_unrecorded), if that takes no waiting.
    pub(crate) fn try_lock_unrecorded(&self) -> Option<MutexGuard<'_, T>> {
        self.core.raw.try_lock().then(|| self.unrecorded_guard())
    }

    /// Called only by one who has just locked the mutex.
    #[inline]
    fn unrecorded_guard(&self) -> MutexGuard<'_, T> {
        MutexGuard(Hold {
            mutex: self,
            terms: Terms::Thread.now(),
            held: Held::NONE,
        })
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(crate) fn ask(&self) -> Ask {
        self.core.probe.ask(Access::Exclusive)
    }

    /// As [`lock`](Self::lock), but also when the mutex is poisoned.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_ignoring_poison(&self) -> MutexGuard<'_, T> {
        let ask = self.ask();
        ask.wait(self.core.raw.acquire());
        // SAFETY: the wait has locked it.
        MutexGuard(unsafe { Hold::new(self, ask, Terms::Thread) })
    }

    /// The try form of [`lock_ignoring_poison`](Self::lock_ignoring_poison).
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_lock_ignoring_poison(&self) -> Option<MutexGuard<'_, T>> {
        self.try_hold().map(MutexGuard)
    }

    /// For a caller that writes nothing, and so poisons nothing. It ignores poison.
    #[cfg(feature = "serde")]
    pub(crate) fn lock_to_read(&self) -> MutexGuard<'_, T> {
        let mut guard = self.lock_ignoring_poison();
        guard.0.terms = Terms::NeverPoisons;
        guard
    }

    /// As [`lock`](Self::lock), with a guard that keeps the mutex alive.
    #[track_caller]
    pub fn lock_owned(self: &Arc<Self>) -> OwnedMutexGuard<T> {
        Self::into_owned(Arc::clone(self), self.lock().0.disarm())
    }

    /// As [`try_lock`](Self::try_lock), with a guard that keeps the mutex alive.
    #[must_use]
    #[track_caller]
    pub fn try_lock_owned(self: &Arc<Self>) -> Option<OwnedMutexGuard<T>> {
        let hold = self.try_lock()?.0.disarm();
        Some(Self::into_owned(Arc::clone(self), hold))
    }

    /// As [`lock_within`](Self::lock_within), with a guard that keeps the mutex alive.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[track_caller]
    pub fn lock_owned_within<'a>(
        self: &Arc<Self>,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<OwnedMutexGuard<T>, WaitError> {
        let hold = self.lock_within(limit)?.0.disarm();
        Ok(Self::into_owned(Arc::clone(self), hold))
    }

    /// As [`lock_async`](Self::lock_async), with a future and a guard that keep the mutex alive.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_owned_async(self: &Arc<Self>) -> impl Future<Output = OwnedMutexGuard<T>> + use<T> {
        let (mutex, ask) = (Arc::clone(self), self.ask());
        let wait = async move {
            let ((), ask) = ask.wait_async(mutex.core.raw.acquire()).await;
            // SAFETY: the wait has locked it.
            unsafe { Hold::new(mutex, ask, Terms::AnyTaker) }
        };
        refusing(wait, |hold| hold.screened().map(OwnedMutexGuard))
    }

    /// Whether somebody holds the mutex. The answer may be out of date at once.
    #[must_use]
    pub fn is_locked(&self) -> bool {
        self.core.raw.is_locked()
    }

    pub(crate) fn pair_with_condvar(&self) {
        self.core.raw.pair_with_condvar();
    }

    /// Whether a holder has panicked.
    #[must_use]
    pub fn is_poisoned(&self) -> bool {
        self.core.poison.is_set()
    }

    /// Declares the data sound again.
    pub fn clear_poison(&self) {
        self.core.poison.clear();
    }

    /// Borrows the data, poisoned or not, without locking.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: `&mut self` rules out every guard.
        self.value.with_mut(|value| unsafe { &mut *value })
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_hold(&self) -> Option<Hold<&Self>> {
        let ask = self.ask();
        // SAFETY: only once `try_lock` has locked it.
        self.core
            .raw
            .try_lock()
            .then(|| unsafe { Hold::new(self, ask, Terms::Thread) })
    }

    /// The pair comes from disarming a hold on this same mutex.
    fn into_owned(mutex: Arc<Self>, (terms, held): (Terms, Held)) -> OwnedMutexGuard<T> {
        OwnedMutexGuard(Hold { mutex, terms, held })
    }
}

impl<T: Default> Default for Mutex<T> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let guard = self.try_hold().map(|mut hold| {
            hold.terms = Terms::NeverPoisons;
            MutexGuard(hold)
        });
        fmt_lock(f, "Mutex", guard.as_deref(), self.is_poisoned())
    }
}
