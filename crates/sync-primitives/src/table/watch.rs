//! The watch on a queue that may stand still although somebody in it could go on.
//!
//! | it may stand still because | so it is checked |
//! |---|---|
//! | a task at the front has been woken, and may never be polled | when that task's grace is over |
//! | a sleeping task holds others back, and may be forgotten | at intervals that double |
//! | a plain unlock may have missed the waiters | at intervals that grow fast |
//!
//! A sleeping thread makes the check when its own sleep times out, and the timer makes it for tasks.
//! The construct may be gone by then, so a check only *pings* sleepers: it wakes them and leaves
//! them in their places. The first that answers sets aside every future that has not answered in
//! its grace, and settles the queue again. If nobody answers, all are pinged. So any number of
//! neglected futures is passed in a few checks, and tasks that are merely slow together keep their
//! order.
//!
//! A future that was set aside tries again as a woken waiter if it is polled after all, with its old
//! seniority and with a grace that would have been enough.
//!
//! Where there is no timer, all sleepers are pinged at once, and the grace is the time until one of
//! them is polled.

use std::{
    num::NonZeroU32,
    ptr,
    task::{RawWaker, RawWakerVTable, Waker},
    time::Duration,
};

use super::{
    Lane, Queue, lock_to_wake,
    node::{NodeRef, Pinged, State},
};
use crate::{
    policy::{
        Key,
        tuning::{
            FIRST_LATE_GRACE, FIRST_PINGS, FIRST_RECHECK, GRACE, LONGEST_INTERVAL, LONGEST_PROBE,
            RECHECK_GROWTH,
        },
    },
    sys::{
        IS_BARE,
        clock::{self, Stamp},
    },
    timer::Alarm,
};

/// The reason that is no lane's.
pub(super) const RECHECK: u8 = 1 << Lane::ALL.len();

/// Under Miri a thread that outlives `main` is an error, and nobody has asked for one.
const HAS_TIMER: bool = !cfg!(miri) && !IS_BARE;

fn reason_of(lane: Lane) -> u8 {
    1 << lane.index()
}

fn executor_bit(node: NodeRef) -> u8 {
    1 << (node.thread.get() % u8::BITS)
}

/// What constructs say.
impl Queue {
    /// Called from `settle` when the holder will unlock by a plain store, and so may not see that
    /// waiters were just recorded. Some waiter then settles again from time to time, for as long
    /// as each `settle` calls this.
    ///
    /// It starts that only for a waiter that goes to sleep as the first of its lane or as the last
    /// woken one, or that leaves after a nudge. So waiters may become recorded only at those
    /// moments, or by the holder itself.
    #[doc(hidden)]
    pub fn recheck(&mut self) {
        self.line.watch.reasons |= RECHECK;
    }

    /// Called from `settle` when a sleeper could go on but for the front of `lane`, which sleeps.
    #[doc(hidden)]
    pub fn holds_back(&mut self, lane: Lane) {
        if self
            .line
            .lane(lane)
            .front()
            .is_some_and(|node| node.is_task())
        {
            self.line.watch.reasons |= reason_of(lane);
        }
    }

    /// The same for a try form, which leaves nobody behind to watch. If the front task does not
    /// answer, a later [`lock`](super::lock) sets it aside.
    #[doc(hidden)]
    pub fn probe(&mut self, lane: Lane) {
        if let Some(node) = self.line.lane(lane).front()
            && node.is_task()
            && self.now().since(node.since.get()) >= GRACE
        {
            self.ping(node);
        }
    }
}

/// When to check, and who does.
impl Queue {
    /// How long a task has left to answer.
    fn grace_left(&self, node: NodeRef) -> Option<Duration> {
        let left = || {
            node.grace()
                .saturating_sub(self.now().since(node.since.get()))
        };
        node.is_awaited.get().then(left)
    }

    fn is_neglected(&self, node: NodeRef) -> bool {
        self.grace_left(node).is_some_and(|left| left.is_zero())
    }

    fn is_in_the_way(&self, node: NodeRef) -> bool {
        node.is_task()
            && (node.state.get() == State::Woken
                || (self.line.watch.reasons & reason_of(node.lane) != 0
                    && self.line.lane(node.lane).front() == Some(node)))
    }

    fn first_sleepers(&self) -> impl Iterator<Item = NodeRef> {
        self.line
            .lanes()
            .iter()
            .filter_map(|lists| lists.asleep.first())
    }

    /// Whether a ping could bring an answer.
    fn has_listeners(&self) -> bool {
        let mut lanes = self.line.lanes().iter();
        let count: u32 = lanes.clone().map(|lists| lists.asleep_count).sum();
        self.line.watch.pinged != Pinged::All
            && (count > 1
                || lanes.any(|lists| {
                    lists
                        .asleep
                        .first()
                        .is_some_and(|node| !node.is_awaited.get())
                }))
    }

    fn time_to_check(&mut self) -> Option<Duration> {
        if self.line.watch.reasons & !self.scheduled != 0 {
            (self.line.watch.since, self.line.watch.round) = (self.now(), 0);
            self.scheduled = self.line.watch.reasons;
        }
        if !self.has_listeners() {
            return None;
        }
        let watch = &self.line.watch;
        // Those who have been pinged first get their time to answer.
        let least = if watch.pinged == Pinged::Nobody {
            Duration::ZERO
        } else {
            GRACE
        };
        let until = |interval: Duration| {
            let interval = interval.clamp(least, LONGEST_INTERVAL);
            interval.saturating_sub(self.now().since(watch.since))
        };
        let grown = |first: Duration, growth: u32| {
            first.saturating_mul(growth.saturating_pow(watch.round.into()))
        };
        let mut for_answer = self
            .line
            .fronts()
            .filter_map(|node| self.grace_left(node))
            .min();
        if watch.pinged == Pinged::Few {
            for_answer = for_answer.map(|time| time.max(until(GRACE)));
        }
        // Whoever is woken will settle the queue anyway.
        if watch.reasons == 0 || self.line.lanes().iter().any(|lists| lists.woken_count > 0) {
            return for_answer;
        }
        let recheck = (watch.reasons & RECHECK != 0).then(|| grown(FIRST_RECHECK, RECHECK_GROWTH));
        let probe = (watch.reasons & !RECHECK != 0).then(|| grown(GRACE, 2).min(LONGEST_PROBE));
        let intervals = recheck.into_iter().chain(probe);
        intervals.map(until).chain(for_answer).min()
    }

    /// The time until a check that nobody is to make yet. The caller then is.
    fn take_duty(&mut self) -> Option<Duration> {
        // Never at once, so that the time of an alarm that has rung is not that of a later one.
        let least = Duration::from_micros((!cfg!(loom)).into());
        let time = self.time_to_check()?.max(least);
        let (now, watch) = (self.now(), &mut self.line.watch);
        let armed_in = watch.armed_for.since(now);
        if watch.is_armed && (armed_in <= time || armed_in > LONGEST_INTERVAL) {
            return None;
        }
        (watch.is_armed, watch.armed_for) = (true, now + time);
        Some(time)
    }

    /// For a thread that is about to sleep: how soon it must be back to check.
    pub(super) fn volunteer(&mut self, thread: NodeRef) -> Option<Duration> {
        self.take_duty().inspect(|_| thread.is_watching.set(true))
    }

    /// Sees to it, as the queue is unlocked, that the next check will be made.
    #[inline]
    pub(super) fn arrange_watch(&mut self) -> TimerWork {
        let watch = &self.line.watch;
        let is_calm = watch.reasons | watch.round == 0
            && !self.line.fronts().any(|node| node.is_awaited.get());
        if self.is_empty() {
            self.line.watch.is_armed = false;
            TimerWork::Cancel(self.line.watch.alarm.take())
        } else if is_calm {
            TimerWork::Cancel(None)
        } else {
            self.find_watcher()
        }
    }

    fn find_watcher(&mut self) -> TimerWork {
        self.ping_blocked_executors();
        let has_news = self.line.watch.reasons & !self.scheduled != 0;
        if self.line.watch.round > 0 && self.line.watch.reasons == 0 {
            // The alarm may be far off, and would keep the timer thread for nothing.
            (self.line.watch.round, self.line.watch.is_armed) = (0, false);
            if let Some(alarm) = self.line.watch.alarm.take() {
                return TimerWork::Replace(alarm);
            }
        }
        let Some(time) = self.take_duty() else {
            return TimerWork::Cancel(None);
        };
        let thread = self.first_sleepers().find(|node| !node.is_task());
        if let Some(thread) = thread {
            thread.is_watching.set(true);
            self.ping(thread);
        } else if HAS_TIMER && !self.line.watch.is_untimed {
            return TimerWork::Set(time, self.line.watch.armed_for);
        } else {
            (self.line.watch.is_untimed, self.line.watch.is_armed) = (true, false);
            if has_news
                || self
                    .line
                    .fronts()
                    .any(|node| node.state.get() == State::Woken)
            {
                self.line.watch.pinged = self.ping_sleepers(usize::MAX, false);
            }
        }
        TimerWork::Cancel(None)
    }
}

/// The check, and the answer to it.
impl Queue {
    pub(super) fn check(&mut self, is_by_sleeper: bool) {
        self.line.watch.is_armed = false;
        if self.time_to_check() != Some(Duration::ZERO) {
            return;
        }
        self.line.watch.since = self.now();
        let watch = &self.line.watch;
        self.line.watch.pinged = if !self.line.fronts().any(|node| self.is_neglected(node)) {
            self.line.watch.round = watch.round.saturating_add(1);
            self.ping_sleepers(1, is_by_sleeper);
            Pinged::Fronts
        } else if watch.pinged == Pinged::Few || watch.has_set_aside {
            self.ping_sleepers(usize::MAX, is_by_sleeper)
        } else {
            self.ping_sleepers(FIRST_PINGS, is_by_sleeper)
        };
    }

    /// Pings the first `count` of each lane, but only one thread, since that is sure to answer.
    fn ping_sleepers(&mut self, count: usize, mut has_thread: bool) -> Pinged {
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

    /// For a task that is being polled.
    pub(super) fn note_answer(&mut self, task: NodeRef) {
        if self.is_neglected(task) {
            let most = (2 * task.grace()).clamp(FIRST_LATE_GRACE, LONGEST_INTERVAL);
            let grace = (2 * self.now().since(task.since.get())).min(most);
            task.grace.set(NonZeroU32::new(grace.as_millis() as u32));
            self.line.watch.has_set_aside = false;
        }
        task.is_awaited.set(false);
        task.since.set(self.now());
    }

    /// Returns whether there were any. The caller sees to it that the queue is settled.
    pub(super) fn set_aside_neglected(&mut self) -> bool {
        let mut has_found = false;
        for lane in Lane::ALL {
            let lists = *self.line.lane(lane);
            for node in lists.woken.nodes().chain(lists.asleep.nodes()) {
                if node.is_undelivered.get() && node.is_task() {
                    // Its grace has not begun.
                    node.since.set(self.now());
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
    pub(super) fn set_aside_unwatched(&mut self) {
        if !self.line.watch.is_armed
            && self.line.fronts().any(|node| self.is_neglected(node))
            && self.set_aside_neglected()
        {
            self.ping_sleepers(1, false);
            self.line.watch.pinged = Pinged::Fronts;
        }
    }
}

/// An executor's thread that blocks, in a queue where its own tasks wait.
impl Queue {
    /// Takes those that are in the way out of their lanes, and returns whether there were any. They
    /// are woken, in case another thread can run them.
    pub(super) fn displace_tasks_of(&mut self, thread: NodeRef) -> bool {
        self.line.watch.executors |= executor_bit(thread);
        let mut has_found = false;
        for lane in Lane::ALL {
            let lists = *self.line.lane(lane);
            for node in lists.woken.nodes().chain(lists.asleep.first()) {
                if node.thread == thread.thread && self.is_in_the_way(node) {
                    let is_gone = self.is_neglected(node);
                    self.line.set_state(
                        node,
                        if is_gone {
                            State::Out
                        } else {
                            State::Displaced
                        },
                    );
                    self.ping(node);
                    has_found = true;
                }
            }
        }
        has_found
    }

    /// Gives them their places back, and returns whether there were any.
    pub(super) fn restore_tasks_of(&mut self, thread: NodeRef) -> bool {
        let displaced = self.line.displaced().nodes();
        let own = displaced.filter(|node| node.thread == thread.thread && !thread.is_task());
        own.map(|node| self.line.set_state(node, State::Asleep))
            .count()
            > 0
    }

    fn ping_blocked_executors(&mut self) {
        for lane in Lane::ALL {
            let Some(task) = self.line.lane(lane).front() else {
                continue;
            };
            let bit = self.line.watch.executors & executor_bit(task);
            if bit == 0 || !self.is_in_the_way(task) {
                continue;
            }
            self.line.watch.executors &= !bit;
            for lane in Lane::ALL {
                for thread in self
                    .line
                    .lane(lane)
                    .asleep
                    .nodes()
                    .filter(|node| !node.is_task())
                {
                    self.line.watch.executors |= executor_bit(thread) & bit;
                    if thread.thread == task.thread {
                        self.ping(thread);
                    }
                }
            }
        }
    }
}

/// What is left for when the bucket is unlocked, since the timer allocates and starts threads.
pub(super) enum TimerWork {
    Cancel(Option<Alarm>),
    /// Cancel it, and see whether an earlier one is needed.
    Replace(Alarm),
    Set(Duration, Stamp),
}

impl TimerWork {
    #[inline]
    pub(super) fn run(self, key: Key) {
        match self {
            Self::Cancel(alarm) => drop(alarm),
            Self::Replace(alarm) => drop((alarm, lock_to_wake(key))),
            Self::Set(time, due) => set_alarm(key, time, due),
        }
    }
}

#[cold]
fn set_alarm(key: Key, time: Duration, due: Stamp) {
    let mut alarm = None;
    let outcome = Alarm::set(&mut alarm, clock::now() + time, checker(key));
    let mut queue = lock_to_wake(key);
    let watch = &mut queue.line.watch;
    if watch.is_armed && watch.armed_for == due {
        if outcome.is_ok() {
            std::mem::swap(&mut alarm, &mut watch.alarm);
        } else {
            (watch.is_untimed, watch.is_armed, queue.scheduled) = (true, false, 0);
        }
    }
}

/// A waker that checks the key's queue.
fn checker(key: Key) -> Waker {
    static VTABLE: RawWakerVTable =
        RawWakerVTable::new(|key| RawWaker::new(key, &VTABLE), check, check, |_| ());
    fn check(key: *const ()) {
        lock_to_wake(Key(key.addr())).check(false);
    }
    // SAFETY: the data is only a number, and the functions are safe to call on any thread.
    unsafe { Waker::new(ptr::without_provenance(key.0), &VTABLE) }
}
