//! The forms in which a task waits at one pipe.
//!
//! An item moves only in the poll that reports it, so dropping any of these takes nothing.

use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use sync_primitives::wait_queue::{self, Wait};
use sync_primitives::{WaitLimit, budget, within};

use super::operation::{Operation, is_blocked};
use super::side::Side;
use super::supply_wait::{Purpose, SupplyWait};
use super::{Failure, Pipe};
use crate::ProducerConsumer;

/// How far a task has come with one operation. Afterwards it can serve for another.
struct Progress<'a> {
    /// Pinned. It is dropped by hand, so that a future which never waited costs no call.
    wait: ManuallyDrop<Option<Wait<SupplyWait<'a>>>>,
    /// The waits that have begun for this operation.
    rounds: u8,
}

impl Drop for Progress<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.wait.is_some() {
            // SAFETY: it is dropped in place, and not used again.
            unsafe { ManuallyDrop::drop(&mut self.wait) };
        }
    }
}

impl<'a> Progress<'a> {
    #[inline]
    fn new() -> Self {
        Self {
            wait: ManuallyDrop::new(None),
            rounds: 0,
        }
    }

    #[inline]
    fn project(self: Pin<&mut Self>) -> (Pin<&mut Option<Wait<SupplyWait<'a>>>>, &mut u8) {
        // SAFETY: `wait` is never moved, and is lent out only pinned.
        unsafe {
            let Self { wait, rounds } = self.get_unchecked_mut();
            (Pin::new_unchecked(&mut **wait), rounds)
        }
    }

    /// Waits at `side`, after an attempt in vain. It is not generic, so it is compiled once.
    fn poll_supply(self: Pin<&mut Self>, side: Side<'a>, cx: &mut Context<'_>) -> Poll<()> {
        let (mut slot, rounds) = self.project();
        if slot.is_none() {
            let wait = SupplyWait::new(side, Purpose::Supply, *rounds);
            *rounds = rounds.saturating_add(1);
            slot.set(Some(wait_queue::wait_async(wait)));
        }
        if let Some(wait) = slot.as_mut().as_pin_mut() {
            // The pass is handed in last, just before the attempt.
            let _pass = ready!(wait.poll(cx));
            slot.set(None);
        }
        Poll::Ready(())
    }

    /// Goes on after the first attempt has been in vain.
    #[inline(never)]
    fn poll_blocked<T, S: ProducerConsumer<T>, E: Operation<T>>(
        mut self: Pin<&mut Self>,
        side: Side<'a>,
        pipe: &Pipe<T, S>,
        operation: &mut E,
        cx: &mut Context<'_>,
    ) -> Poll<Result<E::Output, Failure>> {
        loop {
            ready!(self.as_mut().poll_supply(side, cx));
            let outcome = operation.try_again(pipe);
            if !is_blocked(&outcome) {
                *self.project().1 = 0;
                return Poll::Ready(outcome);
            }
        }
    }
}

/// The first attempt of a task's operation, or `None` if it has to wait.
#[inline(always)]
fn poll_first<T, S: ProducerConsumer<T>, E: Operation<T>>(
    pipe: &Pipe<T, S>,
    operation: &mut E,
    cx: &mut Context<'_>,
) -> Option<Poll<Result<E::Output, Failure>>> {
    if budget::poll_spend(cx).is_pending() {
        return Some(Poll::Pending);
    }
    let outcome = operation.try_now(pipe);
    (!is_blocked(&outcome)).then_some(Poll::Ready(outcome))
}

pin_project! {
    /// Runs an operation, and passes it and its outcome through `finish`.
    struct Running<'a, T, S, E, F> {
        pipe: &'a Pipe<T, S>,
        operation: E,
        finish: Option<F>,
        #[pin]
        progress: Progress<'a>,
    }
}

impl<T, S, E, F, R> Future for Running<'_, T, S, E, F>
where
    S: ProducerConsumer<T>,
    E: Operation<T>,
    F: FnOnce(&mut E, Result<E::Output, Failure>) -> R,
{
    type Output = R;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let this = self.project();
        let (pipe, operation) = (*this.pipe, this.operation);
        assert!(
            this.finish.is_some(),
            "a wait was polled after it had finished"
        );
        let first = match this.progress.rounds {
            0 => poll_first(pipe, operation, cx),
            _ => None,
        };
        let outcome = ready!(match first {
            Some(polled) => polled,
            None => this
                .progress
                .poll_blocked(pipe.side(E::ROLE), pipe, operation, cx),
        });
        this.finish.take().map_or(Poll::Pending, |finish| {
            Poll::Ready(finish(operation, outcome))
        })
    }
}

impl<T, S: ProducerConsumer<T>> Pipe<T, S> {
    /// `finish` makes the future's output, in the poll in which the operation ends.
    #[inline(always)]
    pub(crate) fn run_async<E: Operation<T>, R>(
        &self,
        operation: E,
        finish: impl FnOnce(&mut E, Result<E::Output, Failure>) -> R,
    ) -> impl Future<Output = R> {
        Running {
            pipe: self,
            operation,
            finish: Some(finish),
            progress: Progress::new(),
        }
    }

    /// As [`run_async`](Self::run_async), with a limit.
    pub(crate) async fn run_within_async<E: Operation<T>, R>(
        &self,
        mut operation: E,
        limit: WaitLimit<'_>,
        finish: impl FnOnce(&mut E, Result<E::Output, Failure>) -> R,
    ) -> R {
        if limit.is_cancelled() {
            return finish(&mut operation, Err(Failure::Cancelled));
        }
        let waited = within(
            limit,
            self.run_async(Lent(&mut operation), |_, outcome| outcome),
        )
        .await;
        let outcome =
            waited.unwrap_or_else(|error| operation.honour_request(self).ok_or(error.into()));
        finish(&mut operation, outcome)
    }
}

/// An operation that outlives the future which runs it.
struct Lent<'a, E>(&'a mut E);

impl<T, E: Operation<T>> Operation<T> for Lent<'_, E> {
    type Output = E::Output;
    const ROLE: super::Role = E::ROLE;

    #[inline]
    fn attempt<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Result<E::Output, Failure> {
        self.0.attempt(at)
    }

    #[inline]
    fn try_in_turn<S: ProducerConsumer<T>>(
        &mut self,
        at: &Pipe<T, S>,
    ) -> Result<E::Output, Failure> {
        self.0.try_now(at)
    }

    #[inline]
    fn try_again<S: ProducerConsumer<T>>(&mut self, at: &Pipe<T, S>) -> Result<E::Output, Failure> {
        self.0.try_again(at)
    }
}

/// Runs one operation after another for a stream or a sink, which are not pinned. It allocates once,
/// when it first has to wait.
#[cfg(feature = "stream")]
#[derive(Default)]
pub(crate) struct Resumable<'a>(Option<Pin<Box<Progress<'a>>>>);

#[cfg(feature = "stream")]
impl<'a> Resumable<'a> {
    /// Goes on with `operation`, which is the same until this is ready.
    ///
    /// # Safety
    ///
    /// `pipe` stays where it is for `'a`, or until this is dropped. It is the same in every call.
    #[inline]
    pub(crate) unsafe fn poll<T, S: ProducerConsumer<T>, E: Operation<T>>(
        &mut self,
        pipe: &Pipe<T, S>,
        operation: &mut E,
        cx: &mut Context<'_>,
    ) -> Poll<Result<E::Output, Failure>> {
        if self
            .0
            .as_ref()
            .is_none_or(|progress| progress.wait.is_none())
            && let Some(polled) = poll_first(pipe, operation, cx)
        {
            return polled;
        }
        // SAFETY: only the lifetime changes, and the caller keeps the pipe for as long as it is used.
        let side = unsafe { std::mem::transmute::<Side<'_>, Side<'a>>(pipe.side(E::ROLE)) };
        let progress = self.0.get_or_insert_with(|| Box::pin(Progress::new()));
        progress.as_mut().poll_blocked(side, pipe, operation, cx)
    }
}
