//! The monotonic clock, which a loom model advances by hand.

#[cfg(not(loom))]
use std::time::Instant;
use std::{num::NonZeroU32, time::Duration};

#[cfg(loom)]
pub(crate) use super::stand_ins::now;

#[cfg(not(loom))]
#[inline]
pub(crate) fn now() -> Instant {
    if super::IS_BARE {
        panic!(
            "time limits, `cancel_after` and diagnostics need a clock, and this target has none"
        );
    }
    Instant::now()
}

/// A moment, in four bytes, for the contention policy and never for a time limit.
///
/// It counts microseconds, in twos, and wraps every 71 minutes, so something very old can briefly seem new.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stamp(NonZeroU32);

impl Default for Stamp {
    fn default() -> Self {
        Self::at(0)
    }
}

impl Stamp {
    /// The lowest bit is always set, so that an `Option` takes no more room.
    fn at(micros: u32) -> Self {
        Self(NonZeroU32::MIN | micros)
    }

    #[cfg(not(loom))]
    pub(crate) fn now() -> Self {
        use std::sync::{
            OnceLock,
            atomic::{AtomicU32, Ordering::Relaxed},
        };
        static START: OnceLock<Instant> = OnceLock::new();
        static READINGS: AtomicU32 = AtomicU32::new(0);

        if super::IS_BARE {
            // Without a clock, time passes as it is asked for. Relaxed, with no partner: a count.
            return Self::at(READINGS.fetch_add(100, Relaxed));
        }
        Self::default() + START.get_or_init(Instant::now).elapsed()
    }

    #[cfg(loom)]
    pub(crate) fn now() -> Self {
        Self::default() + super::stand_ins::SWITCHES.get().time_passed
    }

    #[inline]
    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.get().wrapping_sub(earlier.0.get()).into())
    }
}

impl std::ops::Add<Duration> for Stamp {
    type Output = Self;

    fn add(self, time: Duration) -> Self {
        let micros = (time.as_secs() as u32).wrapping_mul(1_000_000);
        Self::at(
            self.0
                .get()
                .wrapping_add(micros)
                .wrapping_add(time.subsec_micros()),
        )
    }
}
