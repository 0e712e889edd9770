//! Standing back from a lock whose users do little but move its cache line.
//!
//! A refused thread mostly does best to try again at once, and so work beside the holder. But if it
//! comes to the lock about as often as a line can move between processors, the moves are all that
//! it adds, and more gets done while it stays away. Its sections are then so short that it hardly
//! spins, so the time spent spinning, by which a mutex is found hot, does not show this.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use sync_primitives::wait_queue::Spin;

use super::bias;

/// A thread stands back if its operations are closer together than this, on average.
const HECTIC: Duration = Duration::from_nanos(180);
/// Refusals that are further apart than this cost little, whatever lies between them.
const CALM: Duration = Duration::from_micros(3);
/// For how long: some hundreds of the holder's operations.
const BACKOFF: Duration = Duration::from_micros(3);

/// What a thread has measured, over all the locks that it uses.
#[derive(Clone, Copy)]
struct Pace {
    /// When it went on after its last refusal, and how many reads it had made by then.
    last: Option<(Instant, u16)>,
    /// A moving average of the nanoseconds for each operation. Of writes, only refused ones count.
    average: u32,
}

thread_local!(static PACE: Cell<Pace> = const { Cell::new(Pace::LEISURELY) });

impl Pace {
    const SLOWEST: u32 = 4 * HECTIC.subsec_nanos();
    const LEISURELY: Self = Self {
        last: None,
        average: Self::SLOWEST,
    };

    /// Notes a refusal, and says whether to stand back.
    fn is_hectic(&mut self, now: Instant, reads: u16) -> bool {
        let each = match self.last {
            Some((then, before)) if now - then < CALM => {
                (now - then).subsec_nanos() / (1 + u32::from(reads.wrapping_sub(before)))
            }
            _ => Self::SLOWEST,
        };
        self.average = (7 * self.average + each.min(Self::SLOWEST)) / 8;
        self.average < HECTIC.subsec_nanos()
    }
}

/// For a thread whose first try has been refused, before it tries again.
pub(super) fn after_refusal() {
    if !Spin::is_possible() {
        return;
    }
    _ = PACE.try_with(|own| {
        let (mut pace, mut now, reads) = (own.get(), Instant::now(), bias::reads_so_far());
        if pace.is_hectic(now, reads) {
            let end = now + BACKOFF;
            while now < end {
                std::hint::spin_loop();
                now = Instant::now();
            }
        }
        own.set(Pace {
            last: Some((now, reads)),
            ..pace
        });
    });
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// Whether a thread stands back in the end, if it makes `reads` in the `gap` between refusals.
    fn stands_back(gap: u64, reads: u16) -> bool {
        let (mut pace, mut now, mut count) = (Pace::LEISURELY, Instant::now(), u16::MAX - 50);
        let mut refuse = || {
            (now, count) = (now + Duration::from_nanos(gap), count.wrapping_add(reads));
            let verdict = pace.is_hectic(now, count);
            pace.last = Some((now, count));
            verdict
        };
        assert!(!refuse() && !refuse());
        (0..50).for_each(|_| _ = refuse());
        refuse()
    }

    #[test]
    fn only_a_thread_that_does_little_else_and_is_refused_often_stands_back() {
        assert!(stands_back(100, 0) && stands_back(600, 10));
        assert!(!stands_back(600, 1) && !stands_back(10_000, 1000));
    }
}
