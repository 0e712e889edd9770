//! Polling a future by hand.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, Wake, Waker};

/// Polls `future` once, with a waker that does nothing.
pub fn poll_once<F: Future + ?Sized>(future: Pin<&mut F>) -> Poll<F::Output> {
    poll_with(future, Waker::noop())
}

/// Polls `future` once, with `waker`.
pub fn poll_with<F: Future + ?Sized>(future: Pin<&mut F>, waker: &Waker) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(waker))
}

#[derive(Debug, Default)]
struct Count(AtomicUsize);

impl Wake for Count {
    fn wake(self: Arc<Self>) {
        // Release, with the Acquire in `CountingWaker::wakes`, as an executor would order them.
        self.0.fetch_add(1, Ordering::Release);
    }
}

/// Stands in for a task, and counts how often it is woken.
///
/// ```
/// let task = testkit::CountingWaker::new();
/// let mut never = std::pin::pin!(std::future::pending::<()>());
/// assert!(task.poll(never.as_mut()).is_pending());
/// assert_eq!(task.wakes(), 0);
/// task.waker().wake();
/// assert_eq!(task.wakes(), 1);
/// ```
#[derive(Debug, Default)]
pub struct CountingWaker(Arc<Count>);

impl CountingWaker {
    /// Starts at no wake-ups.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// A waker of this task. Making one does not allocate.
    #[must_use]
    pub fn waker(&self) -> Waker {
        Waker::from(Arc::clone(&self.0))
    }

    /// Polls `future` once, as this task.
    pub fn poll<F: Future + ?Sized>(&self, future: Pin<&mut F>) -> Poll<F::Output> {
        poll_with(future, &self.waker())
    }

    /// How often the task has been woken.
    #[must_use]
    pub fn wakes(&self) -> usize {
        // Acquire, with the Release in `Count::wake`.
        self.0.0.load(Ordering::Acquire)
    }

    /// How many of its wakers are alive.
    #[must_use]
    pub fn live_wakers(&self) -> usize {
        Arc::strong_count(&self.0) - 1
    }
}
