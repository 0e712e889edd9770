//! The reader-writer lock behind the traits of lock_api 0.4.

use std::time::{Duration, Instant};

use lock_api_05::{
    GuardSend, RawRwLock as _, RawRwLockDowngrade as _, RawRwLockFair as _, RawRwLockTimed as _,
    RawRwLockUpgrade as _, RawRwLockUpgradeDowngrade as _, RawRwLockUpgradeFair as _,
    RawRwLockUpgradeTimed as _,
};

use crate::common::{Marker, forwarding};

/// The algorithm of [`RwLock`](crate::RwLock), without data.
#[derive(Debug)]
pub struct RawRwLock(sync_rw::lock_api::RawRwLock);

// SAFETY: it forwards to a lock that keeps the same contract, and whose guards are empty.
unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self = Self(lock_api_05::RawRwLock::INIT);
    type GuardMarker = Marker;

    forwarding! {
        fn lock_shared(&self) {
            self.0.lock_shared();
        }
        fn try_lock_shared(&self) -> bool {
            self.0.try_lock_shared().is_some()
        }
        unsafe fn unlock_shared(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_shared(GuardSend::new()) }
        }
        fn lock_exclusive(&self) {
            self.0.lock_exclusive();
        }
        fn try_lock_exclusive(&self) -> bool {
            self.0.try_lock_exclusive().is_some()
        }
        unsafe fn unlock_exclusive(&self) {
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
unsafe impl lock_api::RawRwLockFair for RawRwLock {
    forwarding! {
        unsafe fn unlock_shared_fair(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_shared_fair(GuardSend::new()) }
        }
        unsafe fn unlock_exclusive_fair(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_exclusive_fair(GuardSend::new()) }
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    forwarding! {
        unsafe fn downgrade(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.downgrade(GuardSend::new()) };
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    forwarding! {
        fn try_lock_shared_for(&self, timeout: Duration) -> bool {
            self.0.try_lock_shared_for(timeout).is_some()
        }
        fn try_lock_shared_until(&self, deadline: Instant) -> bool {
            self.0.try_lock_shared_until(deadline).is_some()
        }
        fn try_lock_exclusive_for(&self, timeout: Duration) -> bool {
            self.0.try_lock_exclusive_for(timeout).is_some()
        }
        fn try_lock_exclusive_until(&self, deadline: Instant) -> bool {
            self.0.try_lock_exclusive_until(deadline).is_some()
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockRecursive for RawRwLock {
    forwarding! {
        fn lock_shared_recursive(&self) {
            if !self.0.try_join_readers() {
                self.0.lock_shared();
            }
        }
        fn try_lock_shared_recursive(&self) -> bool {
            self.0.try_join_readers() || self.0.try_lock_shared().is_some()
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockRecursiveTimed for RawRwLock {
    forwarding! {
        fn try_lock_shared_recursive_for(&self, timeout: Duration) -> bool {
            self.0.try_join_readers() || self.0.try_lock_shared_for(timeout).is_some()
        }
        fn try_lock_shared_recursive_until(&self, deadline: Instant) -> bool {
            self.0.try_join_readers() || self.0.try_lock_shared_until(deadline).is_some()
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgrade for RawRwLock {
    forwarding! {
        fn lock_upgradable(&self) {
            self.0.lock_upgradable();
        }
        fn try_lock_upgradable(&self) -> bool {
            self.0.try_lock_upgradable().is_some()
        }
        unsafe fn unlock_upgradable(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_upgradable(GuardSend::new()) }
        }
        unsafe fn upgrade(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.upgrade(GuardSend::new()) };
        }
        unsafe fn try_upgrade(&self) -> bool {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.try_upgrade(GuardSend::new()) }.is_ok()
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgradeFair for RawRwLock {
    forwarding! {
        unsafe fn unlock_upgradable_fair(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.unlock_upgradable_fair(GuardSend::new()) }
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgradeDowngrade for RawRwLock {
    forwarding! {
        unsafe fn downgrade_upgradable(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.downgrade_upgradable(GuardSend::new()) };
        }
        unsafe fn downgrade_to_upgradable(&self) {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.downgrade_to_upgradable(GuardSend::new()) };
        }
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgradeTimed for RawRwLock {
    forwarding! {
        fn try_lock_upgradable_for(&self, timeout: Duration) -> bool {
            self.0.try_lock_upgradable_for(timeout).is_some()
        }
        fn try_lock_upgradable_until(&self, deadline: Instant) -> bool {
            self.0.try_lock_upgradable_until(deadline).is_some()
        }
        unsafe fn try_upgrade_for(&self, timeout: Duration) -> bool {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.try_upgrade_for(GuardSend::new(), timeout) }.is_ok()
        }
        unsafe fn try_upgrade_until(&self, deadline: Instant) -> bool {
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.try_upgrade_until(GuardSend::new(), deadline) }.is_ok()
        }
    }
}
