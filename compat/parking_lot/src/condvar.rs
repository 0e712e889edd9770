//! A condition variable for the guards of lock_api 0.4, which has none of its own.

use std::{
    fmt,
    time::{Duration, Instant},
};

use lock_api_05::{GuardSend, RawCondvar as _, RawCondvarTimed as _};
use sync_hybrid::lock_api::{RawCondvar, RawMutex};

use crate::MutexGuard;

/// How a timed wait on a [`Condvar`] ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out before a notification came.
    #[inline]
    #[must_use]
    pub fn timed_out(self) -> bool {
        self.0
    }
}

/// Lets threads release a [`Mutex`](crate::Mutex) and wait to be notified, with no spurious
/// wake-ups. The [crate's documentation](crate) has an example.
pub struct Condvar(RawCondvar);

impl Condvar {
    /// A condition variable with no waiters.
    #[inline]
    #[must_use]
    pub const fn new() -> Self {
        Self(RawCondvar::INIT)
    }

    /// Wakes the longest waiter, and returns whether there was one.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// Wakes everyone who is waiting now, and returns their number.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    /// Releases the mutex, blocks until notified, and locks it again.
    pub fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
        // SAFETY: the guard holds the mutex, and is borrowed until the wait holds it again.
        unsafe { self.0.wait(raw(guard), &mut GuardSend::new()) }
    }

    /// As [`wait`](Self::wait), until `deadline` at most.
    pub fn wait_until<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        // SAFETY: as in `wait`.
        WaitTimeoutResult(unsafe {
            self.0
                .wait_until(raw(guard), &mut GuardSend::new(), &deadline)
        })
    }

    /// As [`wait`](Self::wait), for `timeout` at most.
    pub fn wait_for<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        // SAFETY: as in `wait`.
        WaitTimeoutResult(unsafe { self.0.wait_for(raw(guard), &mut GuardSend::new(), &timeout) })
    }

    /// Waits for as long as `condition` holds, checking it first and after each notification.
    pub fn wait_while<T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: F,
    ) {
        while condition(guard) {
            self.wait(guard);
        }
    }

    /// As [`wait_while`](Self::wait_while), until `deadline` at most.
    pub fn wait_while_until<T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: F,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        let mut last = WaitTimeoutResult(false);
        while !last.timed_out() && condition(guard) {
            last = self.wait_until(guard, deadline);
        }
        last
    }

    /// As [`wait_while`](Self::wait_while), for `timeout` at most in all.
    pub fn wait_while_for<T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        if let Some(deadline) = RawCondvar::checked_duration_to_instant(&timeout) {
            return self.wait_while_until(guard, condition, deadline);
        }
        self.wait_while(guard, condition);
        WaitTimeoutResult(false)
    }
}

fn raw<'a, T: ?Sized>(guard: &MutexGuard<'a, T>) -> &'a RawMutex {
    // SAFETY: only a wait unlocks through it, which locks again before the guard can be used.
    unsafe { &MutexGuard::mutex(guard).raw().0 }
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}
