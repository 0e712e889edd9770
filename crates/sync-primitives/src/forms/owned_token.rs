//! The wait for a token, in a future that can be stored.

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use pin_project_lite::pin_project;

use super::awaiting::{Wait, wait_async};
use crate::{
    cancel::CancellationToken,
    policy::{Key, Turn},
    table::{Protocol, Queue, Step},
};

pin_project! {
    /// The future of [`CancellationToken::wait_owned_async`]. Once it has completed, every further
    /// poll is ready.
    ///
    /// ```
    /// use sync_primitives::{CancellationToken, OwnedCancellation, block_on};
    ///
    /// let token = CancellationToken::new();
    /// let stopped: OwnedCancellation = token.wait_owned_async();
    /// let thread = std::thread::spawn(|| block_on(stopped));
    /// token.cancel();
    /// thread.join().unwrap();
    /// ```
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct OwnedCancellation {
        #[pin]
        wait: Wait<Owned>,
    }
}

impl CancellationToken {
    /// As [`wait_async`](Self::wait_async), with a future that has a name and borrows nothing.
    #[doc(alias = "cancelled_owned")]
    pub fn wait_owned_async(&self) -> OwnedCancellation {
        let wait = wait_async(Owned(self.clone()));
        OwnedCancellation { wait }
    }
}

impl Future for OwnedCancellation {
    type Output = ();

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        self.project().wait.poll(cx)
    }
}

impl fmt::Debug for OwnedCancellation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedCancellation").finish_non_exhaustive()
    }
}

/// The protocol of the token's flag, which it keeps alive.
struct Owned(CancellationToken);

impl Protocol for Owned {
    type Output = ();

    fn key(&self) -> Key {
        Protocol::key(&self.0.flag())
    }

    #[inline]
    fn try_now(&mut self, turn: Turn) -> Option<()> {
        self.0.flag().try_now(turn)
    }

    fn expects_waiters(&self) -> bool {
        Protocol::expects_waiters(&self.0.flag())
    }

    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<()> {
        self.0.flag().attempt(queue, turn)
    }

    fn settle(&mut self, queue: &mut Queue) {
        Protocol::settle(&mut self.0.flag(), queue);
    }

    fn accepts(&self, _: usize) -> bool {
        self.0.is_cancelled()
    }

    fn granted(&mut self, _: usize) {}
}
