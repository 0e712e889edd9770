//! A semaphore that can be closed, which fails every wait from then on.

use std::{convert::identity, error::Error, fmt, sync::Arc, time::Duration};

use sync_primitives::{
    WaitError, WaitLimit,
    shim::{
        atomic::{
            AtomicBool,
            Ordering::{Acquire, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Protocol, Queue, Step, Then, Turn},
};

use super::{ClosablePermit, OwnedClosablePermit, ReleaseError, Semaphore, raw::Take};

/// A [`Semaphore`] that can be [closed](Self::close), as tokio's can. So each of its forms returns
/// a `Result`.
///
/// ```
/// use sync_hybrid::{AcquireError, ClosableSemaphore};
///
/// let slots = ClosableSemaphore::new(1);
/// let permit = slots.acquire()?;
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert_eq!(slots.acquire().err(), Some(AcquireError::Closed)));
///     slots.close();
/// });
/// drop(permit);
/// assert_eq!(slots.try_acquire().err(), Some(AcquireError::Closed));
/// # Ok::<(), AcquireError>(())
/// ```
pub struct ClosableSemaphore {
    semaphore: Semaphore,
    /// Never cleared. `close` sets it before it locks the queue, so an attempt either sees it or
    /// leaves its waiter where `close` finds it.
    is_closed: AtomicBool,
}

impl ClosableSemaphore {
    const_fn! {
        /// An open semaphore with `permits` free.
        ///
        /// # Panics
        ///
        /// If that is more than [`Semaphore::MAX_PERMITS`].
        #[must_use]
        #[track_caller]
        pub const fn new(permits: usize) -> Self {
            Self { semaphore: Semaphore::new(permits), is_closed: AtomicBool::new(false) }
        }
    }

    /// Fails every wait, present and future, with [`AcquireError::Closed`]. It is final.
    pub fn close(&self) {
        // Release: pairs with the load in `is_closed`.
        self.is_closed.store(true, Release);
        let any = self.semaphore.raw.acquire(0);
        // Each of them settles the queue as it leaves.
        wait_queue::lock_to_wake(any.key()).nudge_all(any.lane());
    }

    /// Whether it is closed. If so, what was done before [`close`](Self::close) is visible.
    #[inline]
    #[must_use]
    pub fn is_closed(&self) -> bool {
        // Acquire: pairs with the store in `close`.
        self.is_closed.load(Acquire)
    }

    /// As [`Semaphore::available`].
    #[must_use]
    pub fn available(&self) -> usize {
        self.semaphore.available()
    }

    /// As [`Semaphore::release`].
    ///
    /// # Errors
    ///
    /// If that would pass [`Semaphore::MAX_PERMITS`].
    pub fn release(&self, count: usize) -> Result<usize, ReleaseError> {
        self.semaphore.release(count)
    }

    /// As [`Semaphore::forget_permits`].
    pub fn forget_permits(&self, count: usize) -> usize {
        self.semaphore.forget_permits(count)
    }

    #[inline]
    pub(super) fn take_back(&self, count: usize) {
        self.semaphore.take_back(count);
    }

    #[inline]
    #[track_caller]
    fn request(&self, count: usize) -> TakeUnlessClosed<'_> {
        let take = self.semaphore.request(count);
        TakeUnlessClosed { owner: self, take }
    }

    #[inline]
    #[track_caller]
    fn take_within(&self, count: usize, limit: WaitLimit<'_>) -> Result<(), AcquireError> {
        let ask = self.semaphore.ask();
        let has_taken = ask.wait_within(self.request(count), limit)?;
        self.keep(has_taken, count).map(|()| ask.count())
    }

    /// Gives back what a wait has taken since the closing, as a spinning one may.
    #[inline]
    fn keep(&self, has_taken: bool, count: usize) -> Result<(), AcquireError> {
        if has_taken && !self.is_closed() {
            return Ok(());
        }
        if has_taken {
            self.take_back(count);
        }
        Err(AcquireError::Closed)
    }

    #[inline]
    #[track_caller]
    fn take_async(
        &self,
        count: usize,
    ) -> impl Future<Output = Result<ClosablePermit<'_>, AcquireError>> + Send {
        let wait = self.semaphore.ask().pass_async(self.request(count));
        Then::new(wait, move |has_taken| {
            self.keep(has_taken, count)?;
            Ok(ClosablePermit {
                semaphore: self,
                count,
            })
        })
    }

    #[track_caller]
    fn take_owned_async(
        self: &Arc<Self>,
        count: usize,
    ) -> impl Future<Output = Result<OwnedClosablePermit, AcquireError>> + Send + use<> {
        // Too many is the caller's mistake, and is reported here and not in some later poll.
        self.request(count);
        let (semaphore, ask) = (Arc::clone(self), self.semaphore.ask());
        async move {
            let has_taken = ask.pass_async(semaphore.request(count)).await;
            semaphore.keep(has_taken, count)?;
            Ok(OwnedClosablePermit { semaphore, count })
        }
    }
}

/// The four forms for one kind of permit. They take `$count` permits, or else one.
macro_rules! forms {
    (
        [$($life:lifetime)?] $this:ty => $permit:ident, $keep_alive:expr, $take_async:ident;
        $block:ident, $try:ident, $within:ident, $async:ident($($count:ident)?)
    ) => {
        #[doc = forms!(@doc $block, ".")]
        #[inline]
        #[track_caller]
        pub fn $block<$($life)?>(self: $this $(, $count: usize)?) -> Result<$permit<$($life)?>, AcquireError> {
            self.$within($($count,)? WaitLimit::NONE)
        }

        #[doc = forms!(@doc $try, ", or the permits are not free.")]
        #[inline]
        #[track_caller]
        pub fn $try<$($life)?>(self: $this $(, $count: usize)?) -> Result<$permit<$($life)?>, AcquireError> {
            match self.$within($($count,)? Duration::ZERO) {
                Err(AcquireError::TimedOut) => Err(AcquireError::NoPermits),
                outcome => outcome,
            }
        }

        #[doc = forms!(@doc $within, ", or `limit` ends the wait first.")]
        #[inline]
        #[track_caller]
        pub fn $within<$($life,)? 'l>(
            self: $this,
            $($count: usize,)?
            limit: impl Into<WaitLimit<'l>>,
        ) -> Result<$permit<$($life)?>, AcquireError> {
            let count = forms!(@count $($count)?);
            self.take_within(count, limit.into())?;
            Ok($permit { semaphore: $keep_alive(self), count })
        }

        #[doc = forms!(@doc $async, ".")]
        #[inline]
        #[track_caller]
        pub fn $async<$($life)?>(
            self: $this $(, $count: usize)?
        ) -> impl Future<Output = Result<$permit<$($life)?>, AcquireError>> + Send + use<$($life)?> {
            self.$take_async(forms!(@count $($count)?))
        }
    };
    (@count) => { 1 };
    (@count $count:ident) => { $count };
    (@doc $name:ident, $errors:literal) => {
        concat!("As [`Semaphore::", stringify!($name), "`].\n\n# Errors\n\nIf it is closed", $errors)
    };
}

impl ClosableSemaphore {
    forms! {
        ['a] &'a Self => ClosablePermit, identity, take_async;
        acquire, try_acquire, acquire_within, acquire_async()
    }
    forms! {
        ['a] &'a Self => ClosablePermit, identity, take_async;
        acquire_many, try_acquire_many, acquire_many_within, acquire_many_async(count)
    }
    forms! {
        [] &Arc<Self> => OwnedClosablePermit, Arc::clone, take_owned_async;
        acquire_owned, try_acquire_owned, acquire_owned_within, acquire_owned_async()
    }
    forms! {
        [] &Arc<Self> => OwnedClosablePermit, Arc::clone, take_owned_async;
        acquire_many_owned, try_acquire_many_owned, acquire_many_owned_within,
        acquire_many_owned_async(count)
    }
}

impl fmt::Debug for ClosableSemaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClosableSemaphore")
            .field("available", &self.available())
            .field("is_closed", &self.is_closed())
            .finish()
    }
}

/// The semaphore's own wait, which also ends, with `false`, once the semaphore is closed.
struct TakeUnlessClosed<'a> {
    owner: &'a ClosableSemaphore,
    take: Take<'a>,
}

impl Protocol for TakeUnlessClosed<'_> {
    type Output = bool;

    fn key(&self) -> Key {
        self.take.key()
    }

    fn lane(&self) -> Lane {
        self.take.lane()
    }

    fn units(&self) -> usize {
        self.take.units()
    }

    #[inline]
    fn try_now(&mut self, turn: Turn) -> Option<bool> {
        match self.owner.is_closed() {
            true => Some(false),
            false => self.take.try_now(turn).map(|()| true),
        }
    }

    fn spin(&mut self, turn: Turn) -> Option<bool> {
        self.take.spin(turn).map(|()| true)
    }

    fn expects_waiters(&self) -> bool {
        self.take.expects_waiters()
    }

    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<bool> {
        if self.owner.is_closed() {
            return Step::Done(false);
        }
        match self.take.attempt(queue, turn) {
            Step::Done(()) => Step::Done(true),
            Step::Spin => Step::Spin,
            _ => Step::Sleep,
        }
    }

    fn settle(&mut self, queue: &mut Queue) {
        self.take.settle(queue);
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        self.take.abandon(queue, grant);
    }
}

/// Why a [`ClosableSemaphore`] gave no permit.
///
/// ```
/// use sync_hybrid::{AcquireError, ClosableSemaphore};
///
/// assert_eq!(ClosableSemaphore::new(0).try_acquire().err(), Some(AcquireError::NoPermits));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[doc(alias = "TryAcquireError")]
#[non_exhaustive]
pub enum AcquireError {
    /// The semaphore is closed.
    Closed,
    /// A try form would have had to wait.
    NoPermits,
    /// The time ran out.
    TimedOut,
    /// The token was cancelled.
    Cancelled,
}

impl From<WaitError> for AcquireError {
    fn from(error: WaitError) -> Self {
        match error {
            WaitError::Cancelled => Self::Cancelled,
            _ => Self::TimedOut,
        }
    }
}

impl fmt::Display for AcquireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed => f.write_str("the semaphore is closed"),
            Self::NoPermits => f.write_str("the semaphore has too few free permits"),
            Self::TimedOut => WaitError::TimedOut.fmt(f),
            Self::Cancelled => WaitError::Cancelled.fmt(f),
        }
    }
}

impl Error for AcquireError {}
