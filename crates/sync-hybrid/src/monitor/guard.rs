//! What a thread can do inside a monitor.

use std::ops::Deref;

use sync_primitives::{WaitError, WaitLimit, formatting::fmt_like_target, wait_queue};

use super::MonitorData;
use crate::{ReentrantMutexGuard, condvar::raw::RawCondvar};

/// One level of a thread's stay in a [`Monitor`](crate::Monitor). It cannot leave that thread.
///
/// ```
/// use std::time::Duration;
/// use sync_hybrid::{Monitor, WaitError};
///
/// let monitor = Monitor::new(());
/// let (_outer, mut inner) = (monitor.enter(), monitor.enter());
/// assert_eq!(inner.wait_within(Duration::from_millis(1)), Err(WaitError::TimedOut));
/// drop(inner);
/// assert!(monitor.is_entered());
/// ```
///
/// A borrow through it cannot last across its wait:
///
/// ```compile_fail,E0502
/// let monitor = sync_hybrid::Monitor::new(1);
/// let mut guard = monitor.enter();
/// let value: &i32 = &guard;
/// guard.wait();
/// assert_eq!(*value, 1);
/// ```
#[must_use = "the level is left as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MonitorGuard<'a, T: ?Sized> {
    pub(super) inner: ReentrantMutexGuard<'a, T>,
    pub(super) pulses: &'a RawCondvar,
}

impl<T: ?Sized> MonitorGuard<'_, T> {
    /// Wakes the longest waiter, if there is one. It runs once this thread has left the monitor.
    #[doc(alias = "Pulse", alias = "notify_one")]
    #[inline]
    pub fn pulse(&self) {
        self.pulses.notify_one();
    }

    /// Wakes everyone who is waiting now. They run in turn once this thread has left the monitor.
    #[doc(alias = "PulseAll", alias = "notify_all")]
    #[inline]
    pub fn pulse_all(&self) {
        self.pulses.notify_all();
    }

    /// Leaves every level of the monitor, blocks until pulsed, and enters to the same depth again.
    ///
    /// There are no spurious wake-ups, but others may enter between the pulse and the return.
    ///
    /// # Panics
    ///
    /// If the data is a `RefCell` that is borrowed through an outer guard, as do the other forms.
    /// The monitor is then not released.
    #[doc(alias = "Wait")]
    #[track_caller]
    pub fn wait<Kind>(&mut self)
    where
        T: MonitorData<Kind>,
    {
        self.wait_within(WaitLimit::NONE)
            .expect("only a limit fails a wait");
    }

    /// As [`wait`](Self::wait). The limit ends the wait for a pulse, not the wait to enter again.
    /// Even one that has already passed lets others in.
    ///
    /// # Errors
    ///
    /// If `limit` came before a pulse. The thread is inside at its former depth all the same.
    #[track_caller]
    pub fn wait_within<'l, Kind>(
        &mut self,
        limit: impl Into<WaitLimit<'l>>,
    ) -> Result<(), WaitError>
    where
        T: MonitorData<Kind>,
    {
        let (limit, pulses, ask) = (limit.into(), self.pulses, self.inner.level.ask());
        assert!(
            !(self.inner.level.is_nested() && T::is_lent(self)),
            "cannot wait on a `Monitor` while its data is borrowed through an outer guard"
        );
        // A task's waker could reach the data through an outer guard kept in a thread-local. Only
        // leaked futures are woken from here, so deferring them holds nobody up.
        // SAFETY: only the wait queue runs meanwhile, and it calls no waker but those of other
        // blocked threads. `MonitorData` answers for borrows through outer guards.
        wait_queue::defer_task_wakers(|| unsafe {
            self.inner.level.suspend(ask, |release| {
                let mut pulsed = pulses.notified(release);
                let outcome = wait_queue::wait_within(&mut pulsed, limit);
                // It failed before it queued. The caller may be polling for a change that only
                // another can make, so whoever waits to enter goes first.
                if let Some(release) = pulsed.held {
                    release.fairly();
                }
                outcome.map(drop)
            })
        })
    }

    /// Waits for as long as `condition` holds, checking it first and after each pulse.
    #[track_caller]
    pub fn wait_while<Kind>(&mut self, mut condition: impl FnMut(&T) -> bool)
    where
        T: MonitorData<Kind>,
    {
        while condition(self) {
            self.wait();
        }
    }

    /// As [`wait_while`](Self::wait_while), with one limit for all of it.
    ///
    /// # Errors
    ///
    /// If the token is cancelled, or the time runs out and `condition` still holds.
    #[track_caller]
    pub fn wait_while_within<'l, Kind>(
        &mut self,
        limit: impl Into<WaitLimit<'l>>,
        mut condition: impl FnMut(&T) -> bool,
    ) -> Result<(), WaitError>
    where
        T: MonitorData<Kind>,
    {
        let limit = limit.into().started();
        if limit.is_cancelled() {
            return Err(WaitError::Cancelled);
        }
        while condition(self) {
            match self.wait_within(limit) {
                Err(WaitError::TimedOut) if !condition(self) => break,
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// Leaves this level. If it was the last and anyone waits to enter, newcomers are kept out
    /// until one of them has had its turn.
    pub fn unlock_fair(self) {
        self.inner.unlock_fair();
    }
}

impl<T: ?Sized> Deref for MonitorGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.inner
    }
}

fmt_like_target!(impl[T: ?Sized] MonitorGuard<'_, T> => T);
