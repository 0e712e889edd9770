//! The raw mutexes.

use std::{
    fmt,
    time::{Duration, Instant},
};

use ::lock_api::{self as api, GuardSend};
use sync_primitives::{
    WaitLimit,
    hooks::{Access, Ask, BareProbe, Kind},
    relock::relocking,
};

use crate::mutex::raw;

/// The algorithm of [`crate::Mutex`], without data. An unlock reads the mutex after releasing it, so
/// the mutex must live until the call returns.
///
/// ```
/// let mutex = lock_api::Mutex::<sync_hybrid::lock_api::RawMutex, _>::new(1);
/// *mutex.lock() += 1;
/// assert_eq!(mutex.into_inner(), 2);
/// ```
pub struct RawMutex(pub(super) Probed);

/// As [`RawMutex`], but every unlock is a fair one.
///
/// ```
/// let mutex = sync_hybrid::lock_api::FairMutex::new(1);
/// *mutex.lock() += 1;
/// assert_eq!(mutex.into_inner(), 2);
/// ```
pub struct RawFairMutex(Probed);

/// The algorithm, and what `diagnostics` knows it by.
pub(super) struct Probed {
    raw: raw::RawMutex,
    probe: BareProbe,
}

impl Probed {
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn ask(&self) -> Ask {
        self.probe.ask(Kind::Mutex, Access::Exclusive)
    }

    #[inline]
    fn lock(&self, ask: Ask) {
        ask.wait(self.raw.acquire());
        ask.hold();
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_within(&self, limit: WaitLimit<'_>) -> Option<GuardSend> {
        let ask = self.ask();
        ask.wait_within(self.raw.acquire(), limit).ok()?;
        ask.hold();
        Some(GuardSend::new())
    }

    #[inline]
    fn unlock(&self, is_fair: bool) {
        self.probe.end(Access::Exclusive);
        self.unlock_unrecorded(is_fair);
    }

    #[inline]
    pub(super) fn unlock_unrecorded(&self, is_fair: bool) {
        if is_fair {
            self.raw.reserve_for_waiter();
        }
        self.raw.unlock();
    }

    pub(super) fn pair_with_condvar(&self) {
        self.raw.pair_with_condvar();
    }

    /// For the holder. `work` must unlock, through `unlock_unrecorded`, however it ends. The mutex
    /// is then locked again, and `diagnostics` names the call that first locked it.
    pub(super) fn suspend<R>(&self, work: impl FnOnce() -> R) -> R {
        let ask = self.probe.end(Access::Exclusive);
        relocking(work, || self.lock(ask.unwrap_or_else(|| self.ask())))
    }
}

macro_rules! raw_mutex {
    ($raw:ident, is_fair: $is_fair:literal) => {
        impl fmt::Debug for $raw {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($raw))
                    .field("is_locked", &self.0.raw.is_locked())
                    .finish()
            }
        }

        // SAFETY: the mutex has one holder at a time, and any thread may unlock it.
        unsafe impl api::RawMutex for $raw {
            const INIT: Self = Self(Probed {
                raw: raw::RawMutex::new(),
                probe: BareProbe::new(),
            });
            type Guard = GuardSend;

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn lock(&self) -> GuardSend {
                self.0.lock(self.0.ask());
                GuardSend::new()
            }

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn try_lock(&self) -> Option<GuardSend> {
                let ask = self.0.ask();
                self.0.raw.try_lock().then(|| {
                    ask.hold();
                    GuardSend::new()
                })
            }

            #[inline]
            unsafe fn unlock(&self, _: GuardSend) {
                self.0.unlock($is_fair);
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.0.raw.is_locked()
            }
        }

        // SAFETY: it is the plain unlock, after a reservation that only keeps newcomers out. A
        // bump ends with the mutex locked.
        unsafe impl api::RawMutexFair for $raw {
            unsafe fn unlock_fair(&self, _: GuardSend) {
                self.0.unlock(true);
            }

            unsafe fn bump(&self, _: &mut GuardSend) {
                self.0.suspend(|| self.0.unlock_unrecorded(true));
            }
        }

        // SAFETY: a wait that succeeds has locked the mutex, and one that fails has taken nothing.
        unsafe impl api::RawMutexTimed for $raw {
            type Duration = Duration;
            type Instant = Instant;

            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn try_lock_for(&self, timeout: Duration) -> Option<GuardSend> {
                self.0.lock_within(timeout.into())
            }

            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn try_lock_until(&self, deadline: Instant) -> Option<GuardSend> {
                self.0.lock_within(deadline.into())
            }
        }
    };
}

raw_mutex!(RawMutex, is_fair: false);
raw_mutex!(RawFairMutex, is_fair: true);
