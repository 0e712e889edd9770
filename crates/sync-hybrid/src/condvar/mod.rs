//! Waiting, with a mutex released, for its data to change.

pub(crate) mod raw;

use std::{convert::identity, fmt, mem, thread};

use raw::RawCondvar;
use sync_primitives::{
    WaitError, WaitLimit,
    hooks::Ask,
    poison::{Screened, or_refuse, refusing},
    shim::const_fn,
    wait_queue,
};

use crate::{Mutex, MutexGuard};

/// Lets threads and tasks release a [`Mutex`](crate::Mutex) and wait to be notified.
///
/// There are no spurious wake-ups, but the data may change again before the waiter has the mutex
/// back, so the `while` forms are usually what you want. A wait always returns holding the mutex: a
/// limit ends the wait for a notification, not the wait for the mutex. It panics if the mutex is
/// poisoned by then, unless the thread is unwinding already. One `Condvar` may serve several
/// mutexes.
///
/// ```
/// use sync_hybrid::{Condvar, Mutex};
///
/// let (jobs, arrived) = (Mutex::new(Vec::new()), Condvar::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         jobs.lock().push("job");
///         arrived.notify_one();
///     });
///     let mut jobs = arrived.wait_while(jobs.lock(), |jobs| jobs.is_empty());
///     assert_eq!(jobs.pop(), Some("job"));
/// });
/// ```
#[doc(alias = "ConditionVariable")]
pub struct Condvar {
    raw: RawCondvar,
}

type Outcome<'a, T> = (MutexGuard<'a, T>, Result<(), WaitError>);

impl Condvar {
    const_fn! {
        /// A condition variable with no waiters.
        #[must_use]
        pub const fn new() -> Self {
            Self { raw: RawCondvar::new() }
        }
    }

    /// Wakes the longest waiter, if there is one.
    #[doc(alias = "Pulse")]
    #[inline]
    pub fn notify_one(&self) {
        self.raw.notify_one();
    }

    /// Wakes everyone who is waiting now.
    #[doc(alias = "PulseAll")]
    #[inline]
    pub fn notify_all(&self) {
        self.raw.notify_all();
    }

    /// Releases the mutex, blocks until notified, and locks it again.
    #[track_caller]
    pub fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        self.wait_within(guard, WaitLimit::NONE).0
    }

    /// Waits for as long as `condition` holds, checking it first and after each notification.
    #[track_caller]
    pub fn wait_while<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> MutexGuard<'a, T> {
        self.wait_while_within(guard, WaitLimit::NONE, condition).0
    }

    /// As [`wait`](Self::wait), with an error beside the guard if `limit` came before a
    /// notification. Even a limit that has already passed lets others have the mutex.
    #[track_caller]
    pub fn wait_within<'a, 'l, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T>,
        limit: impl Into<WaitLimit<'l>>,
    ) -> (MutexGuard<'a, T>, Result<(), WaitError>) {
        let mutex = MutexGuard::mutex_of(&guard);
        mutex.pair_with_condvar();
        let poisoning = Poisoning::suspend(&mut guard);
        let mut notified = self.raw.notified(guard);
        let outcome = wait_queue::wait_within(&mut notified, limit);
        release(notified.held);
        let unused = PassOn((outcome == Ok(true)).then_some(self));
        let guard = or_refuse(poisoning.resume(mutex.lock_ignoring_poison()));
        mem::forget(unused);
        (guard, outcome.map(drop))
    }

    /// As [`wait_while`](Self::wait_while), with one limit for all of it. It times out only if
    /// `condition` still holds.
    #[track_caller]
    pub fn wait_while_within<'a, 'l, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: impl Into<WaitLimit<'l>>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> (MutexGuard<'a, T>, Result<(), WaitError>) {
        let limit = limit.into().started();
        let mut last = before_first_wait(guard, limit);
        while must_wait(&mut last, &mut condition) {
            last = self.wait_within(last.0, limit);
        }
        last
    }

    /// Awaits what [`wait`](Self::wait) blocks for. The first poll releases the mutex.
    ///
    /// Dropping the future leaves the mutex unlocked, and passes on a `notify_one` that it got.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_async<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
    ) -> impl Future<Output = MutexGuard<'a, T>> {
        let relock = MutexGuard::mutex_of(&guard).ask();
        let wait = self.wait_async_for(guard, WaitLimit::NONE, relock);
        refusing(wait, |outcome| Ok(outcome?.0))
    }

    /// Awaits what [`wait_while`](Self::wait_while) blocks for.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_while_async<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> impl Future<Output = MutexGuard<'a, T>> {
        let wait = self.wait_while_async_for(guard, WaitLimit::NONE, condition);
        refusing(wait, |outcome| Ok(outcome?.0))
    }

    /// Awaits what [`wait_within`](Self::wait_within) blocks for. Unlike [`within`](crate::within),
    /// it hands the guard back when the wait fails.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_within_async<'a, 'l, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: impl Into<WaitLimit<'l>>,
    ) -> impl Future<Output = (MutexGuard<'a, T>, Result<(), WaitError>)> {
        let relock = MutexGuard::mutex_of(&guard).ask();
        refusing(self.wait_async_for(guard, limit.into(), relock), identity)
    }

    #[expect(
        clippy::manual_async_fn,
        reason = "an `async fn` would store its arguments twice"
    )]
    fn wait_async_for<'a, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T>,
        limit: WaitLimit<'_>,
        relock: Ask,
    ) -> impl Future<Output = Screened<Outcome<'a, T>>> {
        async move {
            let mutex = MutexGuard::mutex_of(&guard);
            let poisoning = Poisoning::suspend(&mut guard);
            let mut notified = self.raw.notified(guard);
            let outcome = if limit.is_timed_out() {
                // It fails at once and does not queue, so the release below is the fair one.
                wait_queue::wait_within(&mut notified, limit)
            } else {
                wait_queue::wait_within_async(&mut notified, limit).await
            };
            release(notified.held);
            let unused = PassOn((outcome == Ok(true)).then_some(self));
            let guard = poisoning.resume(mutex.lock_async_for(relock).await)?;
            mem::forget(unused);
            Ok((guard, outcome.map(drop)))
        }
    }

    /// Awaits what [`wait_while_within`](Self::wait_while_within) blocks for.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_while_within_async<'a, 'l, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: impl Into<WaitLimit<'l>>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> impl Future<Output = (MutexGuard<'a, T>, Result<(), WaitError>)> {
        refusing(
            self.wait_while_async_for(guard, limit.into(), condition),
            identity,
        )
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn wait_while_async_for<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: WaitLimit<'_>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> impl Future<Output = Screened<Outcome<'a, T>>> {
        let relock = MutexGuard::mutex_of(&guard).ask();
        async move {
            let limit = limit.started();
            let mut last = before_first_wait(guard, limit);
            while must_wait(&mut last, &mut condition) {
                last = self.wait_async_for(last.0, limit, relock).await?;
            }
            Ok(last)
        }
    }
}

/// Ends a wait that failed before it queued. Its caller may be polling for a change that only
/// another can make, so whoever waits for the mutex goes first.
fn release<T: ?Sized>(still_held: Option<MutexGuard<'_, T>>) {
    if let Some(guard) = still_held {
        guard.unlock_fair();
    }
}

/// Whether a panic that drops the waiter's guard poisons the mutex. The guard that a wait returns
/// inherits that from the one that it was given, and the release in between never poisons.
#[derive(Clone, Copy)]
struct Poisoning(bool);

impl Poisoning {
    fn suspend<T: ?Sized>(guard: &mut MutexGuard<'_, T>) -> Self {
        Self(!thread::panicking() || MutexGuard::set_poisoning(guard, false))
    }

    /// Refuses a poisoned mutex, except during unwinding, when that would abort the process.
    fn resume<T: ?Sized>(self, mut guard: MutexGuard<'_, T>) -> Screened<MutexGuard<'_, T>> {
        if !thread::panicking() {
            return Mutex::screen(guard);
        }
        MutexGuard::set_poisoning(&mut guard, self.0);
        Ok(guard)
    }
}

fn before_first_wait<'a, T: ?Sized>(
    guard: MutexGuard<'a, T>,
    limit: WaitLimit<'_>,
) -> Outcome<'a, T> {
    (
        guard,
        if limit.is_cancelled() {
            Err(WaitError::Cancelled)
        } else {
            Ok(())
        },
    )
}

/// Whether a `while` form goes round again. If not, `last` is its result.
fn must_wait<T: ?Sized>(
    (guard, result): &mut Outcome<'_, T>,
    condition: &mut impl FnMut(&mut T) -> bool,
) -> bool {
    if *result == Err(WaitError::Cancelled) {
        return false;
    }
    if !condition(guard) {
        *result = Ok(());
        return false;
    }
    result.is_ok()
}

/// Hands a `notify_one` to the next waiter if this one never gets the mutex back, because its
/// future is dropped or the mutex is poisoned.
struct PassOn<'a>(Option<&'a Condvar>);

impl Drop for PassOn<'_> {
    fn drop(&mut self) {
        if let Some(condvar) = self.0 {
            condvar.notify_one();
        }
    }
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
