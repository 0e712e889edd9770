//! Letting go of a mutex for a while, under a guard that lives on.

use std::ops::Deref;

use sync_primitives::{hooks::Held, relock::relocking};

use super::{
    Mutex, MutexGuard, OwnedMutexGuard,
    hold::{Hold, POISONED},
};

impl<T: ?Sized, P: Deref<Target = Mutex<T>>> Hold<P> {
    /// `&mut self` keeps `work` from the data, and it returns or unwinds with the mutex locked.
    #[track_caller]
    fn unlocked<R>(&mut self, is_fair: bool, work: impl FnOnce() -> R) -> R {
        let (core, ask) = (&self.mutex.core, self.mutex.ask());
        let was_poisoned = core.poison.is_set();
        std::mem::replace(&mut self.held, Held::NONE).end();
        let unlock_and_work = || {
            if is_fair {
                core.raw.reserve_for_waiter();
            }
            core.raw.unlock();
            work()
        };
        let result = relocking(unlock_and_work, || {
            ask.wait(core.raw.acquire());
            self.held = ask.hold();
        });
        match was_poisoned {
            true => result,
            false => core.poison.check(result, POISONED),
        }
    }
}

macro_rules! unlocking {
    ($guard:ty) => {
        impl<T: ?Sized> $guard {
            /// Unlocks the mutex, runs `work`, and blocks until it has the mutex again, also if
            /// `work` panics. It is an associated function, so as not to hide a method of the data.
            ///
            /// ```
            /// use sync_hybrid::{Mutex, MutexGuard};
            ///
            /// let total = Mutex::new(1);
            /// let mut guard = total.lock();
            /// MutexGuard::unlocked(&mut guard, || *total.lock() += 1);
            /// assert_eq!(*guard, 2);
            /// ```
            ///
            /// # Panics
            ///
            /// If the mutex has been poisoned meanwhile. The guard holds it all the same.
            #[track_caller]
            pub fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
                guard.0.unlocked(false, work)
            }

            /// As [`unlocked`](Self::unlocked), but it lets go as
            /// [`unlock_fair`](Self::unlock_fair) does.
            #[track_caller]
            pub fn unlocked_fair<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
                guard.0.unlocked(true, work)
            }

            /// Gives a waiter its turn, if there is one, and blocks until it has the mutex again.
            ///
            /// # Panics
            ///
            /// As [`unlocked`](Self::unlocked) does.
            #[track_caller]
            pub fn bump(guard: &mut Self) {
                Self::unlocked_fair(guard, || ());
            }
        }
    };
}

unlocking!(MutexGuard<'_, T>);
unlocking!(OwnedMutexGuard<T>);
