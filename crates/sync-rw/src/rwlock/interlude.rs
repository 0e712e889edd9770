//! Holding a lock in another way for a while, or not at all, under a guard that lives on.

use std::{
    mem::{self, ManuallyDrop},
    ops::Deref,
};

use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Ask, Held},
    relock::relocking,
};

use super::{
    OwnedRwLockReadGuard, OwnedRwLockUpgradableReadGuard, OwnedRwLockWriteGuard, REFUSAL, RwLock,
    RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
};
use crate::{
    hold::{Access, Hold, Upgradable, Writing, lock_raw},
    raw::{Mode, RawRwLock},
};

/// `&mut` keeps `work` from the data, and it returns or unwinds with the hold as it was.
#[track_caller]
fn unlocked<T: ?Sized, A: Access, R>(
    hold: &mut Hold<impl Deref<Target = RwLock<T>>, A>,
    is_fair: bool,
    work: impl FnOnce() -> R,
) -> R {
    let (raw, ask) = (&hold.lock.raw, hold.lock.ask(A::MODE));
    let was_poisoned = raw.is_poisoned();
    mem::replace(&mut hold.held, Held::NONE).end();
    let unlock_and_work = || {
        if is_fair {
            raw.reserve_for_waiters();
        }
        raw.unlock(A::MODE);
        work()
    };
    let result = relocking(unlock_and_work, || {
        lock_raw(raw, A::MODE, ask);
        hold.held = ask.hold();
    });
    match was_poisoned {
        true => result,
        false => raw.unpoisoned(result, REFUSAL),
    }
}

/// Runs `write` as the writer, and makes the hold upgradable again.
///
/// # Safety
///
/// The caller has just upgraded `hold`'s lock through `ask`.
unsafe fn write_and_downgrade<T: ?Sized, R>(
    hold: &mut Hold<impl Deref<Target = RwLock<T>>, Upgradable>,
    ask: Ask,
    write: impl FnOnce(&mut T) -> R,
) -> R {
    mem::replace(&mut hold.held, Held::NONE).end();
    // SAFETY: the caller has upgraded, and `hold` releases only what the downgrade below leaves.
    let writer: Hold<&RawRwLock, Writing> = unsafe { Hold::new(&hold.lock.raw, ask.hold()) };
    let value = &hold.lock.value;
    // SAFETY: the write hold keeps everybody else out, and `&mut` rules out the guard's borrows.
    let write = || value.with_mut(|value| write(unsafe { &mut *value }));
    relocking(write, || {
        // SAFETY: upgradable reading is weaker than writing.
        hold.held = ManuallyDrop::new(unsafe { writer.downgrade::<Upgradable>() }).held;
    })
}

macro_rules! unlocking {
    ($($guard:ty),*) => {$(
        impl<T: ?Sized> $guard {
            /// Releases the lock, runs `work`, and blocks until it holds the lock as before, also
            /// if `work` panics. It is an associated function, so as not to hide a method of the data.
            ///
            /// # Panics
            ///
            /// If the lock has been poisoned meanwhile. The guard holds it all the same.
            #[track_caller]
            pub fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
                unlocked(&mut guard.0, false, work)
            }

            /// As [`unlocked`](Self::unlocked), but it lets go as
            /// [`unlock_fair`](Self::unlock_fair) does.
            #[track_caller]
            pub fn unlocked_fair<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
                unlocked(&mut guard.0, true, work)
            }

            /// Gives those who wait a turn, and blocks until it holds the lock as before.
            ///
            /// # Panics
            ///
            /// As [`unlocked`](Self::unlocked) does.
            #[track_caller]
            pub fn bump(guard: &mut Self) {
                Self::unlocked_fair(guard, || ());
            }
        }
    )*};
}

unlocking!(
    RwLockReadGuard<'_, T>,
    RwLockUpgradableReadGuard<'_, T>,
    RwLockWriteGuard<'_, T>
);
unlocking!(
    OwnedRwLockReadGuard<T>,
    OwnedRwLockUpgradableReadGuard<T>,
    OwnedRwLockWriteGuard<T>
);

macro_rules! upgrading {
    ($($guard:ty),*) => {$(
        impl<T: ?Sized> $guard {
            /// [Upgrades](Self::upgrade), runs `write`, and is an upgradable reader again, with no
            /// other writer in between. A panic in `write` poisons the lock.
            ///
            /// ```
            /// let names = sync_rw::RwLock::new(Vec::new());
            /// let mut guard = names.upgradable_read();
            /// guard.with_upgraded(|names| names.push("ada"));
            /// assert_eq!(*guard, *names.read());
            /// ```
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn with_upgraded<R>(&mut self, write: impl FnOnce(&mut T) -> R) -> R {
                self.with_upgraded_within(WaitLimit::NONE, write)
                    .expect("only a limit fails a wait")
            }

            /// As [`with_upgraded`](Self::with_upgraded), if that takes no waiting.
            #[must_use]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn try_with_upgraded<R>(&mut self, write: impl FnOnce(&mut T) -> R) -> Option<R> {
                self.with_upgraded_within(std::time::Duration::ZERO, write).ok()
            }

            /// As [`with_upgraded`](Self::with_upgraded), with a limit on the wait for the readers.
            ///
            /// # Errors
            ///
            /// If `limit` ends the wait first. `write` has not been called.
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn with_upgraded_within<'l, R>(
                &mut self,
                limit: impl Into<WaitLimit<'l>>,
                write: impl FnOnce(&mut T) -> R,
            ) -> Result<R, WaitError> {
                let ask = self.0.lock.ask(Mode::Upgrade);
                ask.wait_within(self.0.lock.raw.acquire(Mode::Upgrade), limit)?;
                // SAFETY: the wait has upgraded it.
                Ok(unsafe { write_and_downgrade(&mut self.0, ask, write) })
            }
        }
    )*};
}

upgrading!(
    RwLockUpgradableReadGuard<'_, T>,
    OwnedRwLockUpgradableReadGuard<T>
);
