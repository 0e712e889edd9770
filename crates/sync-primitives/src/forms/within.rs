//! Puts a limit on a future.

use std::{
    pin::Pin,
    task::{Context, Poll, Waker},
};

use pin_project_lite::pin_project;

use super::budget;
use crate::{
    cancel::{Flag, LimitScope, WaitError, WaitLimit},
    policy::Party,
    table::Waiter,
    timer::Alarm,
};

/// Awaits `future` until `limit` ends the wait, and then drops it.
///
/// It works on any future and any executor. A cancelled token is noticed before the future is
/// polled and a timeout after, and an output is never thrown away. A duration counts from the
/// first poll. Times are kept by one shared thread, which exists only while it is needed.
///
/// ```
/// use std::{future::pending, time::Duration};
/// use sync_primitives::{WaitError, block_on, within};
///
/// block_on(async {
///     assert_eq!(within(Duration::ZERO, async { 7 }).await, Ok(7));
///     let slow = within(Duration::from_millis(1), pending::<()>());
///     assert_eq!(slow.await, Err(WaitError::TimedOut));
/// });
/// ```
#[doc(alias = "timeout", alias = "WaitAsync")]
#[inline]
pub fn within<'a, F: IntoFuture>(
    limit: impl Into<WaitLimit<'a>>,
    future: F,
) -> impl Future<Output = Result<F::Output, WaitError>> {
    Within::new(limit.into(), future.into_future(), |_| None)
}

pin_project! {
    pub(crate) struct Within<'a, F, T> {
        // `None` once the wait has ended, so that a finished `Within` is in no queue.
        #[pin]
        future: Option<F>,
        // Asked once the limit has struck, for an output that was decided at the same moment.
        give_up: fn(Pin<&mut F>) -> Option<T>,
        limit: WaitLimit<'a>,
        alarm: Option<Alarm>,
        is_new: bool,
        #[pin]
        cancellation: Option<Waiter<&'a Flag>>,
    }
}

impl<'a, F, T> Within<'a, F, T> {
    #[inline]
    pub(crate) fn new(
        limit: WaitLimit<'a>,
        future: F,
        give_up: fn(Pin<&mut F>) -> Option<T>,
    ) -> Self {
        Self {
            future: Some(future),
            give_up,
            limit,
            alarm: None,
            is_new: true,
            cancellation: None,
        }
    }

    fn poll_limit(self: Pin<&mut Self>, waker: &Waker) -> Poll<WaitError> {
        let mut this = self.project();
        *this.limit = this.limit.started();
        if this.limit.is_timed_out() {
            return Poll::Ready(WaitError::TimedOut);
        }
        if let Some(token) = this.limit.token()
            && this.cancellation.is_none()
        {
            this.cancellation.set(Some(Waiter::new(token.flag())));
        }
        if let Some(cancellation) = this.cancellation.as_pin_mut()
            && cancellation
                .poll_as(Party::Task, waker, &mut None)
                .is_ready()
        {
            return Poll::Ready(WaitError::Cancelled);
        }
        if let Some(deadline) = this.limit.deadline() {
            Alarm::set_limit(this.alarm, deadline, waker.clone());
        }
        Poll::Pending
    }
}

impl<F: Future<Output = T>, T> Future for Within<'_, F, T> {
    type Output = Result<T, WaitError>;

    #[inline]
    #[track_caller]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.as_mut().project();
        let future = this
            .future
            .as_pin_mut()
            .expect("`within` was polled after it had finished");
        // An empty budget must not use up the one try that every limit allows.
        if budget::IS_HONOURED && std::mem::take(this.is_new) {
            std::task::ready!(budget::poll_left(cx));
        }
        let outcome = if this.limit.is_cancelled() {
            Err(WaitError::Cancelled)
        } else if let Poll::Ready(output) = {
            let _scope = LimitScope::under(this.limit);
            future.poll(cx)
        } {
            Ok(output)
        } else {
            Err(std::task::ready!(self.as_mut().poll_limit(cx.waker())))
        };
        let mut this = self.project();
        let outcome = outcome.or_else(|error| {
            this.future
                .as_mut()
                .as_pin_mut()
                .and_then(*this.give_up)
                .ok_or(error)
        });
        *this.alarm = None;
        this.cancellation.set(None);
        this.future.set(None);
        Poll::Ready(outcome)
    }
}
