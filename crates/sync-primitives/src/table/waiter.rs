//! One wait, which owns its node and never lets it go while it is listed.

use std::{
    pin::Pin,
    task::{Poll, Waker},
};

use super::{
    Protocol,
    node::{Node, Stage},
    steps::{LongestSleep, Outcome, Steps},
};
use crate::{
    policy::{Party, Turn, audit},
    sys::{contain::contain, shim::atomic::Ordering::Acquire},
    timer,
};

pub(crate) struct Waiter<P: Protocol> {
    protocol: P,
    /// From the first attempt under the queue lock until the wait ends. Pinned.
    node: Option<Node>,
}

// SAFETY: until it is released, the node's shared cells and pointers are used only under the
// bucket's lock, on whatever thread.
unsafe impl<P: Protocol + Send> Send for Waiter<P> {}
// SAFETY: nothing that can change is reached through `&Waiter`.
unsafe impl<P: Protocol + Sync> Sync for Waiter<P> {}

impl<P: Protocol> Waiter<P> {
    #[inline]
    pub(crate) fn new(protocol: P) -> Self {
        Self {
            protocol,
            node: None,
        }
    }

    #[inline]
    fn unpinned(self: Pin<&mut Self>) -> &mut Self {
        // SAFETY: only `node` is pinned, and this file never moves it: it is only assigned to.
        unsafe { self.get_unchecked_mut() }
    }

    #[inline]
    pub(crate) fn protocol(self: Pin<&mut Self>) -> &mut P {
        &mut self.unpinned().protocol
    }

    #[inline]
    pub(crate) fn has_queued(self: Pin<&mut Self>) -> bool {
        self.unpinned().node.is_some()
    }

    /// Makes what progress it can. If it is pending, `waker` is used when there is more to make.
    #[inline]
    pub(crate) fn poll_as(
        self: Pin<&mut Self>,
        party: Party,
        waker: &Waker,
        longest_sleep: &mut LongestSleep,
    ) -> Poll<P::Output> {
        let this = self.unpinned();
        if this.node.is_none()
            && let Some(output) = this.protocol.try_now(Turn::first(party))
        {
            return Poll::Ready(output);
        }
        this.poll_queue(party, waker, longest_sleep)
    }

    #[inline(never)]
    fn poll_queue(
        &mut self,
        party: Party,
        waker: &Waker,
        longest_sleep: &mut LongestSleep,
    ) -> Poll<P::Output> {
        if let Some(message) = self.take_grant() {
            return Poll::Ready(self.protocol.granted(message));
        }
        timer::resume_after_fork();
        // Wakers are cloned and dropped outside the queue lock. This ends up holding the old one.
        let mut spare = Some(waker.clone());
        let protocol = &mut self.protocol;
        let node = self.node.get_or_insert_with(|| {
            Node::new(protocol.key(), protocol.lane(), party, protocol.units())
        });
        let was_new = node.stage.get() == Stage::New;
        // SAFETY: `self` is pinned, and drops the node only in `finish`.
        let outcome = unsafe { Steps::new(protocol, node) }.advance(&mut spare);
        contain(|| drop(spare));
        if was_new && node.stage.get() != Stage::New {
            protocol.queued();
        }
        let output = match outcome {
            Outcome::Done(output) => output,
            Outcome::Granted(message) => protocol.granted(message),
            Outcome::Pending(time) => {
                *longest_sleep = longest_sleep.iter().copied().chain(time).min();
                return Poll::Pending;
            }
        };
        self.finish();
        Poll::Ready(output)
    }

    /// Ends the wait without the queue lock, if a grant has been delivered.
    #[inline]
    fn take_grant(&mut self) -> Option<usize> {
        let node = self.node.as_ref()?;
        // Acquire: pairs with the store in `delivery::take_waker`.
        if !node.is_released.load(Acquire)
            // It may have displaced some, which it must bring back.
            || (!node.is_task() && audit::runs_tasks())
            || !self.protocol.accepts(node.message())
        {
            return None;
        }
        if node.is_task() {
            audit::note_poll();
        }
        let message = node.message();
        self.finish();
        Some(message)
    }

    /// Leaves the queue. A grant that came first still counts, and gives the output.
    pub(crate) fn give_up(self: Pin<&mut Self>) -> Option<P::Output> {
        let this = self.unpinned();
        this.leave(true)
            .map(|message| this.protocol.granted(message))
    }

    #[cold]
    fn leave(&mut self, can_use_grant: bool) -> Option<usize> {
        // SAFETY: as in `poll_queue`.
        let grant =
            unsafe { Steps::new(&mut self.protocol, self.node.as_ref()?) }.leave(can_use_grant);
        self.finish();
        grant
    }

    /// Drops a node that is `Out` or released, and so is this waiter's alone.
    #[inline]
    fn finish(&mut self) {
        let waker = self.node.as_ref().and_then(|node| node.waker.take());
        self.node = None;
        contain(|| drop(waker));
    }
}

impl<P: Protocol> Drop for Waiter<P> {
    #[inline]
    fn drop(&mut self) {
        if self.node.is_some() {
            self.leave(false);
        }
    }
}
