//! The forms in which a task waits.

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll, ready},
};

use pin_project_lite::pin_project;

use super::{budget, within::Within};
use crate::{
    cancel::{WaitError, WaitLimit},
    policy::{Party, Turn},
    table::{Group, INLINE, Protocol, Waiter},
};

/// Completes when `protocol` succeeds. Nothing happens until it is polled.
#[inline]
pub fn wait_async<P: Protocol>(protocol: P) -> Wait<P> {
    Wait {
        waiter: Waiter::new(protocol),
    }
}

/// As [`within`](crate::within) round [`wait_async`], except that a grant beats the limit: the
/// wait fails only if the waiter was still in the queue.
#[inline]
pub fn wait_within_async<'a, P: Protocol>(
    protocol: P,
    limit: impl Into<WaitLimit<'a>>,
) -> impl Future<Output = Result<P::Output, WaitError>> {
    Within::new(limit.into(), wait_async(protocol), |wait| {
        wait.project().waiter.give_up()
    })
}

/// Completes when one of `protocols` succeeds, as [`first_within`](super::blocking::first_within) does.
pub fn first_async<P: Protocol>(protocols: impl IntoIterator<Item = P>) -> First<P> {
    First {
        group: Some(Group::new(protocols)),
        has_tried: false,
    }
}

pin_project! {
    /// The future of [`wait_async`]. Dropping it leaves the queue and passes on any wake-up.
    ///
    /// ```
    /// use sync_primitives::{CancellationToken, Waitable, block_on, wait_queue};
    ///
    /// let token = CancellationToken::new();
    /// token.cancel();
    /// let wait = wait_queue::wait_async(token.as_signal());
    /// assert_eq!(block_on(wait.then(|()| "stopped")), "stopped");
    /// ```
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Wait<P: Protocol> {
        #[pin]
        waiter: Waiter<P>,
    }
}

impl<P: Protocol> Wait<P> {
    /// Passes the output through `finish`, outside the queue lock: the place to make a guard.
    #[inline]
    pub fn then<T, F: FnOnce(P::Output) -> T>(self, finish: F) -> Then<Self, F> {
        Then::new(self, finish)
    }
}

impl<P: Protocol> Future for Wait<P> {
    type Output = P::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<P::Output> {
        let mut waiter = self.project().waiter;
        // One that has been woken must not stand aside, since others wait for it.
        let is_exempt = budget::IS_HONOURED && waiter.as_mut().has_queued();
        let poll = |cx: &mut Context<'_>| waiter.poll_as(Party::Task, cx.waker(), &mut None);
        if is_exempt {
            poll(cx)
        } else {
            budget::charge(cx, poll)
        }
    }
}

pin_project! {
    /// The future of [`first_async`].
    ///
    /// ```
    /// use sync_primitives::{CancellationToken, Waitable, block_on, wait_queue};
    ///
    /// let tokens = [CancellationToken::new(), CancellationToken::new()];
    /// tokens[1].cancel();
    /// let first = wait_queue::first_async(tokens.iter().map(Waitable::as_signal));
    /// assert_eq!(block_on(first), (1, ()));
    /// ```
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct First<P: Protocol> {
        #[pin]
        group: Option<Group<P, INLINE>>,
        has_tried: bool,
    }
}

impl<P: Protocol> Future for First<P> {
    type Output = (usize, P::Output);

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let mut group = this
            .group
            .as_mut()
            .as_pin_mut()
            .expect("a wait was polled after it had finished");
        let mut found = None;
        if !*this.has_tried {
            ready!(budget::poll_spend(cx));
            *this.has_tried = true;
            found = group
                .as_mut()
                .find(|waiter| waiter.protocol().try_now(Turn::first(Party::Task)));
        }
        let Some(found) = found.or_else(|| group.poll_as(Party::Task, cx.waker(), &mut None))
        else {
            return Poll::Pending;
        };
        this.group.set(None);
        Poll::Ready(found)
    }
}

pin_project! {
    /// A future whose output is passed through a function, at no cost in size.
    ///
    /// ```
    /// use sync_primitives::{block_on, wait_queue::Then};
    ///
    /// assert_eq!(block_on(Then::new(async { 20 }, |n| n + 1)), 21);
    /// ```
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Then<W, F> {
        #[pin]
        future: W,
        finish: Option<F>,
    }
}

impl<W: Future, T, F: FnOnce(W::Output) -> T> Then<W, F> {
    /// Calls `finish` in the poll in which `future` completes.
    #[inline]
    pub fn new(future: W, finish: F) -> Self {
        Self {
            future,
            finish: Some(finish),
        }
    }
}

impl<W: Future, T, F: FnOnce(W::Output) -> T> Future for Then<W, F> {
    type Output = T;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        let this = self.project();
        // Checked first, or a second poll would take a lock that nobody would release.
        assert!(
            this.finish.is_some(),
            "a wait was polled after it had finished"
        );
        let output = ready!(this.future.poll(cx));
        this.finish
            .take()
            .map_or(Poll::Pending, |finish| Poll::Ready(finish(output)))
    }
}

impl<P: Protocol> fmt::Debug for Wait<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Wait").finish_non_exhaustive()
    }
}

impl<P: Protocol> fmt::Debug for First<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("First").finish_non_exhaustive()
    }
}

impl<W, F> fmt::Debug for Then<W, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Then").finish_non_exhaustive()
    }
}
