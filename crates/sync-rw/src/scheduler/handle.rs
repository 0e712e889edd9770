//! Where a job's result waits for whoever joins it.

use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    thread,
};

use pin_project_lite::pin_project;
use sync_primitives::{
    WaitError, WaitLimit,
    shim::UnsafeCell,
    wait_queue::{self, Key, Protocol, Queue, Signal, Step, Then, Turn, Wait},
};

use super::latch::Latch;

struct Outcome<R> {
    /// Written by the one `Promise` before it opens `done`, and taken by the one handle after.
    result: UnsafeCell<Option<thread::Result<R>>>,
    done: Latch,
}

// SAFETY: the result passes from one thread to another, and is never shared.
unsafe impl<R: Send> Sync for Outcome<R> {}

pub(super) fn promise<R>() -> (Promise<R>, JobHandle<R>) {
    let outcome = Arc::new(Outcome {
        result: UnsafeCell::new(None),
        done: Latch::new(),
    });
    (Promise(Arc::clone(&outcome)), JobHandle(outcome))
}

/// The job's end. Dropping it, kept or not, ends the handle's wait.
pub(super) struct Promise<R>(Arc<Outcome<R>>);

impl<R> Promise<R> {
    pub(super) fn keep(self, result: thread::Result<R>) {
        // SAFETY: `done` opens only as `self` is dropped, so the handle is not looking yet.
        self.0
            .result
            .with_mut(|slot| unsafe { *slot = Some(result) });
    }
}

impl<R> Drop for Promise<R> {
    fn drop(&mut self) {
        self.0.done.open();
    }
}

/// The result of a job of a [`SchedulerPair`](super::SchedulerPair), to be joined or awaited.
///
/// As with a thread's handle, the result is `Err` with the payload if the job panicked, and dropping
/// the handle lets the job run on. If a [caller's pool](super::SchedulerPair::with_spawner) throws
/// the job away, the payload is a `&str` that says so.
///
/// ```
/// let pair = sync_rw::SchedulerPair::new(2);
/// assert_eq!(pair.concurrent(|| 1).join().unwrap(), 1);
/// assert_eq!(sync_rw::block_on(pair.exclusive(|| 2)).unwrap(), 2);
/// ```
#[doc(alias = "Task")]
pub struct JobHandle<R>(Arc<Outcome<R>>);

impl<R> std::panic::UnwindSafe for JobHandle<R> {}
impl<R> std::panic::RefUnwindSafe for JobHandle<R> {}

impl<R> JobHandle<R> {
    /// Whether joining would take no waiting.
    #[doc(alias = "IsCompleted")]
    #[must_use]
    pub fn is_finished(&self) -> bool {
        self.0.done.try_take()
    }

    /// Blocks until the job has finished.
    ///
    /// # Errors
    ///
    /// If the job panicked, or never ran.
    pub fn join(self) -> thread::Result<R> {
        wait_queue::wait(Joining(self))
    }

    /// As [`join`](Self::join), if that takes no waiting.
    ///
    /// # Errors
    ///
    /// Hands the handle back if the job has not finished.
    pub fn try_join(self) -> Result<thread::Result<R>, Self> {
        let mut joining = Joining(self);
        joining.try_now(Turn::NEWCOMER).ok_or(joining.0)
    }

    /// As [`join`](Self::join), with a limit.
    ///
    /// # Errors
    ///
    /// Hands the handle back, with the reason, if `limit` ends the wait first. The job runs on.
    pub fn join_within<'a>(
        self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<thread::Result<R>, (Self, WaitError)> {
        let mut joining = Joining(self);
        wait_queue::wait_within(&mut joining, limit).map_err(|error| (joining.0, error))
    }

    /// As [`join`](Self::join), for a task. Awaiting the handle itself does the same.
    pub fn join_async(self) -> Join<R> {
        Join {
            wait: Then::new(wait_queue::wait_async(Joining(self)), |result| result),
        }
    }

    /// As [`join_within`](Self::join_within), for a task.
    ///
    /// # Errors
    ///
    /// Hands the handle back, with the reason, if `limit` ends the wait first. The job runs on.
    pub fn join_within_async<'a>(
        self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<thread::Result<R>, (Self, WaitError)>> {
        let (mut joining, limit) = (Joining(self), limit.into());
        async move {
            let outcome = wait_queue::wait_within_async(&mut joining, limit).await;
            outcome.map_err(|error| (joining.0, error))
        }
    }
}

impl<R> IntoFuture for JobHandle<R> {
    type Output = thread::Result<R>;
    type IntoFuture = Join<R>;

    fn into_future(self) -> Join<R> {
        self.join_async()
    }
}

struct Joining<R>(JobHandle<R>);

impl<R> Joining<R> {
    fn done(&self) -> &Latch {
        &self.0.0.done
    }
}

impl<R> Protocol for Joining<R> {
    type Output = thread::Result<R>;

    fn key(&self) -> Key {
        Signal::key(self.done())
    }

    fn try_now(&mut self, _: Turn) -> Option<Self::Output> {
        self.done().try_take().then(|| self.granted(0))
    }

    fn expects_waiters(&self) -> bool {
        Signal::expects_waiters(self.done())
    }

    /// `settle` grants the wait if the job has finished by then.
    fn attempt(&mut self, _: &mut Queue, _: Turn) -> Step<Self::Output> {
        Step::Sleep
    }

    fn settle(&mut self, queue: &mut Queue) {
        Signal::settle(self.done(), queue);
    }

    fn accepts(&self, _: usize) -> bool {
        self.done().try_take()
    }

    fn granted(&mut self, _: usize) -> Self::Output {
        // Checked again, so that no soundness rests on a wake-up.
        assert!(self.done().try_take(), "a join ends only with its job");
        // SAFETY: `done` is open, so the promise has finished with it, and this is the only handle.
        let result = self.0.0.result.with_mut(|slot| unsafe { (*slot).take() });
        result.unwrap_or_else(|| Err(Box::new("the pool dropped the job without running it")))
    }
}

/// Refuses a poll after its end, which would find no result and blame the pool.
type Once<F, T> = Then<F, fn(T) -> T>;

pin_project! {
    /// The future of [`JobHandle::join_async`]. Dropping it lets the job run on.
    ///
    /// ```
    /// let pair = sync_rw::SchedulerPair::new(1);
    /// let join: sync_rw::Join<u32> = pair.concurrent(|| 7).join_async();
    /// assert_eq!(sync_rw::block_on(join).unwrap(), 7);
    /// ```
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Join<R> {
        #[pin]
        wait: Once<Wait<Joining<R>>, thread::Result<R>>,
    }
}

impl<R> Future for Join<R> {
    type Output = thread::Result<R>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().wait.poll(cx)
    }
}

impl<R> fmt::Debug for JobHandle<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JobHandle")
            .field("is_finished", &self.is_finished())
            .finish()
    }
}

impl<R> fmt::Debug for Join<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Join").finish_non_exhaustive()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::{pin::pin, task::Poll};

    use sync_primitives::wait_queue::{self, Lane, Signal};
    use testkit::poll_once;

    #[test]
    fn a_stray_grant_does_not_reach_the_result() {
        let (promise, handle) = super::promise::<u8>();
        let mut join = pin!(handle.join_async());
        assert!(poll_once(join.as_mut()).is_pending());
        assert!(wait_queue::lock(promise.0.done.key()).grant(Lane::FIRST, 0));
        assert!(poll_once(join.as_mut()).is_pending());
        promise.keep(Ok(7));
        assert!(matches!(poll_once(join), Poll::Ready(Ok(7))));
    }
}
