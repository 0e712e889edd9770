//! When the next check is due, and who makes it.

use std::{
    ptr,
    task::{RawWaker, RawWakerVTable, Waker},
    time::Duration,
};

use super::RECHECK;
use crate::{
    policy::{
        Key,
        tuning::{FIRST_RECHECK, GRACE, LONGEST_INTERVAL, LONGEST_PROBE, RECHECK_GROWTH},
    },
    sys::{
        IS_BARE,
        clock::{self, Stamp},
    },
    table::{
        Queue,
        line::SEARCH_DEPTH,
        lock_to_wake,
        node::{NodeRef, Pinged, State, Watch},
    },
    timer::Alarm,
};

/// Under Miri a thread that outlives `main` is an error, and nobody has asked for one.
const HAS_TIMER: bool = !cfg!(miri) && !IS_BARE;

impl Watch {
    /// Whether a check is due at most `time` after `start`.
    #[inline]
    fn is_armed_within(&self, start: Stamp, time: Duration) -> bool {
        let armed_after = self.armed_for.map(|due| due.since(start));
        armed_after.is_some_and(|after| after <= time || after > LONGEST_INTERVAL)
    }
}

impl Queue {
    fn first_sleepers(&self) -> impl Iterator<Item = NodeRef> {
        self.line.lanes().filter_map(|lists| lists.asleep.first())
    }

    /// Whether a ping could bring an answer.
    fn has_listeners(&self) -> bool {
        let mut lanes = self.line.lanes();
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

    /// Starts the grace of the tasks whose nudge has left that to the check.
    fn stamp_woken(&self) {
        let lanes = self.line.lanes();
        for node in lanes.flat_map(|lists| lists.woken.nodes().take(SEARCH_DEPTH)) {
            node.since.update(|then| then.or(Some(self.now())));
        }
    }

    pub(super) fn time_to_check(&mut self) -> Option<Duration> {
        self.stamp_woken();
        if self.line.watch.reasons & !self.scheduled != 0 {
            (self.line.watch.since, self.line.watch.round) = (Some(self.now()), 0);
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
            interval.saturating_sub(self.time_since(watch.since))
        };
        let grown = |first: Duration, growth: u32| {
            first.saturating_mul(growth.saturating_pow(watch.round.into()))
        };
        let mut for_answer = self
            .line
            .fronts()
            .filter(|&node| watch.pinged != Pinged::Nobody || self.is_in_the_way(node))
            .filter_map(|node| self.grace_left(node))
            .min();
        if watch.pinged == Pinged::Few {
            for_answer = for_answer.map(|time| time.max(until(GRACE)));
        }
        // Whoever is woken will settle the queue anyway.
        if watch.reasons == 0 || self.line.lanes().any(|lists| lists.woken_count > 0) {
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
        let least = Duration::from_micros(if cfg!(loom) { 0 } else { 4 });
        let time = self.time_to_check()?.max(least);
        let (now, watch) = (self.now(), &mut self.line.watch);
        if watch.is_armed_within(now, time) {
            return None;
        }
        (watch.armed_for, watch.is_armed_soon) = (Some(now + time), time <= GRACE);
        Some(time)
    }

    /// For a thread that is about to sleep: how soon it must be back to check.
    pub(in crate::table) fn volunteer(&mut self, thread: NodeRef) -> Option<Duration> {
        self.take_duty().inspect(|_| thread.is_watching.set(true))
    }

    /// Sees to it, as the queue is unlocked, that the next check will be made.
    #[inline]
    pub(in crate::table) fn arrange_watch(&mut self) -> Option<TimerWork> {
        let watch = &self.line.watch;
        // All that is known without the clock: a check is coming by the end of its grace.
        let is_covered = |task: NodeRef| {
            let by_its_grace = |since| watch.is_armed_within(since, GRACE);
            watch.executors == 0 && task.since.get().map_or(watch.is_check_near(), by_its_grace)
        };
        let is_calm = watch.reasons | watch.round == 0
            && self
                .line
                .fronts()
                .filter(|node| node.is_awaited.get())
                .all(is_covered);
        if self.is_empty() {
            let alarm = self.line.watch.alarm.take();
            self.line.watch.armed_for = None;
            if self.line.is_vacant() {
                self.line.watch = Watch::NEW;
            }
            alarm.map(TimerWork::Cancel)
        } else if is_calm {
            None
        } else {
            self.find_watcher()
        }
    }

    #[inline(never)]
    fn find_watcher(&mut self) -> Option<TimerWork> {
        self.ping_blocked_executors();
        let has_news = self.line.watch.reasons & !self.scheduled != 0;
        if self.line.watch.round > 0 && self.line.watch.reasons == 0 {
            // The alarm may be far off, and would keep the timer thread for nothing.
            (self.line.watch.round, self.line.watch.armed_for) = (0, None);
            if let Some(alarm) = self.line.watch.alarm.take() {
                return Some(TimerWork::Replace(alarm));
            }
        }
        let time = self.take_duty()?;
        let thread = self.first_sleepers().find(|node| !node.is_task());
        if let Some(thread) = thread {
            thread.is_watching.set(true);
            self.ping(thread);
        } else if HAS_TIMER && !self.line.watch.is_untimed {
            return Some(TimerWork::Set(time, self.now() + time));
        } else {
            (self.line.watch.is_untimed, self.line.watch.armed_for) = (true, None);
            if has_news
                || self
                    .line
                    .fronts()
                    .any(|node| node.state.get() == State::Woken)
            {
                self.line.watch.pinged = self.ping_sleepers(usize::MAX, false);
            }
        }
        None
    }
}

/// What is left for when the bucket is unlocked, since the timer allocates and starts threads.
pub(in crate::table) enum TimerWork {
    Cancel(Alarm),
    /// Cancel it, and see whether an earlier one is needed.
    Replace(Alarm),
    Set(Duration, Stamp),
}

impl TimerWork {
    #[cold]
    pub(in crate::table) fn run(self, key: Key) {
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
    if watch.armed_for == Some(due) {
        if outcome.is_ok() {
            std::mem::swap(&mut alarm, &mut watch.alarm);
        } else {
            (watch.is_untimed, watch.armed_for, queue.scheduled) = (true, None, 0);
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
