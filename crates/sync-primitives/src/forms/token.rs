//! Waiting for a token.

use super::{awaiting, blocking, wait_any::Waitable};
use crate::{
    cancel::{CancellationToken, WaitError, WaitLimit},
    table::Signal,
};

impl CancellationToken {
    /// Blocks until the token is cancelled.
    pub fn wait(&self) {
        blocking::wait(self.flag());
    }

    /// The try form of [`wait`](Self::wait): the same as [`is_cancelled`](Self::is_cancelled).
    #[must_use]
    pub fn try_wait(&self) -> bool {
        self.is_cancelled()
    }

    /// Blocks until the token is cancelled.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    pub fn wait_within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<(), WaitError> {
        blocking::wait_within(self.flag(), limit)
    }

    /// Completes when the token is cancelled.
    #[doc(alias = "cancelled")]
    pub fn wait_async(&self) -> impl Future<Output = ()> + Send {
        awaiting::wait_async(self.flag())
    }
}

impl Waitable for CancellationToken {
    fn as_signal(&self) -> &dyn Signal {
        self.flag()
    }
}
