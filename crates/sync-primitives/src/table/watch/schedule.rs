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
        Queue, lock_to_wake,
        node::{NodeRef, Pinged, State},
    },
    timer::Alarm,
};

/// Under Miri a thread that outlives `main` is an error, and nobody has asked for one.
const HAS_TIMER: bool = !cfg!(miri) && !IS_BARE;

impl Queue {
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

    pub(super) fn time_to_check(&mut self) -> Option<Duration> {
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
            .filter(|&node| watch.pinged != Pinged::Nobody || self.is_in_the_way(node))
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
        let least = Duration::from_micros(if cfg!(loom) { 0 } else { 4 });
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
    pub(in crate::table) fn volunteer(&mut self, thread: NodeRef) -> Option<Duration> {
        self.take_duty().inspect(|_| thread.is_watching.set(true))
    }

    /// Sees to it, as the queue is unlocked, that the next check will be made.
    #[inline]
    pub(in crate::table) fn arrange_watch(&mut self) -> TimerWork {
        let watch = &self.line.watch;
        // All that is known without the clock: a check is coming by the end of its grace.
        let is_covered = |task: NodeRef| {
            let armed_after = watch.armed_for.since(task.since.get());
            watch.is_armed
                && watch.executors == 0
                && (armed_after <= GRACE || armed_after > LONGEST_INTERVAL)
        };
        let is_calm = watch.reasons | watch.round == 0
            && self
                .line
                .fronts()
                .filter(|node| node.is_awaited.get())
                .all(is_covered);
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

/// What is left for when the bucket is unlocked, since the timer allocates and starts threads.
pub(in crate::table) enum TimerWork {
    Cancel(Option<Alarm>),
    /// Cancel it, and see whether an earlier one is needed.
    Replace(Alarm),
    Set(Duration, Stamp),
}

impl TimerWork {
    #[inline]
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
