//! The first looks at a taken lock, and whether they pay.
//!
//! A thread that is refused should mostly look again at once: it gets in the moment that the holder
//! leaves, and the two work side by side. But each change of holder moves the lock's cache line
//! several times. If threads spend about half their time on that, the lock is *hot*: more gets done
//! if the loser stays away while the holder runs many sections in a row.
//!
//! The verdict is shared. A thread that alone stayed away would only give its share to the others.

use std::{
    cell::Cell,
    sync::atomic::{AtomicU16, Ordering::Relaxed},
    time::{Duration, Instant},
};

use super::{
    Key, pause,
    tuning::{FIRST_LOOKS, HOT_REFUSALS, HOT_SHARE, REFUSALS_PER_SAMPLE},
};

/// For how many more refusals a lock counts as hot. It is a hint, so every access is `Relaxed`,
/// with no partner, an update may be lost, and two locks may share one.
#[repr(align(128))]
struct Verdict(AtomicU16);

const VERDICT_BITS: u32 = 6;
static VERDICTS: [Verdict; 1 << VERDICT_BITS] = [const { Verdict(AtomicU16::new(0)) }; _];

/// What one thread has measured.
struct Meter {
    refusals: Cell<u8>,
    last_sample: Cell<Option<Instant>>,
    /// A moving average of the share of its time that it spends spinning.
    share: Cell<f32>,
}

thread_local!(static METER: Meter = const { Meter::new() });

impl Meter {
    const fn new() -> Self {
        Self {
            refusals: Cell::new(0),
            last_sample: Cell::new(None),
            share: Cell::new(0.0),
        }
    }

    #[inline]
    fn is_sample_due(&self) -> bool {
        self.refusals
            .set((self.refusals.get() + 1) % REFUSALS_PER_SAMPLE);
        self.refusals.get() == 0
    }

    /// Notes a spin that took `spent` until `now`, and returns whether the lock is hot.
    fn note(&self, spent: Duration, now: Instant) -> bool {
        let Some(last) = self.last_sample.replace(Some(now)) else {
            return false;
        };
        let period = (now - last).max(Duration::from_nanos(1));
        let share = (spent.div_duration_f32(period) * f32::from(REFUSALS_PER_SAMPLE)).min(1.0);
        self.share.set((7.0 * self.share.get() + share) / 8.0);
        self.share.get() > HOT_SHARE
    }
}

/// Calls `look` until it returns something, some dozens of times at most, and then lets `persist`
/// go on. The first part is left out if `key` is hot.
#[inline(always)]
pub(super) fn look_at_once<T, L: FnMut() -> Option<T>>(
    key: Key,
    mut look: L,
    persist: impl FnOnce(L) -> Option<T>,
) -> Option<T> {
    let verdict = &VERDICTS[key.index(VERDICT_BITS)].0;
    if let Some(left) = verdict.load(Relaxed).checked_sub(1) {
        verdict.store(left, Relaxed);
        return persist(look);
    }
    let start = METER.with(Meter::is_sample_due).then(Instant::now);
    let mut looks = 1;
    let found = loop {
        match look() {
            None if looks == FIRST_LOOKS => break persist(look),
            None => pause(1),
            found => break found,
        }
        looks += 1;
    };
    if let Some(start) = start {
        judge(verdict, start);
    }
    found
}

#[cold]
fn judge(verdict: &AtomicU16, start: Instant) {
    let now = Instant::now();
    if METER.with(|meter| meter.note(now - start, now)) {
        verdict.store(HOT_REFUSALS, Relaxed);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// The verdict after each sample, for a thread that is refused every 200 ns.
    fn verdicts(spent_nanos: &[u64]) -> Vec<bool> {
        let (meter, mut now) = (Meter::new(), Instant::now());
        let note = |&spent| {
            now += Duration::from_nanos(200) * REFUSALS_PER_SAMPLE.into();
            meter.note(Duration::from_nanos(spent), now)
        };
        spent_nanos.iter().map(note).collect()
    }

    #[test]
    fn a_lock_is_hot_only_if_spins_keep_taking_much_of_the_time() {
        assert_eq!(verdicts(&[180; 5]), [false, false, false, true, true]);
        assert_eq!(verdicts(&[40; 20]), [false; 20]);
        assert_eq!(verdicts(&[20, 20, 1_000_000, 20]), [false; 4]);
    }

    #[test]
    fn a_clock_that_stands_still_makes_nothing_hot() {
        let (meter, now) = (Meter::new(), Instant::now());
        assert!((0..20).all(|_| !meter.note(Duration::ZERO, now)));
    }

    #[test]
    fn a_hot_lock_gets_no_first_looks_until_it_has_cooled() {
        let key = Key(0x5eed);
        let count_looks = || {
            let mut looks = 0;
            let look = || -> Option<()> {
                looks += 1;
                None
            };
            look_at_once(key, look, |_| None);
            looks
        };
        let verdict = &VERDICTS[key.index(VERDICT_BITS)].0;
        verdict.store(2, Relaxed);
        assert_eq!([(); 3].map(|()| count_looks()), [0, 0, FIRST_LOOKS]);
    }
}
