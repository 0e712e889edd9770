//! tokio's cooperative budget, with the feature of that name. Without it, and outside a tokio
//! runtime, there is no budget and nothing here does anything.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

#[cfg(all(feature = "tokio", not(loom)))]
use tokio::task::coop;

/// Whether the feature is on.
pub const IS_HONOURED: bool = cfg!(all(feature = "tokio", not(loom)));

/// Runs `poll`, and charges the task if that is ready. A task that has nothing left yields instead.
#[inline(always)]
pub(crate) fn charge<T>(
    cx: &mut Context<'_>,
    poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    #[cfg(all(feature = "tokio", not(loom)))]
    let deposit = std::task::ready!(coop::poll_proceed(cx));
    let polled = poll(cx);
    #[cfg(all(feature = "tokio", not(loom)))]
    if polled.is_ready() {
        deposit.made_progress();
    }
    polled
}

/// For a form that may finish without a wait: charges the task, or makes it yield.
#[inline(always)]
pub fn poll_spend(cx: &mut Context<'_>) -> Poll<()> {
    charge(cx, |_| Poll::Ready(()))
}

/// [`poll_spend`], as a future.
#[inline(always)]
pub fn spend() -> impl Future<Output = ()> {
    std::future::poll_fn(poll_spend)
}

/// Pending, with the task scheduled again, if it has nothing left. It charges nothing.
#[inline(always)]
pub(crate) fn poll_left(cx: &mut Context<'_>) -> Poll<()> {
    let mut left = Poll::Pending;
    _ = charge(cx, |_| {
        left = Poll::Ready(());
        Poll::<()>::Pending
    });
    left
}

/// For a future that blocks its thread, and so could never yield to get a new budget.
#[inline(always)]
#[track_caller]
pub(crate) fn poll_exempt<F: Future>(future: Pin<&mut F>, cx: &mut Context<'_>) -> Poll<F::Output> {
    // Only inside a runtime, since a panic then names a line of tokio's and not the caller's.
    #[cfg(all(feature = "tokio", not(loom)))]
    if tokio::runtime::Handle::try_current().is_ok() {
        return Pin::new(&mut coop::unconstrained(future)).poll(cx);
    }
    future.poll(cx)
}
