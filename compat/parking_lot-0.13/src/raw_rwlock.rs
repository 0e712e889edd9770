//! The reader-writer lock, with guards that are `Send` only on request, and with recursive reads.

use std::time::{Duration, Instant};

use lock_api::GuardSend;

use crate::common::{Marker, forwarding};

/// The algorithm of [`RwLock`](crate::RwLock), without data. With `RECURSIVE`, a reader joins those
/// who are reading, even if a writer waits.
#[derive(Debug)]
pub struct RawRwLock<const RECURSIVE: bool = false>(sync_rw::lock_api::RawRwLock);

fn marked(upgrade: Result<GuardSend, GuardSend>) -> Result<Marker, Marker> {
    upgrade.map(|_| Marker::new()).map_err(|_| Marker::new())
}

// SAFETY: it forwards to a lock that keeps the same contract, and whose guards are empty.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLock for RawRwLock<RECURSIVE> {
    const INIT: Self = Self(lock_api::RawRwLock::INIT);
    type SharedGuard = Marker;
    type ExclusiveGuard = Marker;

    forwarding! {
        fn lock_shared(&self) -> Marker {
            if !(RECURSIVE && self.0.try_join_readers()) {
                self.0.lock_shared();
            }
            Marker::new()
        }
        fn try_lock_shared(&self) -> Option<Marker> {
            let has_joined = RECURSIVE && self.0.try_join_readers();
            (has_joined || self.0.try_lock_shared().is_some()).then(Marker::new)
        }
        unsafe fn unlock_shared(&self, _: Marker) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_shared(GuardSend::new()) }
        }
        fn lock_exclusive(&self) -> Marker {
            self.0.lock_exclusive();
            Marker::new()
        }
        fn try_lock_exclusive(&self) -> Option<Marker> {
            self.0.try_lock_exclusive().map(|_| Marker::new())
        }
        unsafe fn unlock_exclusive(&self, _: Marker) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_exclusive(GuardSend::new()) }
        }
        fn is_locked(&self) -> bool {
            self.0.is_locked()
        }
        fn is_locked_exclusive(&self) -> bool {
            self.0.is_locked_exclusive()
        }
    }
}

// SAFETY: as above.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockFair for RawRwLock<RECURSIVE> {
    forwarding! {
        unsafe fn unlock_shared_fair(&self, _: Marker) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_shared_fair(GuardSend::new()) }
        }
        unsafe fn unlock_exclusive_fair(&self, _: Marker) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_exclusive_fair(GuardSend::new()) }
        }
    }
}

// SAFETY: as above.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockDowngrade for RawRwLock<RECURSIVE> {
    forwarding! {
        unsafe fn downgrade(&self, guard: Marker) -> Marker {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.downgrade(GuardSend::new()) };
            guard
        }
    }
}

// SAFETY: as above.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockTimed for RawRwLock<RECURSIVE> {
    type Duration = Duration;
    type Instant = Instant;

    forwarding! {
        fn try_lock_shared_for(&self, timeout: Duration) -> Option<Marker> {
            let has_joined = RECURSIVE && self.0.try_join_readers();
            (has_joined || self.0.try_lock_shared_for(timeout).is_some()).then(Marker::new)
        }
        fn try_lock_shared_until(&self, deadline: Instant) -> Option<Marker> {
            let has_joined = RECURSIVE && self.0.try_join_readers();
            (has_joined || self.0.try_lock_shared_until(deadline).is_some()).then(Marker::new)
        }
        fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<Marker> {
            self.0.try_lock_exclusive_for(timeout).map(|_| Marker::new())
        }
        fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<Marker> {
            self.0.try_lock_exclusive_until(deadline).map(|_| Marker::new())
        }
    }
}

// SAFETY: as above.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgrade for RawRwLock<RECURSIVE> {
    type UpgradableGuard = Marker;

    forwarding! {
        fn lock_upgradable(&self) -> Marker {
            self.0.lock_upgradable();
            Marker::new()
        }
        fn try_lock_upgradable(&self) -> Option<Marker> {
            self.0.try_lock_upgradable().map(|_| Marker::new())
        }
        unsafe fn unlock_upgradable(&self, _: Marker) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_upgradable(GuardSend::new()) }
        }
        unsafe fn upgrade(&self, guard: Marker) -> Marker {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.upgrade(GuardSend::new()) };
            guard
        }
        unsafe fn try_upgrade(&self, _: Marker) -> Result<Marker, Marker> {
            // SAFETY: the caller holds the lock in that mode.
            marked(unsafe { self.0.try_upgrade(GuardSend::new()) })
        }
    }
}

// SAFETY: as above.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeFair for RawRwLock<RECURSIVE> {
    forwarding! {
        unsafe fn unlock_upgradable_fair(&self, _: Marker) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_upgradable_fair(GuardSend::new()) }
        }
    }
}

// SAFETY: as above.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLock<RECURSIVE> {
    forwarding! {
        unsafe fn downgrade_upgradable(&self, guard: Marker) -> Marker {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.downgrade_upgradable(GuardSend::new()) };
            guard
        }
        unsafe fn downgrade_to_upgradable(&self, guard: Marker) -> Marker {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.downgrade_to_upgradable(GuardSend::new()) };
            guard
        }
    }
}

// SAFETY: as above.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeTimed for RawRwLock<RECURSIVE> {
    forwarding! {
        fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<Marker> {
            self.0.try_lock_upgradable_for(timeout).map(|_| Marker::new())
        }
        fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<Marker> {
            self.0.try_lock_upgradable_until(deadline).map(|_| Marker::new())
        }
        unsafe fn try_upgrade_for(&self, _: Marker, timeout: Duration) -> Result<Marker, Marker> {
            // SAFETY: the caller holds the lock in that mode.
            marked(unsafe { self.0.try_upgrade_for(GuardSend::new(), timeout) })
        }
        unsafe fn try_upgrade_until(&self, _: Marker, deadline: Instant) -> Result<Marker, Marker> {
            // SAFETY: the caller holds the lock in that mode.
            marked(unsafe { self.0.try_upgrade_until(GuardSend::new(), deadline) })
        }
    }
}
