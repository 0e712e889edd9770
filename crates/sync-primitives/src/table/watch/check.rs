//! The check, and the answer to it.

use std::{num::NonZeroU32, time::Duration};

use crate::{
    policy::tuning::{FIRST_LATE_GRACE, FIRST_PINGS, LONGEST_INTERVAL},
    table::{
        Lane, Queue,
        node::{NodeRef, Pinged, State},
    },
};

impl Queue {
    pub(in crate::table) fn check(&mut self, is_by_sleeper: bool) {
        self.line.watch.armed_for = None;
        if self.time_to_check() != Some(Duration::ZERO) {
            return;
        }
        self.line.watch.since = Some(self.now());
        let watch = &mut self.line.watch;
        watch.round = watch.round.saturating_add((watch.reasons != 0).into());
        let watch = &self.line.watch;
        self.line.watch.pinged = if !self.line.fronts().any(|node| self.is_neglected(node)) {
            self.ping_sleepers(1, is_by_sleeper);
            Pinged::Fronts
        } else if watch.pinged == Pinged::Few || watch.has_set_aside {
            self.ping_sleepers(usize::MAX, is_by_sleeper)
        } else {
            self.ping_sleepers(FIRST_PINGS, is_by_sleeper)
        };
    }

    /// Pings the first `count` of each lane, but only one thread, since that is sure to answer.
    pub(super) fn ping_sleepers(&mut self, count: usize, mut has_thread: bool) -> Pinged {
        for lane in Lane::ALL {
            for node in self.line.lane(lane).asleep.nodes().take(count) {
                if node.is_task() || !std::mem::replace(&mut has_thread, true) {
                    self.ping(node);
                }
            }
        }
        match Lane::ALL.into_iter().all(|lane| self.asleep(lane) <= count) {
            true => Pinged::All,
            false => Pinged::Few,
        }
    }

    /// For a waiter that has been polled, and goes on waiting.
    #[inline]
    pub(in crate::table) fn note_answer(&mut self, task: NodeRef) {
        if task.is_awaited.get() && task.since.get().is_some() {
            self.allow_for_lateness(task);
        }
        task.is_awaited.set(false);
    }

    fn allow_for_lateness(&self, task: NodeRef) {
        if self.is_neglected(task) {
            let most = (2 * task.grace()).clamp(FIRST_LATE_GRACE, LONGEST_INTERVAL);
            let grace = (2 * self.time_since(task.since.get())).min(most);
            task.grace.set(NonZeroU32::new(grace.as_millis() as u32));
        }
    }

    fn is_stalled(&self) -> bool {
        self.line
            .fronts()
            .any(|node| self.is_in_the_way(node) && self.is_neglected(node))
    }

    /// Sets them all aside once one is in the way: until then they do no harm. Returns whether
    /// there were any. The caller sees to it that the queue is settled.
    pub(in crate::table) fn set_aside_neglected(&mut self) -> bool {
        if !self.is_stalled() && !self.line.watch.is_untimed {
            return false;
        }
        let mut has_found = false;
        for lane in Lane::ALL {
            let lists = *self.line.lane(lane);
            for node in lists.woken.nodes().chain(lists.asleep.nodes()) {
                if node.is_undelivered() && node.is_task() {
                    // Its grace has not begun.
                    node.since.set(Some(self.now()));
                } else if self.is_neglected(node)
                    || (self.line.watch.is_untimed
                        && node.is_awaited.get()
                        && self.is_in_the_way(node))
                {
                    self.line.set_state(node, State::Out);
                    has_found = true;
                }
            }
        }
        self.line.watch.has_set_aside |= has_found;
        has_found
    }

    /// With no sleeper to answer a check, it is a refused newcomer that finds the neglected.
    #[inline]
    pub(in crate::table) fn set_aside_unwatched(&mut self) {
        if self.line.watch.armed_for.is_none() && self.is_stalled() && self.set_aside_neglected() {
            // The caller may record the sleepers, unseen by a holder.
            self.recheck();
            self.ping_sleepers(1, false);
            self.line.watch.pinged = Pinged::Fronts;
        }
    }
}
