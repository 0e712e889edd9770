//! What a construct tells `diagnostics`. Without that feature, and under loom, every type here but
//! the two enums is empty, and every function is the plain wait or nothing.
//!
//! A construct keeps a [`Probe`]. Each call that acquires makes an [`Ask`] and waits through it. A
//! lock then turns the ask into a [`Held`], and ends that **before** it unlocks. So a hold on record
//! is always a real one, which is what lets a deadlock be called certain.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

#[cfg_attr(all(feature = "diagnostics", not(loom)), path = "on.rs")]
#[cfg_attr(not(all(feature = "diagnostics", not(loom))), path = "off.rs")]
mod chosen;

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use chosen::Recorder;
pub use chosen::{Ask, BareProbe, Held, Probe};
use pin_project_lite::pin_project;

pub use crate::support::kinds::{Access, Kind};
use crate::{
    cancel::{WaitError, WaitLimit},
    wait_queue::{self, Protocol, Then, Wait},
};

impl Ask {
    /// [`wait_queue::wait_async`]. The output comes with this ask, which by then knows its task.
    #[inline]
    pub fn wait_async<P: Protocol>(self, protocol: P) -> Watched<Wait<P>> {
        let recorder = Recorder::new(self);
        let future = wait_queue::wait_async(protocol);
        Watched { recorder, future }
    }

    /// [`wait_queue::wait_within_async`], with an output like that of [`wait_async`](Self::wait_async).
    #[inline]
    pub fn wait_within_async<P: Protocol>(
        self,
        protocol: P,
        limit: WaitLimit<'_>,
    ) -> Watched<impl Future<Output = Result<P::Output, WaitError>>> {
        let recorder = Recorder::new(self).with_limit(&limit);
        let future = wait_queue::wait_within_async(protocol, limit);
        Watched { recorder, future }
    }

    /// [`wait_queue::wait_async`], and then [`count`](Self::count).
    #[inline]
    pub fn pass_async<P: Protocol>(self, protocol: P) -> Passing<Wait<P>> {
        let watched = self.wait_async(protocol);
        Passing { watched }
    }
}

pin_project! {
    /// A wait that is on record for as long as it is pending.
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Watched<F> {
        recorder: Recorder,
        #[pin]
        future: F,
    }
}

impl<F: Future> Watched<F> {
    /// Turns the output into a guard, in the poll that completes the wait.
    #[inline]
    pub fn then<T, G: FnOnce((F::Output, Ask)) -> T>(self, finish: G) -> Then<Self, G> {
        Then::new(self, finish)
    }
}

impl<F: Future> Future for Watched<F> {
    type Output = (F::Output, Ask);

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        this.recorder.poll(this.future, cx)
    }
}

pin_project! {
    /// A wait for something that nobody owns.
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Passing<F> {
        #[pin]
        watched: Watched<F>,
    }
}

impl<F: Future> Future for Passing<F> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        self.project().watched.poll(cx).map(|(output, ask)| {
            ask.count();
            output
        })
    }
}

impl<F> fmt::Debug for Watched<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watched").finish_non_exhaustive()
    }
}

impl<F> fmt::Debug for Passing<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Passing").finish_non_exhaustive()
    }
}
