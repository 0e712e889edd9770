//! The life of one wait: the only code that lists and unlists a node.

use std::{
    pin::Pin,
    task::{Poll, Waker},
    time::{Duration, Instant},
};

use super::{
    Protocol, Queue, Step, Turn, fairness, lock,
    node::{Node, NodeRef, State},
    watch::Watch,
};
use crate::contain::contain;

/// Who waits. A thread is sure to act on a nudge, and may spin; a task is and may not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Party {
    Thread,
    Task,
}

pub(crate) struct Waiter<P: Protocol> {
    protocol: P,
    /// From the first attempt under the queue lock until the wait ends. Pinned.
    stay: Option<Stay>,
}

struct Stay {
    node: Node,
    has_queued: bool,
    /// It has been nudged in vain before.
    has_lost: bool,
    is_napping: bool,
    watch: Watch,
}

// SAFETY: the node's cells and pointers are used only under the bucket's lock, on whatever thread.
unsafe impl<P: Protocol + Send> Send for Waiter<P> {}
// SAFETY: nothing reaches the node through `&Waiter`.
unsafe impl<P: Protocol + Sync> Sync for Waiter<P> {}

impl Stay {
    /// Locks the node's queue. The pointer may be used for as long as the queue stays locked.
    fn lock(&self) -> (Queue, NodeRef) {
        // SAFETY: a `Stay` is pinned in its `Waiter`, which sets the node's state to `Out` under
        // the lock before it drops it. That takes it out of every ring, and unlocking then gives
        // the key another host.
        (lock(self.node.key), unsafe { NodeRef::new(&self.node) })
    }
}

impl<P: Protocol> Waiter<P> {
    #[inline]
    pub(crate) fn new(protocol: P) -> Self {
        Self {
            protocol,
            stay: None,
        }
    }

    #[inline]
    fn unpinned(self: Pin<&mut Self>) -> &mut Self {
        // SAFETY: only `stay` is pinned, and this file never moves it: it is only assigned to.
        unsafe { self.get_unchecked_mut() }
    }

    #[inline]
    pub(super) fn protocol(self: Pin<&mut Self>) -> &mut P {
        &mut self.unpinned().protocol
    }

    /// Makes what progress it can. If it is pending, `waker` is used when there is more to make.
    #[inline]
    pub(crate) fn poll_as(self: Pin<&mut Self>, party: Party, waker: &Waker) -> Poll<P::Output> {
        let this = self.unpinned();
        if this.stay.is_none()
            && let Some(output) = this.protocol.try_now(Turn::first(party))
        {
            return Poll::Ready(output);
        }
        this.poll_queue(party, waker)
    }

    #[cold]
    fn poll_queue(&mut self, party: Party, waker: &Waker) -> Poll<P::Output> {
        // Wakers are cloned and dropped outside the queue lock. This ends up holding the old one.
        let mut spare = Some(waker.clone());
        let protocol = &mut self.protocol;
        let stay = self.stay.get_or_insert_with(|| Stay {
            node: Node::new(
                protocol.key(),
                protocol.lane(),
                party,
                protocol.units(),
                Instant::now(),
            ),
            has_queued: false,
            has_lost: false,
            is_napping: false,
            watch: Watch::new(),
        });
        let poll = advance(protocol, stay, &mut spare);
        contain(|| drop(spare));
        if poll.is_ready() {
            self.finish();
        } else if party == Party::Task && stay.watch.is_kept() {
            stay.watch.fence_as_task(stay.node.key);
            protocol.settle(&mut stay.lock().0);
        }
        poll
    }

    /// For a thread: how long it may sleep before it must call `recheck`.
    pub(super) fn longest_sleep(self: Pin<&mut Self>) -> Option<Duration> {
        let stay = self.unpinned().stay.as_ref()?;
        if stay.is_napping {
            Some(fairness::NAP)
        } else {
            stay.watch.longest_sleep()
        }
    }

    /// For a thread: looks for a release that missed it. The next poll acts on what it finds.
    pub(super) fn recheck(self: Pin<&mut Self>) {
        let this = self.unpinned();
        if let Some(stay) = this.stay.as_mut().filter(|stay| stay.watch.is_kept()) {
            stay.watch.fence_as_thread();
            this.protocol.settle(&mut stay.lock().0);
        }
    }

    /// Leaves the queue. A grant that came first still counts, and gives the output.
    pub(super) fn give_up(self: Pin<&mut Self>) -> Option<P::Output> {
        let this = self.unpinned();
        this.leave(true)
            .map(|message| this.protocol.granted(message))
    }

    /// Returns the message of a grant, if there is one and the caller can use it.
    #[cold]
    fn leave(&mut self, can_use_grant: bool) -> Option<usize> {
        let stay = self.stay.as_ref()?;
        let (mut queue, node) = stay.lock();
        let state = queue.state_of(node);
        queue.set_state(node, State::Out);
        let grant = match state {
            State::Granted(message) => Some(message),
            _ => None,
        };
        if stay.has_queued && !(can_use_grant && grant.is_some()) {
            if grant.is_none() && (state != State::Asleep || stay.watch.is_kept()) {
                queue.nudge(node.lane);
            }
            self.protocol.abandon(&mut queue, grant);
            self.protocol.settle(&mut queue);
        }
        drop(queue);
        self.finish();
        grant
    }

    /// Drops a node that is `Out`, and so is this waiter's alone.
    fn finish(&mut self) {
        let waker = self.stay.as_ref().and_then(|stay| stay.node.waker.take());
        self.stay = None;
        contain(|| drop(waker));
    }
}

impl<P: Protocol> Drop for Waiter<P> {
    #[inline]
    fn drop(&mut self) {
        if self.stay.is_some() {
            self.leave(false);
        }
    }
}

/// Attempts until the wait is over, or the waiter naps, or it sleeps with the waker from `spare`.
fn advance<P: Protocol>(
    protocol: &mut P,
    stay: &mut Stay,
    spare: &mut Option<Waker>,
) -> Poll<P::Output> {
    let (mut queue, node) = stay.lock();
    let was_new = !stay.has_queued;
    let mut turn = Turn::first(node.party);
    let mut won_by_spinning = None;
    let mut grant = None;
    stay.is_napping = false;
    let output = loop {
        let state = queue.state_of(node);
        if state == State::Asleep {
            *spare = node.waker.replace(spare.take());
            break None;
        }
        queue.set_state(node, State::Out);
        if let State::Granted(message) = state {
            if won_by_spinning.is_none() {
                grant = Some(message);
                break None;
            }
            protocol.abandon(&mut queue, Some(message));
        }
        if stay.has_queued {
            turn.is_woken = true;
            turn.is_overdue = (stay.has_lost || turn.is_task() || cfg!(loom))
                && fairness::has_passed(fairness::PATIENCE, node.since);
            queue.line.unanswered = 0;
        }
        if !protocol.expects_waiters() {
            queue.purge();
        }
        match won_by_spinning
            .take()
            .map_or_else(|| protocol.attempt(&mut queue, turn), Step::Done)
        {
            Step::Done(output) => {
                if stay.has_queued
                    && let Some(next) = queue.line.front(node.lane)
                {
                    next.moved_up.set(Instant::now());
                }
                protocol.settle(&mut queue);
                break Some(output);
            }
            Step::Spin if turn.may_spin() => {
                queue.set_state(node, State::Woken);
                protocol.settle(&mut queue);
                drop(queue);
                won_by_spinning = protocol.spin(turn);
                turn.has_spun = true;
                queue = stay.lock().0;
            }
            Step::Spin if turn.has_spun && fairness::may_nap(turn.is_overdue, stay.has_lost) => {
                (stay.has_lost, stay.is_napping) = (true, true);
                stay.watch.keep(false);
                queue.set_state(node, State::Woken);
                protocol.settle(&mut queue);
                break None;
            }
            Step::Spin | Step::Sleep => {
                stay.has_lost |= turn.is_woken();
                let would_keep_watch = queue.woken(node.lane) == 0
                    && (turn.is_woken() || queue.asleep(node.lane) == 0);
                stay.has_queued = true;
                queue.set_state(node, State::Asleep);
                queue.in_doubt = false;
                // This may wake the node itself, which the next pass then sees.
                protocol.settle(&mut queue);
                stay.watch.keep(would_keep_watch && queue.in_doubt);
            }
        }
    };
    drop(queue);
    if was_new && stay.has_queued {
        protocol.queued();
    }
    output
        .or_else(|| Some(protocol.granted(grant?)))
        .map_or(Poll::Pending, Poll::Ready)
}
