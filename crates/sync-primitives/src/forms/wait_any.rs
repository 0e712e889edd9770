//! Waiting for the first of several signals.

use super::{
    awaiting::{Then, first_async},
    blocking::first_within,
};
use crate::{
    cancel::{WaitError, WaitLimit},
    policy::{Key, Spin, Turn},
    table::{Lane, Protocol, Queue, Signal, Step},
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
/// Only that one's signal is consumed. Another that reaches the waiter meanwhile is back in its
/// event when the call returns, unless the event has been reset since. Waiting on more than eight allocates.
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
    let first = first_within(alternatives(waitables), limit)?;
    Ok(lowest_ready(waitables, first))
}

/// Awaits what [`wait_any`] blocks for. Put a limit on it with [`within`](crate::within).
///
/// # Panics
///
/// If `waitables` is empty.
#[doc(alias = "WhenAny")]
#[track_caller]
pub fn wait_any_async<'a>(waitables: &'a [&'a dyn Waitable]) -> impl Future<Output = usize> + Send {
    let first = first_async(alternatives(waitables));
    Then::new(first, move |first| lowest_ready(waitables, first))
}

#[track_caller]
fn alternatives<'a>(waitables: &'a [&'a dyn Waitable]) -> impl Iterator<Item = Alternative<'a>> {
    assert!(
        !waitables.is_empty(),
        "`wait_any` was given nothing to wait for"
    );
    waitables.iter().map(|&waitable| Alternative::new(waitable))
}

/// The scan that found `taken` may have passed an earlier one just before it was signalled.
fn lowest_ready(waitables: &[&dyn Waitable], (mut taken, mut receipt): (usize, usize)) -> usize {
    let take = |index| Some((index, Alternative::new(waitables[index]).take()?));
    while let Some(lower) = (0..taken).find_map(take) {
        waitables[taken].as_signal().refund(receipt, None);
        (taken, receipt) = lower;
    }
    taken
}

/// The wait for one of the signals. Its output is a receipt, since it may have to be undone.
struct Alternative<'a> {
    signal: &'a dyn Signal,
    /// The signal's epoch at the first try.
    since: Option<usize>,
}

impl<'a> Alternative<'a> {
    fn new(waitable: &'a dyn Waitable) -> Self {
        Self {
            signal: waitable.as_signal(),
            since: None,
        }
    }

    fn take(&mut self) -> Option<usize> {
        let since = *self.since.get_or_insert_with(|| self.signal.epoch());
        self.signal.take_since(since)
    }
}

impl Protocol for Alternative<'_> {
    type Output = usize;

    fn key(&self) -> Key {
        Signal::key(self.signal)
    }
    fn lane(&self) -> Lane {
        Signal::lane(self.signal)
    }
    fn units(&self) -> usize {
        self.signal.epoch()
    }
    fn try_now(&mut self, _: Turn) -> Option<usize> {
        self.take()
    }
    fn linger(&self) -> Spin {
        Signal::linger(self.signal)
    }
    fn expects_waiters(&self) -> bool {
        Signal::expects_waiters(self.signal)
    }
    fn attempt(&mut self, _: &mut Queue, _: Turn) -> Step<usize> {
        self.take().map_or(Step::Sleep, Step::Done)
    }
    fn settle(&mut self, queue: &mut Queue) {
        Signal::settle(self.signal, queue);
    }
    fn accepts(&self, message: usize) -> bool {
        self.signal.accepts(message)
    }
    fn granted(&mut self, receipt: usize) -> usize {
        receipt
    }
    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        self.signal.abandon(queue, grant);
    }
}
