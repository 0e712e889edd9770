//! A count of permits.

mod closable;
mod permit;
mod raw;

use std::{error::Error, fmt, sync::Arc};

pub use closable::{AcquireError, ClosableSemaphore};
pub use permit::{ClosablePermit, OwnedClosablePermit, OwnedPermit, Permit};
use raw::{RawSemaphore, Take};
use sync_primitives::{
    WaitError, WaitLimit, Waitable,
    hooks::{Access, Ask, Kind, Probe},
    shim::const_fn,
    wait_queue::{Protocol, Signal, Then, Turn},
};

/// Bounds how many threads and tasks do something at once.
///
/// Those who queue are served in order, so one that wants many permits holds up smaller requests
/// behind it. A newcomer may take free permits ahead of the queue, until a waiter has been passed
/// over for about a millisecond. A request takes all its permits in one step, or none.
///
/// As a [`Waitable`] it is ready while a permit is free, and `wait_any` takes none. It cannot be
/// closed, so acquiring cannot fail; a [`ClosableSemaphore`] can.
///
/// ```
/// use sync_hybrid::Semaphore;
///
/// static CONNECTIONS: Semaphore = Semaphore::new(2);
/// let (first, _second) = (CONNECTIONS.acquire(), CONNECTIONS.acquire());
/// assert!(CONNECTIONS.try_acquire().is_none());
/// drop(first);
/// assert!(CONNECTIONS.try_acquire().is_some());
/// ```
#[doc(alias = "SemaphoreSlim")]
pub struct Semaphore {
    raw: RawSemaphore,
    probe: Probe,
}

impl Semaphore {
    /// The most permits that any semaphore can hold: `usize::MAX / 8`.
    pub const MAX_PERMITS: usize = raw::MAX_PERMITS;

    const_fn! {
        /// A semaphore with `permits` free, which may grow to [`MAX_PERMITS`](Self::MAX_PERMITS).
        ///
        /// # Panics
        ///
        /// If `permits` is more than that.
        #[must_use]
        #[track_caller]
        pub const fn new(permits: usize) -> Self {
            assert!(permits <= Self::MAX_PERMITS, "more permits than `Semaphore::MAX_PERMITS`");
            Self::with_max(permits, Self::MAX_PERMITS)
        }
    }

    const_fn! {
        /// A semaphore with `permits` free, which never has more than `max` free.
        ///
        /// # Panics
        ///
        /// If `max` is zero, less than `permits`, or more than [`MAX_PERMITS`](Self::MAX_PERMITS).
        #[must_use]
        #[track_caller]
        pub const fn with_max(permits: usize, max: usize) -> Self {
            assert!(max > 0, "a semaphore's maximum must be at least 1");
            assert!(max <= Self::MAX_PERMITS, "the maximum is more than `Semaphore::MAX_PERMITS`");
            assert!(permits <= max, "more permits than the semaphore's maximum");
            Self { raw: RawSemaphore::new(permits, max), probe: Probe::new(Kind::Semaphore) }
        }
    }

    /// How many permits are free. The answer may be out of date at once.
    #[doc(alias = "CurrentCount")]
    #[must_use]
    pub fn available(&self) -> usize {
        self.raw.available()
    }

    /// The most permits that may be free at once.
    #[must_use]
    pub fn max_permits(&self) -> usize {
        self.raw.max
    }

    /// Adds `count` permits, and returns how many were free before.
    ///
    /// # Errors
    ///
    /// If that would pass the maximum. None are added.
    #[inline]
    pub fn release(&self, count: usize) -> Result<usize, ReleaseError> {
        self.raw
            .add(|room| (count <= room).then_some(count))
            .ok_or(ReleaseError::Full)
    }

    /// Removes up to `count` free permits for good, and returns how many that was. It never waits,
    /// and takes even those that are kept for a waiter.
    pub fn forget_permits(&self, count: usize) -> usize {
        self.raw.remove(count)
    }

    /// Adds what fits of a dropped permit's `count`, and so is never refused.
    #[inline]
    fn take_back(&self, count: usize) {
        self.raw.add(|room| Some(count.min(room)));
    }

    /// Blocks until it can take a permit.
    #[doc(alias = "Wait")]
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire(&self) -> Permit<'_> {
        self.acquire_many(1)
    }

    /// Takes a permit if that takes no waiting: one is free, and not kept for an overdue waiter.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_acquire(&self) -> Option<Permit<'_>> {
        self.try_acquire_many(1)
    }

    /// Blocks until it can take a permit.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_within<'a>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<Permit<'_>, WaitError> {
        self.acquire_many_within(1, limit)
    }

    /// Completes when it has taken a permit. Dropping the future takes nothing.
    #[doc(alias = "WaitAsync")]
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_async(&self) -> impl Future<Output = Permit<'_>> + Send {
        self.acquire_many_async(1)
    }

    /// As [`acquire`](Self::acquire), for `count` permits. Zero never waits.
    ///
    /// # Panics
    ///
    /// If `count` is more than the maximum, as do the other forms.
    #[inline]
    #[track_caller]
    pub fn acquire_many(&self, count: usize) -> Permit<'_> {
        self.ask().wait(self.request(count));
        self.ask().count();
        Permit {
            semaphore: self,
            count,
        }
    }

    /// As [`try_acquire`](Self::try_acquire), for `count` permits.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn try_acquire_many(&self, count: usize) -> Option<Permit<'_>> {
        self.request(count).try_now(Turn::NEWCOMER)?;
        self.ask().count();
        Some(Permit {
            semaphore: self,
            count,
        })
    }

    /// As [`acquire_within`](Self::acquire_within), for `count` permits.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[inline]
    #[track_caller]
    pub fn acquire_many_within<'a>(
        &self,
        count: usize,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<Permit<'_>, WaitError> {
        self.ask().wait_within(self.request(count), limit)?;
        self.ask().count();
        Ok(Permit {
            semaphore: self,
            count,
        })
    }

    /// As [`acquire_async`](Self::acquire_async), for `count` permits.
    #[inline]
    #[track_caller]
    pub fn acquire_many_async(&self, count: usize) -> impl Future<Output = Permit<'_>> + Send {
        Then::new(self.ask().pass_async(self.request(count)), move |()| {
            Permit {
                semaphore: self,
                count,
            }
        })
    }

    #[inline]
    #[track_caller]
    fn request(&self, count: usize) -> Take<'_> {
        if count > self.raw.max {
            self.refuse(count);
        }
        self.raw.acquire(count)
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn ask(&self) -> Ask {
        self.probe.ask(Access::Shared)
    }

    #[cold]
    #[track_caller]
    fn refuse(&self, count: usize) -> ! {
        panic!(
            "asked for {count} permits, but the semaphore's maximum is {}",
            self.raw.max
        )
    }
}

/// The same forms, with a permit that keeps the semaphore alive.
impl Semaphore {
    /// As [`acquire`](Self::acquire).
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_owned(self: &Arc<Self>) -> OwnedPermit {
        self.acquire_many_owned(1)
    }

    /// As [`try_acquire`](Self::try_acquire).
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_acquire_owned(self: &Arc<Self>) -> Option<OwnedPermit> {
        self.try_acquire_many_owned(1)
    }

    /// As [`acquire_within`](Self::acquire_within).
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_owned_within<'a>(
        self: &Arc<Self>,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<OwnedPermit, WaitError> {
        self.acquire_many_owned_within(1, limit)
    }

    /// As [`acquire_async`](Self::acquire_async).
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_owned_async(
        self: &Arc<Self>,
    ) -> impl Future<Output = OwnedPermit> + Send + use<> {
        self.acquire_many_owned_async(1)
    }

    /// As [`acquire_many`](Self::acquire_many).
    #[track_caller]
    pub fn acquire_many_owned(self: &Arc<Self>, count: usize) -> OwnedPermit {
        self.own(self.acquire_many(count))
    }

    /// As [`try_acquire_many`](Self::try_acquire_many).
    #[must_use]
    #[track_caller]
    pub fn try_acquire_many_owned(self: &Arc<Self>, count: usize) -> Option<OwnedPermit> {
        Some(self.own(self.try_acquire_many(count)?))
    }

    /// As [`acquire_many_within`](Self::acquire_many_within).
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[track_caller]
    pub fn acquire_many_owned_within<'a>(
        self: &Arc<Self>,
        count: usize,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<OwnedPermit, WaitError> {
        Ok(self.own(self.acquire_many_within(count, limit)?))
    }

    /// As [`acquire_many_async`](Self::acquire_many_async).
    #[track_caller]
    pub fn acquire_many_owned_async(
        self: &Arc<Self>,
        count: usize,
    ) -> impl Future<Output = OwnedPermit> + Send + use<> {
        // Too many is the caller's mistake, and is reported here and not in some later poll.
        self.request(count);
        let (semaphore, ask) = (Arc::clone(self), self.ask());
        async move {
            ask.pass_async(semaphore.raw.acquire(count)).await;
            OwnedPermit { semaphore, count }
        }
    }

    fn own(self: &Arc<Self>, permit: Permit<'_>) -> OwnedPermit {
        let count = permit.count();
        permit.forget();
        OwnedPermit {
            semaphore: Arc::clone(self),
            count,
        }
    }
}

impl Waitable for Semaphore {
    fn as_signal(&self) -> &dyn Signal {
        &self.raw
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore")
            .field("available", &self.available())
            .field("max", &self.raw.max)
            .finish()
    }
}

/// Why [`Semaphore::release`] added nothing.
///
/// ```
/// use sync_hybrid::{ReleaseError, Semaphore};
///
/// assert_eq!(Semaphore::with_max(1, 2).release(2), Err(ReleaseError::Full));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReleaseError {
    /// The count would have passed the semaphore's maximum.
    #[doc(alias = "SemaphoreFullException")]
    Full,
}

impl fmt::Display for ReleaseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Full => f.write_str("the release would take the semaphore past its maximum"),
        }
    }
}

impl Error for ReleaseError {}
