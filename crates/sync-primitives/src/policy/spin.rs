//! Busy waiting that stops when it does not pay.

use std::{
    cell::Cell,
    thread::{self, LocalKey},
    time::{Duration, Instant},
};

use super::{
    Key, Turn, heat, pause,
    tuning::{LONGEST_USEFUL_YIELD, LOSS_PER_SKIP, NEWCOMER_GAPS, NEWCOMER_SPIN, RESERVED_SPIN},
};
use crate::sys::{IS_BARE, cpus};

/// A plan for a busy wait: how long in all, and how long between looks.
///
/// Each thread remembers how its spins on a key went. After a failure it skips the next spin,
/// after another the next three, and so on up to 255; each success undoes one such step. So threads
/// that share a CPU, or wait on something slow, soon all but stop spinning. On one CPU they never
/// start.
///
/// ```
/// use std::{sync::atomic::{AtomicBool, Ordering}, time::Duration};
/// use sync_primitives::wait_queue::{Key, Spin};
///
/// let ready = AtomicBool::new(false);
/// let spin = Spin::up_to(Duration::from_micros(5));
/// assert_eq!(spin.until(Key::of(&ready), || ready.load(Ordering::Acquire).then_some(())), None);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spin {
    time: Duration,
    first_gap: Duration,
    longest_gap: Duration,
    looks_at_once: bool,
    yields: u8,
}

impl Spin {
    /// No spinning.
    pub const NONE: Self = Self::up_to(Duration::ZERO);

    /// The plan for a lock that newcomers may take, given whether it is kept for an overdue waiter.
    #[inline]
    #[must_use]
    pub fn for_lock(turn: Turn, is_reserved: bool) -> Self {
        match (turn.is_woken(), is_reserved) {
            (false, false) => Self::up_to(NEWCOMER_SPIN)
                .with_gaps(NEWCOMER_GAPS[0], NEWCOMER_GAPS[1])
                .after_glances(),
            (true, true) => Self::up_to(RESERVED_SPIN),
            (false, true) | (true, false) => Self::NONE,
        }
    }

    /// Whether any plan would spin: another thread can run meanwhile, and there is a clock.
    #[doc(hidden)]
    #[inline]
    #[must_use]
    pub fn is_possible() -> bool {
        cpus::has_others()
    }

    /// Looks continually, for at most `time`.
    #[must_use]
    pub const fn up_to(time: Duration) -> Self {
        Self {
            time,
            first_gap: Duration::ZERO,
            longest_gap: Duration::ZERO,
            looks_at_once: false,
            yields: 0,
        }
    }

    /// Leaves a gap before each look, which doubles from `first` to `longest`. Every look takes
    /// the cache line from a holder that is using it.
    #[must_use]
    pub const fn with_gaps(self, first: Duration, longest: Duration) -> Self {
        Self {
            first_gap: first,
            longest_gap: longest,
            ..self
        }
    }

    /// Begins with some dozens of looks that have no gap, for a lock whose holder is mostly about
    /// to leave. They are left out for a while once spinning takes much of a thread's time, since
    /// it is then faster to let the holder go on undisturbed. They come on top of the plan's time,
    /// and are made even when the rest is skipped after a failure.
    #[must_use]
    pub const fn after_glances(self) -> Self {
        Self {
            looks_at_once: true,
            ..self
        }
    }

    /// For a wait that ends only when `threads` threads, this one included, have all run. If they
    /// outnumber the CPUs it does not spin, since that would keep one of them from running.
    #[must_use]
    pub fn among(self, threads: usize) -> Self {
        let time = if threads <= cpus::count() {
            self.time
        } else {
            Duration::ZERO
        };
        Self { time, ..self }
    }

    /// Afterwards offers the processor to other threads up to `times`, and looks after each.
    ///
    /// Where the awaited thread needs this very CPU, that is cheaper than to sleep and be woken, so
    /// it is done on one CPU too. It has a memory of its own, and stops for long if a yield hands a
    /// whole time slice to somebody else.
    #[must_use]
    pub const fn then_yield(self, times: u8) -> Self {
        Self {
            yields: times,
            ..self
        }
    }

    /// Calls `look` until it returns something or the plan is over. It may not call it at all.
    #[inline(always)]
    pub fn until<T>(self, key: Key, look: impl FnMut() -> Option<T>) -> Option<T> {
        if self.looks_at_once && !self.time.is_zero() && cpus::has_others() {
            heat::look_at_once(key, look, |look| self.persist(key, look))
        } else {
            self.persist(key, look)
        }
    }

    #[inline(never)]
    fn persist<T>(self, key: Key, mut look: impl FnMut() -> Option<T>) -> Option<T> {
        let mut found = None;
        if !self.time.is_zero() && cpus::has_others() {
            found = unless_skipped(&SPINS, key, || (self.run(&mut look), Duration::ZERO));
        }
        if found.is_none() && self.yields > 0 && !cfg!(any(loom, miri)) && !IS_BARE {
            found = unless_skipped(&YIELDS, key, || self.run_yields(&mut look));
        }
        found
    }

    /// Also returns the time lost.
    fn run_yields<T>(self, look: &mut impl FnMut() -> Option<T>) -> (Option<T>, Duration) {
        let start = Instant::now();
        for _ in 0..self.yields {
            thread::yield_now();
            let (found, lost) = (look(), start.elapsed().saturating_sub(LONGEST_USEFUL_YIELD));
            if found.is_some() || !lost.is_zero() {
                return (found, lost);
            }
        }
        (None, Duration::ZERO)
    }

    fn run<T>(self, look: &mut impl FnMut() -> Option<T>) -> Option<T> {
        let start = Instant::now();
        let (mut spent, mut gap) = (Duration::ZERO, self.first_gap);
        while spent < self.time {
            let next_look = spent.saturating_add(gap).min(self.time);
            loop {
                pause(1);
                spent = start.elapsed();
                if spent >= next_look {
                    break;
                }
            }
            if let Some(found) = look() {
                return Some(found);
            }
            gap = gap.saturating_mul(2).min(self.longest_gap);
        }
        None
    }
}

#[derive(Clone, Copy)]
struct Record {
    failures: u8,
    skips: u16,
}

impl Record {
    const CLEAN: Self = Self {
        failures: 0,
        skips: 0,
    };

    fn after(self, has_found: bool, lost: Duration) -> Self {
        if has_found && lost.is_zero() {
            let failures = self.failures.saturating_sub(1);
            return Self { failures, skips: 0 };
        }
        let for_loss = u16::try_from(lost.as_nanos() / LOSS_PER_SKIP.as_nanos());
        let for_failures = u16::from(u8::MAX >> (7 - self.failures));
        Self {
            failures: (self.failures + 1).min(7),
            skips: for_loss.unwrap_or(u16::MAX).max(for_failures),
        }
    }
}

/// A prime number of them, so that aligned addresses spread out.
type Records = [Cell<Record>; 13];

thread_local! {
    static SPINS: Records = const { [const { Cell::new(Record::CLEAN) }; 13] };
    static YIELDS: Records = const { [const { Cell::new(Record::CLEAN) }; 13] };
}

/// Makes `attempt` unless this thread's record for `key` says to skip it, and records how it went.
#[inline]
fn unless_skipped<T>(
    records: &'static LocalKey<Records>,
    key: Key,
    attempt: impl FnOnce() -> (Option<T>, Duration),
) -> Option<T> {
    records.with(|records| {
        let record = &records[key.0 % records.len()];
        let before = record.get();
        if let Some(skips) = before.skips.checked_sub(1) {
            record.set(Record { skips, ..before });
            return None;
        }
        let (found, lost) = attempt();
        record.set(before.after(found.is_some(), lost));
        found
    })
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_lost_time_slice_stops_yielding_for_long_even_if_the_wait_ended() {
        let skips = |has_found, lost| Record::CLEAN.after(has_found, lost).skips;
        assert_eq!(skips(true, Duration::ZERO), 0);
        assert_eq!(skips(false, Duration::ZERO), 1);
        assert_eq!(skips(true, Duration::from_millis(3)), 6000);
        assert_eq!(skips(false, Duration::MAX), u16::MAX);
    }

    #[test]
    #[cfg_attr(miri, ignore = "nobody spins or yields under Miri")]
    fn a_crowd_only_yields_and_skips_the_wait_after_a_failure() {
        let plan = Spin::up_to(Duration::MAX).among(1).then_yield(3);
        assert_eq!(plan.time, Duration::MAX);
        let count_looks = || {
            let mut looks = 0;
            Spin::NONE.then_yield(3).until(Key(0), || -> Option<()> {
                looks += 1;
                None
            });
            looks
        };
        assert!((1..=3).contains(&count_looks()));
        assert_eq!(count_looks(), 0);
        if let Some(crowd) = cpus::count().checked_add(1) {
            assert_eq!(plan.among(crowd), Spin::NONE.then_yield(3));
        }
    }
}
