//! The steps of a wait, each under the queue lock: the only code that lists and unlists its node.

use std::{mem, task::Waker, time::Duration};

use super::{
    Protocol, Queue, Step,
    line::Lists,
    lock_to_wake,
    node::{Node, NodeRef, Pinged, Stage, State},
    queue::this_thread,
    watch::RECHECK,
};
use crate::{
    policy::{
        Turn, audit, pause,
        tuning::{NAP, PATIENCE, RECHECKS, STORE_PAUSES, TASK_PATIENCE},
    },
    sys::{HAS_FINE_TIMERS, cpus, plain_unlock, shim::atomic::Ordering::Relaxed},
};

/// How soon a thread must poll again even if it is not woken. A poll can only shorten it.
pub(crate) type LongestSleep = Option<Duration>;

pub(super) enum Outcome<T> {
    Done(T),
    Granted(usize),
    Pending(LongestSleep),
}

pub(super) struct Steps<'a, P> {
    protocol: &'a mut P,
    node: NodeRef,
    turn: Turn,
}

impl<'a, P: Protocol> Steps<'a, P> {
    /// # Safety
    ///
    /// `node` is pinned, and is not dropped until `advance` has ended the wait, `leave` has run,
    /// or it has been released.
    pub(super) unsafe fn new(protocol: &'a mut P, node: &'a Node) -> Self {
        Self {
            protocol,
            // SAFETY: the caller's promise. Both of those claim the node and set it `Out` under the
            // lock. That takes it out of every ring, and unlocking then gives the key another host.
            // Each step claims it before it touches a shared cell.
            node: unsafe { NodeRef::new(node) },
            turn: Turn::first(node.party),
        }
    }

    /// Attempts until the wait is over, or the waiter naps, or it sleeps with the waker from `spare`.
    pub(super) fn advance(&mut self, spare: &mut Option<Waker>) -> Outcome<P::Output> {
        let (node, thread) = (self.node, this_thread());
        let mut queue = lock_to_wake(node.key);
        node.thread.set(thread);
        self.arrive(&mut queue);
        let mut won_by_spinning = None;
        loop {
            let state = queue.claim(node);
            if state == State::Asleep {
                if self.look_after(&mut queue) {
                    continue;
                }
                *spare = node.waker.replace(spare.take());
                let time = (!node.is_task()).then(|| queue.volunteer(node));
                return Outcome::Pending(time.flatten());
            }
            match self.unlist(&mut queue) {
                Some(message) if won_by_spinning.is_none() => {
                    self.end(&mut queue, false);
                    return Outcome::Granted(message);
                }
                Some(message) => self.protocol.abandon(&mut queue, Some(message)),
                None => {}
            }
            let step = won_by_spinning
                .take()
                .map_or_else(|| self.attempt(&mut queue, state), Step::Done);
            queue.claim(node);
            match step {
                Step::Done(output) => {
                    self.succeed(&mut queue);
                    return Outcome::Done(output);
                }
                Step::Spin if self.turn.may_spin() => {
                    self.list(&mut queue, State::Woken, false);
                    drop(queue);
                    won_by_spinning = self.protocol.spin(self.turn);
                    self.turn.has_spun = true;
                    queue = lock_to_wake(node.key);
                }
                Step::Spin if self.may_nap() => {
                    node.stage.set(Stage::HasLost);
                    self.list(&mut queue, State::Woken, false);
                    return Outcome::Pending(Some(NAP));
                }
                // This may wake the node itself, which the next pass then sees.
                Step::Spin | Step::Sleep => self.go_to_sleep(&mut queue),
            }
        }
    }

    #[inline(always)]
    fn arrive(&self, queue: &mut Queue) {
        let node = self.node;
        if node.stage.get() == Stage::New {
            node.ticket.set(queue.next_ticket());
            if !node.is_task() {
                node.since.set(Some(queue.now()));
                node.moved_up.set(Some(queue.now()));
            }
        }
        if !queue.line.watch.has_many_threads {
            let is_foreign = |front: NodeRef| front.thread != node.thread;
            let has_foreign = queue.line.fronts().any(is_foreign);
            queue.line.watch.has_many_threads = has_foreign;
        }
        if node.is_task() {
            audit::note_poll();
            queue.line.watch.has_set_aside &=
                node.stage.get() == Stage::New || node.state.get() != State::Out;
        } else if node.is_watching.take() {
            queue.check(true);
        }
    }

    /// Returns the message of a grant that the protocol accepts.
    #[inline(always)]
    fn unlist(&mut self, queue: &mut Queue) -> Option<usize> {
        let node = self.node;
        let is_granted = queue.claim(node) == State::Granted;
        queue.line.set_state(node, State::Out);
        if !is_granted {
            return None;
        }
        // Relaxed, with no partner: the queue lock orders it with the store that it undoes.
        node.is_released.store(false, Relaxed);
        Some(node.message()).filter(|&message| self.protocol.accepts(message))
    }

    fn attempt(&mut self, queue: &mut Queue, was: State) -> Step<P::Output> {
        let (node, stage) = (self.node, self.node.stage.get());
        self.turn.is_woken = stage != Stage::New;
        self.turn.is_overdue = self.turn.is_woken && self.is_overdue(queue);
        if !self.protocol.expects_waiters() {
            queue.purge();
        }
        let is_first = |lists: &Lists| lists.are_all_younger_than(node);
        self.turn.is_front = queue.line.lane(node.lane).are_all_younger_than(node);
        self.turn.has_priority =
            self.turn.is_woken && (was == State::Woken || queue.line.lanes().all(is_first));
        self.protocol.attempt(queue, self.turn)
    }

    fn is_overdue(&self, queue: &Queue) -> bool {
        let node = self.node;
        let has_waited = |since, bound| audit::is_long(queue.time_since(since), bound);
        if !node.is_task() {
            let has_lost = node.stage.get() == Stage::HasLost || cfg!(loom);
            return has_lost && has_waited(node.since.get(), PATIENCE);
        }
        // Among the tasks of one thread the clock must have no say.
        if !queue.line.watch.has_many_threads {
            return true;
        }
        // The success of another waiter takes away the stamp of its loss, but not the loss.
        let since = node.moved_up.get();
        since.map_or(node.stage.get() == Stage::HasLost, |_| {
            has_waited(since, TASK_PATIENCE)
        })
    }

    /// Where timers are coarser than a turn, a thread never naps. In a model it does so once.
    fn may_nap(&self) -> bool {
        let is_possible = if cfg!(loom) {
            self.node.stage.get() != Stage::HasLost
        } else {
            HAS_FINE_TIMERS
        };
        is_possible && self.turn.has_spun && !self.turn.is_overdue
    }

    #[inline(always)]
    fn list(&mut self, queue: &mut Queue, state: State, is_news: bool) {
        queue.line.set_state(self.node, state);
        self.settle(queue, is_news);
    }

    fn go_to_sleep(&mut self, queue: &mut Queue) {
        let (node, is_woken) = (self.node, self.turn.is_woken);
        node.stage.set(if is_woken {
            Stage::HasLost
        } else {
            Stage::Queued
        });
        if is_woken && queue.line.watch.has_many_threads {
            node.moved_up
                .update(|then| then.or_else(|| Some(queue.now())));
        }
        queue.note_answer(node);
        let is_news = queue.woken(node.lane) == 0 && (is_woken || queue.asleep(node.lane) == 0);
        self.list(queue, State::Asleep, is_news);
        // A task has not spun, so it is much likelier than a thread to meet an unlock half-way.
        if is_news
            && node.is_task()
            && queue.line.watch.reasons & RECHECK != 0
            && cpus::has_others()
        {
            plain_unlock::before_recheck();
            pause(STORE_PAUSES);
            self.settle(queue, true);
        }
    }

    /// What a sleeper does for the whole queue. Returns whether it has settled it again.
    fn look_after(&mut self, queue: &mut Queue) -> bool {
        queue.note_answer(self.node);
        let has_tasks = !self.node.is_task() && audit::runs_tasks();
        (queue.line.watch.pinged != Pinged::Nobody || has_tasks) && self.tidy(queue, has_tasks)
    }

    #[cold]
    fn tidy(&mut self, queue: &mut Queue, has_tasks: bool) -> bool {
        let pinged = mem::take(&mut queue.line.watch.pinged);
        let has_removed = (pinged >= Pinged::Few && queue.set_aside_neglected())
            | (has_tasks && queue.displace_tasks_of(self.node));
        if pinged == Pinged::Nobody && !has_removed {
            return false;
        }
        if has_removed {
            queue.scheduled = 0;
        }
        plain_unlock::before_recheck();
        self.settle(queue, has_removed);
        let watch = &mut queue.line.watch;
        let is_last_look = !cfg!(loom) && (watch.round >= RECHECKS || watch.is_untimed);
        if (is_last_look && queue.scheduled & RECHECK != 0) || plain_unlock::is_one_recheck_enough()
        {
            watch.reasons &= !RECHECK;
        }
        true
    }

    /// Asks the protocol anew for its reasons to watch. `is_news` says that it may be recording
    /// waiters which the holder has not seen.
    fn settle(&mut self, queue: &mut Queue, is_news: bool) {
        let before = mem::take(&mut queue.line.watch.reasons);
        self.protocol.settle(queue);
        if is_news {
            queue.scheduled &= !RECHECK;
        } else if before & RECHECK == 0 {
            queue.line.watch.reasons &= !RECHECK;
        }
    }

    fn succeed(&mut self, queue: &mut Queue) {
        if self.node.stage.get() != Stage::New {
            for front in queue.line.fronts() {
                if front.lane == self.node.lane {
                    front.moved_up.set((!front.is_task()).then(|| queue.now()));
                } else {
                    front.was_passed_over.set(true);
                }
            }
        }
        self.end(queue, true);
    }

    fn end(&mut self, queue: &mut Queue, must_settle: bool) {
        let has_restored = queue.restore_tasks_of(self.node);
        if must_settle || has_restored {
            self.settle(queue, has_restored);
        }
    }

    /// Returns the message of a grant, if there is one and the caller can use it.
    pub(super) fn leave(&mut self, can_use_grant: bool) -> Option<usize> {
        let node = self.node;
        let mut queue = lock_to_wake(node.key);
        let was_asleep = queue.claim(node) == State::Asleep;
        if was_asleep && queue.line.watch.pinged == Pinged::Fronts {
            // It may be the one whose answer the watch waits for.
            queue.line.watch.pinged = Pinged::Nobody;
        }
        let grant = self.unlist(&mut queue);
        if node.stage.get() == Stage::New || (can_use_grant && grant.is_some()) {
            self.end(&mut queue, false);
            return grant;
        }
        let has_restored = queue.restore_tasks_of(node);
        if grant.is_none() && !was_asleep {
            queue.nudge(node.lane);
        }
        self.protocol.abandon(&mut queue, grant);
        self.settle(&mut queue, !was_asleep || has_restored);
        grant
    }
}
