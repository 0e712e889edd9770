//! The watch on a queue that may stand still although somebody in it could go on.
//!
//! | it may stand still because | so it is checked |
//! |---|---|
//! | a task at the front has been woken, and may never be polled | when that task's grace is over |
//! | a sleeping task holds others back, and may be forgotten | at intervals that double |
//! | a plain unlock may have missed the waiters | twice, in the first milliseconds |
//!
//! A sleeping thread makes the check when its own sleep times out, and the timer makes it for tasks.
//! The construct may be gone by then, so a check only *pings* sleepers: it wakes them and leaves
//! them in their places. The first that answers sets aside every future that has not answered in
//! its grace, and settles the queue again. If nobody answers, all are pinged. So any number of
//! neglected futures is passed in a few checks, and tasks that are merely slow together keep their
//! order.
//!
//! A nudge reads no clock if a check is coming within a grace anyway. The task's grace then begins at
//! that check.
//!
//! A future that was set aside tries again as a woken waiter if it is polled after all, with its old
//! seniority and with a grace that would have been enough.
//!
//! Where there is no timer, all sleepers are pinged at once, and the grace is the time until one of
//! them is polled.

mod check;
mod executors;
mod schedule;

use std::time::Duration;

use super::{
    Lane, Queue,
    node::{NodeRef, State},
};
use crate::{policy::tuning::GRACE, sys::clock::Stamp};

/// The reason that is no lane's.
pub(super) const RECHECK: u8 = 1 << Lane::ALL.len();

fn reason_of(lane: Lane) -> u8 {
    1 << lane.index()
}

impl Queue {
    /// Called from `settle` when the holder will unlock by a plain store, and so may not see that
    /// waiters were just recorded. Some waiter then settles again later, unless a `settle`
    /// meanwhile does not call this.
    ///
    /// It starts that only for a waiter that goes to sleep as the first of its lane or as the last
    /// woken one, or that leaves after a nudge. So waiters may become recorded only at those
    /// moments, or by the holder itself.
    #[doc(hidden)]
    #[inline]
    pub fn recheck(&mut self) {
        self.line.watch.reasons |= RECHECK;
    }

    /// Called from `settle` when a sleeper could go on but for the front of `lane`, which sleeps.
    #[doc(hidden)]
    pub fn holds_back(&mut self, lane: Lane) {
        if self.has_task_in_front(lane) {
            self.line.watch.reasons |= reason_of(lane);
        }
    }

    /// The same for a try form, which leaves nobody behind to watch. If the front task does not
    /// answer, a later [`lock`](super::lock) sets it aside.
    #[doc(hidden)]
    pub fn probe(&mut self, lane: Lane) {
        if let Some(node) = self.line.lane(lane).front()
            && node.is_task()
            && (node.since.get()).is_none_or(|since| self.now().since(since) >= GRACE)
        {
            self.holds_back(lane);
            self.ping(node);
        }
    }

    /// What is not stamped yet counts from now.
    #[inline]
    pub(super) fn time_since(&self, then: Option<Stamp>) -> Duration {
        then.map_or(Duration::ZERO, |then| self.now().since(then))
    }

    /// How long a task has left to answer.
    #[inline]
    fn grace_left(&self, node: NodeRef) -> Option<Duration> {
        let left = || {
            node.grace()
                .saturating_sub(self.time_since(node.since.get()))
        };
        node.is_awaited.get().then(left)
    }

    #[inline]
    fn is_neglected(&self, node: NodeRef) -> bool {
        self.grace_left(node).is_some_and(|left| left.is_zero())
    }

    fn is_in_the_way(&self, node: NodeRef) -> bool {
        node.is_task()
            && (node.state.get() == State::Woken
                || (self.line.watch.reasons & reason_of(node.lane) != 0
                    && self.line.lane(node.lane).front() == Some(node)))
    }
}
