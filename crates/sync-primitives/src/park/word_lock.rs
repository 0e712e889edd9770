//! The plain futex lock that guards this crate's own short critical sections.

use crate::policy::SpinWait;
use crate::sys::{
    futex,
    shim::{
        UnsafeCell,
        atomic::{
            AtomicU32,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
};

const FREE: u32 = 0;
const HELD: u32 = 1;
const HELD_WITH_SLEEPERS: u32 = 2;

/// No fairness, no limits and no poisoning: user code never runs under it.
#[derive(Debug)]
// The word shares a cache line with the start of the value.
#[repr(C)]
pub struct WordLock<T> {
    word: AtomicU32,
    value: UnsafeCell<T>,
}

// SAFETY: the lock gives the value to one thread at a time.
unsafe impl<T: Send> Sync for WordLock<T> {}

impl<T> WordLock<T> {
    const_fn! {
        /// A free lock.
        pub const fn new(value: T) -> Self {
            Self { word: AtomicU32::new(FREE), value: UnsafeCell::new(value) }
        }
    }

    /// Blocks until the lock is this thread's.
    #[inline]
    pub fn lock(&self) -> WordGuard<'_, T> {
        if !self.try_take() {
            self.lock_contended();
        }
        WordGuard {
            lock: self,
            _value: std::marker::PhantomData,
        }
    }

    #[inline]
    fn try_take(&self) -> bool {
        // Acquire: pairs with the swap in `WordGuard::drop`.
        self.word
            .compare_exchange(FREE, HELD, Acquire, Relaxed)
            .is_ok()
    }

    #[cold]
    fn lock_contended(&self) {
        let mut spin = SpinWait::new();
        while !spin.will_yield() {
            spin.spin_once();
            // Relaxed, with no partner: a hint.
            if self.word.load(Relaxed) == FREE && self.try_take() {
                return;
            }
        }
        // Acquire: pairs with the swap in `WordGuard::drop`.
        while self.word.swap(HELD_WITH_SLEEPERS, Acquire) != FREE {
            futex::wait(&self.word, HELD_WITH_SLEEPERS);
        }
    }
}

/// Holds a [`WordLock`].
#[derive(Debug)]
pub struct WordGuard<'a, T> {
    lock: &'a WordLock<T>,
    _value: std::marker::PhantomData<&'a mut T>,
}

impl<T> std::ops::Deref for WordGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock, and the borrow ends before the guard does.
        self.lock.value.with(|value| unsafe { &*value })
    }
}

impl<T> std::ops::DerefMut for WordGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and `&mut self` rules out other borrows through this guard.
        self.lock.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T> Drop for WordGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with the acquiring operations in `try_take` and `lock_contended`.
        if self.lock.word.swap(FREE, Release) == HELD_WITH_SLEEPERS {
            futex::wake_one(&self.lock.word);
        }
    }
}
