//! This crate's algorithm behind the interface of the `lock_api` crate, which is parking_lot's.
//!
//! These locks do not poison, and have no async forms and no cancellation. As in parking_lot, a
//! writer that waits behind an upgradable reader stops no plain one until that has left.
//!
//! ```
//! use std::time::Duration;
//! use sync_rw::lock_api::{RwLock, RwLockUpgradableReadGuard};
//!
//! static TOTAL: RwLock<u32> = RwLock::new(1);
//!
//! let reader = TOTAL.upgradable_read();
//! assert!(TOTAL.try_write_for(Duration::from_millis(1)).is_none());
//! *RwLockUpgradableReadGuard::upgrade(reader) += 1;
//! assert_eq!(*TOTAL.read(), 2);
//! ```

use std::{
    fmt,
    time::{Duration, Instant},
};

use ::lock_api::{self as api, GuardSend};
use sync_primitives::{
    WaitLimit,
    hooks::{Access, Ask, BareProbe, Kind},
};

use crate::{
    hold::block,
    raw::{self, Acquire, Mode},
};

/// A reader-writer lock with parking_lot's interface.
pub type RwLock<T> = api::RwLock<RawRwLock, T>;
/// The read guard of an [`RwLock`].
pub type RwLockReadGuard<'a, T> = api::RwLockReadGuard<'a, RawRwLock, T>;
/// The write guard of an [`RwLock`].
pub type RwLockWriteGuard<'a, T> = api::RwLockWriteGuard<'a, RawRwLock, T>;
/// The upgradable read guard of an [`RwLock`].
pub type RwLockUpgradableReadGuard<'a, T> = api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;
/// A read guard of a part of an [`RwLock`]'s data.
pub type MappedRwLockReadGuard<'a, T> = api::MappedRwLockReadGuard<'a, RawRwLock, T>;
/// A write guard of a part of an [`RwLock`]'s data.
pub type MappedRwLockWriteGuard<'a, T> = api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// The algorithm of [`crate::RwLock`], without data. An unlock reads the lock after releasing it, so
/// the lock must live until the call returns.
///
/// ```
/// let lock = lock_api::RwLock::<sync_rw::lock_api::RawRwLock, _>::new(1);
/// *lock.write() += 1;
/// assert_eq!(*lock.read(), 2);
/// ```
pub struct RawRwLock {
    raw: raw::RawRwLock,
    probe: BareProbe,
}

impl RawRwLock {
    /// Reads if somebody is reading, whoever waits. It is what a recursive read tries first.
    ///
    /// It serves the packages of this workspace and is outside the compatibility promise.
    #[doc(hidden)]
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_join_readers(&self) -> bool {
        let ask = self.ask(Mode::Read);
        self.raw.join_readers().then(|| ask.hold()).is_some()
    }

    /// Whether readers now take slots. It is for tests, and outside the compatibility promise.
    #[doc(hidden)]
    #[must_use]
    pub fn is_biased(&self) -> bool {
        self.raw.is_biased()
    }

    #[inline]
    fn acquire(&self, mode: Mode) -> Acquire<'_> {
        self.raw.acquire(mode).joining_upgradable()
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn ask(&self, mode: Mode) -> Ask {
        self.probe.ask(Kind::RwLock, mode.access())
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn take(&self, mode: Mode) -> GuardSend {
        let ask = self.ask(mode);
        block(|| self.acquire(mode), ask);
        self.taken(mode, ask)
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_take(&self, mode: Mode) -> Option<GuardSend> {
        let ask = self.ask(mode);
        let is_taken = self.acquire(mode).try_once();
        is_taken.then(|| self.taken(mode, ask))
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn take_within(&self, mode: Mode, limit: impl Into<WaitLimit<'static>>) -> Option<GuardSend> {
        let ask = self.ask(mode);
        ask.wait_within(self.acquire(mode), limit).ok()?;
        Some(self.taken(mode, ask))
    }

    #[inline]
    fn taken(&self, mode: Mode, ask: Ask) -> GuardSend {
        if mode == Mode::Upgrade {
            self.probe.end(Access::Upgradable);
        }
        ask.hold();
        GuardSend::new()
    }

    #[inline]
    fn release(&self, mode: Mode) {
        self.probe.end(mode.access());
        self.raw.unlock(mode);
    }

    fn release_fairly(&self, mode: Mode) {
        self.raw.reserve_for_waiters();
        self.release(mode);
    }
}

impl fmt::Debug for RawRwLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawRwLock")
            .field("readers", &self.raw.reader_count())
            .field("is_write_locked", &self.raw.is_write_locked())
            .finish()
    }
}

// SAFETY: a write hold excludes every other hold, and any thread may give up a hold.
unsafe impl api::RawRwLock for RawRwLock {
    const INIT: Self = Self {
        raw: raw::RawRwLock::new(),
        probe: BareProbe::new(),
    };
    type SharedGuard = GuardSend;
    type ExclusiveGuard = GuardSend;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared(&self) -> GuardSend {
        self.take(Mode::Read)
    }
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_shared(&self) -> Option<GuardSend> {
        self.try_take(Mode::Read)
    }
    #[inline]
    unsafe fn unlock_shared(&self, _: GuardSend) {
        self.release(Mode::Read);
    }
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_exclusive(&self) -> GuardSend {
        self.take(Mode::Write)
    }
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_exclusive(&self) -> Option<GuardSend> {
        self.try_take(Mode::Write)
    }
    #[inline]
    unsafe fn unlock_exclusive(&self, _: GuardSend) {
        self.release(Mode::Write);
    }
    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }
    fn is_locked_exclusive(&self) -> bool {
        self.raw.is_write_locked()
    }
}

// SAFETY: each is the plain unlock, after a claim that only keeps newcomers out.
unsafe impl api::RawRwLockFair for RawRwLock {
    unsafe fn unlock_shared_fair(&self, _: GuardSend) {
        self.release_fairly(Mode::Read);
    }
    unsafe fn unlock_exclusive_fair(&self, _: GuardSend) {
        self.release_fairly(Mode::Write);
    }
}

// SAFETY: one write to the state turns the write hold into a read hold.
unsafe impl api::RawRwLockDowngrade for RawRwLock {
    unsafe fn downgrade(&self, guard: GuardSend) -> GuardSend {
        self.probe.downgrade(Access::Exclusive, Access::Shared);
        self.raw.unlock_write(Some(Mode::Read));
        guard
    }
}

// SAFETY: a wait that succeeds has taken the hold, and one that fails has taken nothing.
unsafe impl api::RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<GuardSend> {
        self.take_within(Mode::Read, timeout)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<GuardSend> {
        self.take_within(Mode::Read, deadline)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardSend> {
        self.take_within(Mode::Write, timeout)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardSend> {
        self.take_within(Mode::Write, deadline)
    }
}

// SAFETY: an upgradable hold excludes writers and its own kind, and is upgraded by one exchange.
unsafe impl api::RawRwLockUpgrade for RawRwLock {
    type UpgradableGuard = GuardSend;

    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_upgradable(&self) -> GuardSend {
        self.take(Mode::Upgradable)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_upgradable(&self) -> Option<GuardSend> {
        self.try_take(Mode::Upgradable)
    }
    unsafe fn unlock_upgradable(&self, _: GuardSend) {
        self.release(Mode::Upgradable);
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn upgrade(&self, _: GuardSend) -> GuardSend {
        self.take(Mode::Upgrade)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn try_upgrade(&self, guard: GuardSend) -> Result<GuardSend, GuardSend> {
        self.try_take(Mode::Upgrade).ok_or(guard)
    }
}

// SAFETY: as for `RawRwLockFair`.
unsafe impl api::RawRwLockUpgradeFair for RawRwLock {
    unsafe fn unlock_upgradable_fair(&self, _: GuardSend) {
        self.release_fairly(Mode::Upgradable);
    }
}

// SAFETY: each is one write to the state.
unsafe impl api::RawRwLockUpgradeDowngrade for RawRwLock {
    unsafe fn downgrade_upgradable(&self, guard: GuardSend) -> GuardSend {
        self.probe.downgrade(Access::Upgradable, Access::Shared);
        self.raw.unlock_upgradable(true);
        guard
    }
    unsafe fn downgrade_to_upgradable(&self, guard: GuardSend) -> GuardSend {
        self.probe.downgrade(Access::Exclusive, Access::Upgradable);
        self.raw.unlock_write(Some(Mode::Upgradable));
        guard
    }
}

// SAFETY: as for `RawRwLockTimed`; an upgrade that fails leaves the upgradable hold as it was.
unsafe impl api::RawRwLockUpgradeTimed for RawRwLock {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<GuardSend> {
        self.take_within(Mode::Upgradable, timeout)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<GuardSend> {
        self.take_within(Mode::Upgradable, deadline)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn try_upgrade_for(
        &self,
        guard: GuardSend,
        timeout: Duration,
    ) -> Result<GuardSend, GuardSend> {
        self.take_within(Mode::Upgrade, timeout).ok_or(guard)
    }
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn try_upgrade_until(
        &self,
        guard: GuardSend,
        deadline: Instant,
    ) -> Result<GuardSend, GuardSend> {
        self.take_within(Mode::Upgrade, deadline).ok_or(guard)
    }
}
