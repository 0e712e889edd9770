//! Busy waiting that stops when it does not pay.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use super::Key;
use crate::spin_wait::{has_other_cpus, pause};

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
}

impl Spin {
    /// No spinning.
    pub const NONE: Self = Self::up_to(Duration::ZERO);

    /// Looks continually, for at most `time`.
    #[must_use]
    pub const fn up_to(time: Duration) -> Self {
        Self {
            time,
            first_gap: Duration::ZERO,
            longest_gap: Duration::ZERO,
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

    /// Calls `look` until it returns something or the time is up. It may not call it at all.
    pub fn until<T>(self, key: Key, mut look: impl FnMut() -> Option<T>) -> Option<T> {
        if self.time.is_zero() || !has_other_cpus() {
            return None;
        }
        RECORDS.with(|records| {
            let record = &records[key.0 % records.len()];
            let Record { failures, skips } = record.get();
            if skips > 0 {
                record.set(Record {
                    failures,
                    skips: skips - 1,
                });
                return None;
            }
            let found = self.run(&mut look);
            record.set(match found {
                Some(_) => Record {
                    failures: failures.saturating_sub(1),
                    skips: 0,
                },
                None => Record {
                    failures: (failures + 1).min(7),
                    skips: u8::MAX >> (7 - failures),
                },
            });
            found
        })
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
    skips: u8,
}

// A prime number of them, so that aligned addresses spread out.
thread_local!(static RECORDS: [Cell<Record>; 13] = const { [const { Cell::new(Record { failures: 0, skips: 0 }) }; 13] });
