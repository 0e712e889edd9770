//! One trait over the locks.

use std::time::Duration;

use super::spin_lock::SpinLock;
use crate::{
    cancel::{WaitError, WaitLimit},
    policy::SpinWait,
};

/// A lock around a `T`, so that generic code can swap one lock for another and compare them.
///
/// | implemented by | shared access |
/// |---|---|
/// | `Mutex<T>`, [`SpinLock<T>`] | is exclusive |
/// | `ReentrantMutex<RefCell<T>>`, `Monitor<RefCell<T>>` | is exclusive between threads |
/// | `RwLock<T>`, `ReadMostlyLock<T>`, `ReentrantRwLock<T>` | admits other readers |
///
/// Access lasts for a closure, since a re-entrant lock has no guard that gives `&mut T`. Each method
/// panics where the lock's own would, as on poison. Generic code must not take a lock inside a
/// closure of the same lock: depending on the type, that hangs or panics.
///
/// ```
/// use sync_primitives::{Lock, SpinLock};
///
/// fn count<L: Lock<u32> + Sync>() -> u32 {
///     let counter = L::new(0);
///     std::thread::scope(|scope| {
///         for _ in 0..4 {
///             scope.spawn(|| counter.with_exclusive(|count| *count += 1));
///         }
///     });
///     counter.with_shared(|count| *count)
/// }
///
/// assert_eq!(count::<SpinLock<u32>>(), 4);
/// ```
pub trait Lock<T> {
    /// An unlocked lock around `value`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn new(value: T) -> Self;

    /// Gives the value back.
    fn into_inner(self) -> T;

    /// Blocks until it has exclusive access, and runs `write`.
    ///
    /// # Errors
    ///
    /// If the limit strikes first. `write` is then not run.
    #[track_caller]
    fn with_exclusive_within<'a, R>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
        write: impl FnOnce(&mut T) -> R,
    ) -> Result<R, WaitError>;

    /// Blocks until it has shared access, and runs `read`. By default the access is exclusive.
    ///
    /// # Errors
    ///
    /// If the limit strikes first. `read` is then not run.
    #[inline]
    #[track_caller]
    fn with_shared_within<'a, R>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
        read: impl FnOnce(&T) -> R,
    ) -> Result<R, WaitError> {
        self.with_exclusive_within(limit, |value| read(value))
    }

    /// Blocks until it has exclusive access, and runs `write`.
    #[inline]
    #[track_caller]
    fn with_exclusive<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
        self.with_exclusive_within(WaitLimit::NONE, write)
            .expect("only a limit fails a wait")
    }

    /// Blocks until it has shared access, and runs `read`.
    #[inline]
    #[track_caller]
    fn with_shared<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        self.with_shared_within(WaitLimit::NONE, read)
            .expect("only a limit fails a wait")
    }

    /// Runs `write` with exclusive access, if that takes no waiting.
    #[inline]
    #[track_caller]
    fn try_with_exclusive<R>(&self, write: impl FnOnce(&mut T) -> R) -> Option<R> {
        self.with_exclusive_within(Duration::ZERO, write).ok()
    }

    /// Runs `read` with shared access, if that takes no waiting.
    #[inline]
    #[track_caller]
    fn try_with_shared<R>(&self, read: impl FnOnce(&T) -> R) -> Option<R> {
        self.with_shared_within(Duration::ZERO, read).ok()
    }
}

impl<T> Lock<T> for SpinLock<T> {
    fn new(value: T) -> Self {
        Self::new(value)
    }

    fn into_inner(self) -> T {
        self.into_inner()
    }

    fn with_exclusive_within<'a, R>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
        write: impl FnOnce(&mut T) -> R,
    ) -> Result<R, WaitError> {
        let (limit, mut spin) = (limit.into().started(), SpinWait::new());
        while !limit.is_cancelled() {
            match self.try_lock() {
                Some(mut guard) => return Ok(write(&mut guard)),
                None if limit.is_timed_out() => return Err(WaitError::TimedOut),
                None => spin.spin_once(),
            }
        }
        Err(WaitError::Cancelled)
    }

    #[inline]
    fn with_exclusive<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
        write(&mut self.lock())
    }

    #[inline]
    fn with_shared<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        read(&self.lock())
    }
}
