//! One thread or task of a round, and the ways in which it waits.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use smol::future::{poll_once, yield_now};
use sync_primitives::{CancellationToken, WaitError, WaitLimit, within};
use testkit::Rng;

use crate::faults::{Event, planned_panic};

/// A token that is cancelled, and replaced, every so often.
pub type Doomed = Arc<Mutex<CancellationToken>>;

pub struct Actor {
    pub rng: Rng,
    /// Its place among the round's parties.
    pub index: usize,
    pub step: usize,
    /// A task shares its thread, so it must not block for what another task holds.
    pub is_task: bool,
    pub doomed: Doomed,
}

/// Whether others get past a future that is never polled again.
#[derive(Clone, Copy, PartialEq)]
pub enum Neglect {
    Harmless,
    /// The future may own a signal or a turn until it is dropped.
    Blocks,
}

/// A random limit that is sure to strike soon.
pub struct Limit {
    start: Instant,
    time: Option<Duration>,
    token: Option<CancellationToken>,
}

impl Limit {
    pub fn get(&self) -> WaitLimit<'_> {
        match (self.time, &self.token) {
            (Some(time), Some(token)) => (time, token).into(),
            (None, Some(token)) => token.into(),
            (time, None) => time.into(),
        }
    }

    /// Checks that a wait under this limit failed only for a true reason.
    pub fn judge<R>(&self, result: Result<R, WaitError>) -> Option<R> {
        match result {
            Ok(output) => return Some(output),
            Err(WaitError::TimedOut) => {
                let is_due = self.time.is_some_and(|time| self.start.elapsed() >= time);
                assert!(is_due, "a wait timed out early");
                Event::Timeout.record();
            }
            Err(_) => {
                assert!(self.get().is_cancelled(), "nobody cancelled this wait");
                Event::Cancellation.record();
            }
        }
        None
    }
}

impl Actor {
    /// From nothing to half a millisecond, with every magnitude as likely.
    fn moment(&mut self) -> Duration {
        let most = 1 << self.rng.below(20);
        Duration::from_nanos(self.rng.below(most) as u64)
    }

    pub fn limit(&mut self) -> Limit {
        let token = match self.rng.below(4) {
            0 => Some(self.doomed.lock().unwrap().child()),
            1 => {
                let token = CancellationToken::new();
                token.cancel_after(self.moment());
                Some(token)
            }
            _ => None,
        };
        let time = (token.is_none() || self.rng.one_in(2)).then(|| self.moment());
        let start = Instant::now();
        Limit { start, time, token }
    }

    /// Sometimes lets other threads run.
    pub fn stall(&mut self) {
        match self.rng.below(32) {
            0 => thread::sleep(self.moment()),
            1..4 => thread::yield_now(),
            _ => {}
        }
    }

    /// Sometimes lets other threads or tasks run.
    pub async fn dawdle(&mut self) {
        self.stall();
        if self.rng.one_in(4) {
            yield_now().await;
        }
    }

    pub fn may_panic(&mut self) {
        if self.rng.one_in(100) {
            planned_panic();
        }
    }

    /// What a holder does.
    pub async fn hold(&mut self) {
        self.dawdle().await;
        self.may_panic();
    }

    /// Waits in one of the forms that need no executor.
    pub fn block<R>(
        &mut self,
        block: impl FnOnce() -> R,
        attempt: impl FnOnce() -> Option<R>,
        limited: impl FnOnce(WaitLimit<'_>) -> Result<R, WaitError>,
    ) -> Option<R> {
        match self.rng.below(8) {
            0 => attempt(),
            1..4 => {
                let limit = self.limit();
                limit.judge(limited(limit.get()))
            }
            _ => Some(block()),
        }
    }

    /// Waits in any form that this actor may use.
    pub async fn wait<R, F: Future<Output = R>>(
        &mut self,
        neglect: Neglect,
        block: impl FnOnce() -> R,
        attempt: impl FnOnce() -> Option<R>,
        limited: impl FnOnce(WaitLimit<'_>) -> Result<R, WaitError>,
        future: impl Fn() -> F,
    ) -> Option<R> {
        if self.may_block() {
            return self.block(block, attempt, limited);
        }
        if neglect == Neglect::Blocks || !self.rng.one_in(200) {
            return self.pursue(future()).await;
        }
        let mut neglected = pin!(future());
        if let Some(output) = poll_once(&mut neglected).await {
            return Some(output);
        }
        Event::NeglectedFuture.record();
        // This queues behind it, and so hangs unless it is set aside.
        Some(match self.is_task {
            true => future().await,
            false => block(),
        })
    }

    /// Whether the next wait is to be a blocking one. Threads use futures too.
    pub fn may_block(&mut self) -> bool {
        !self.is_task && !self.rng.one_in(4)
    }

    /// Awaits `future`, under a limit or not, or drops it after a few polls.
    pub async fn pursue<F: Future>(&mut self, future: F) -> Option<F::Output> {
        match self.rng.below(8) {
            0..2 => {
                let limit = self.limit();
                limit.judge(within(limit.get(), future).await)
            }
            2 => {
                let mut future = pin!(future);
                for _ in 0..=self.rng.below(3) {
                    // The waker changes between polls.
                    let output = match testkit::poll_once(future.as_mut()) {
                        Poll::Ready(output) => Some(output),
                        Poll::Pending => poll_once(&mut future).await,
                    };
                    if output.is_some() {
                        return output;
                    }
                    self.dawdle().await;
                }
                Event::DroppedFuture.record();
                None
            }
            _ => Some(future.await),
        }
    }
}

/// [`Actor::wait`] on the four forms of a lock's method, or [`Actor::block`] on three.
macro_rules! acquire {
    ($actor:ident, $lock:expr, [$block:ident, $try:ident, $within:ident]) => {
        $actor.block(|| $lock.$block(), || $lock.$try(), |limit| $lock.$within(limit))
    };
    ($actor:ident, $lock:expr, [$block:ident, $try:ident, $within:ident, $async:ident] $(, $arg:expr)?) => {
        $actor
            .wait(
                $crate::actor::Neglect::Harmless,
                || $lock.$block($($arg)?),
                || $lock.$try($($arg)?),
                |limit| $lock.$within($($arg,)? limit),
                || $lock.$async($($arg)?),
            )
            .await
    };
}
pub(crate) use acquire;
