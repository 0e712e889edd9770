//! Waiting for the first of several signals.

use crate::{
    WaitError, WaitLimit,
    wait_queue::{self, Signal, Then},
};

/// Something that [`wait_any`] can wait for: a token, an event, a countdown or a semaphore.
///
/// ```
/// use sync_primitives::{CancellationToken, WaitLimit, Waitable, wait_any};
///
/// let tokens = [CancellationToken::new(), CancellationToken::new()];
/// tokens[1].cancel();
/// let all: Vec<&dyn Waitable> = tokens.iter().map(|token| token as _).collect();
/// assert_eq!(wait_any(&all, WaitLimit::NONE), Ok(1));
/// ```
#[doc(alias = "WaitHandle")]
pub trait Waitable: Sync {
    /// The state to wait on. A wrapper returns that of the construct inside it.
    fn as_signal(&self) -> &dyn Signal;
}

impl<W: Waitable + ?Sized> Waitable for &W {
    fn as_signal(&self) -> &dyn Signal {
        W::as_signal(self)
    }
}

impl<W: Waitable + Send + ?Sized> Waitable for std::sync::Arc<W> {
    fn as_signal(&self) -> &dyn Signal {
        W::as_signal(self)
    }
}

/// Blocks until one of `waitables` is ready, and returns the lowest ready index.
///
/// Only that one's signal is consumed. Waiting on more than eight allocates.
///
/// # Errors
///
/// If `limit` ends the wait first. Nothing was consumed.
///
/// # Panics
///
/// If `waitables` is empty.
///
/// ```
/// use std::time::Duration;
/// use sync_primitives::{CancellationToken, wait_any};
///
/// let (reload, stop) = (CancellationToken::new(), CancellationToken::new());
/// stop.cancel();
/// assert_eq!(wait_any(&[&reload, &stop], Duration::from_secs(1)), Ok(1));
/// ```
#[doc(alias = "WaitAny")]
#[track_caller]
pub fn wait_any<'a>(
    waitables: &[&dyn Waitable],
    limit: impl Into<WaitLimit<'a>>,
) -> Result<usize, WaitError> {
    let (index, ()) = wait_queue::first_within(signals(waitables), limit)?;
    Ok(lowest_ready(waitables, index))
}

/// Awaits what [`wait_any`] blocks for. Put a limit on it with [`within`](crate::within).
///
/// # Panics
///
/// If `waitables` is empty.
#[doc(alias = "WhenAny")]
#[track_caller]
pub fn wait_any_async<'a>(waitables: &'a [&'a dyn Waitable]) -> impl Future<Output = usize> + Send {
    let first = wait_queue::first_async(signals(waitables));
    Then::new(first, move |(index, ())| lowest_ready(waitables, index))
}

#[track_caller]
fn signals<'a>(waitables: &'a [&'a dyn Waitable]) -> impl Iterator<Item = &'a dyn Signal> {
    assert!(
        !waitables.is_empty(),
        "`wait_any` was given nothing to wait for"
    );
    waitables.iter().map(|waitable| waitable.as_signal())
}

/// The scan that found `taken` may have passed an earlier one just before it was signalled.
fn lowest_ready(waitables: &[&dyn Waitable], mut taken: usize) -> usize {
    while let Some(lower) = waitables[..taken]
        .iter()
        .position(|other| other.as_signal().try_take())
    {
        waitables[taken].as_signal().put_back();
        taken = lower;
    }
    taken
}
