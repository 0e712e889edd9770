//! A mutex that knows which thread holds it, and how many times.

use std::cell::Cell;

use sync_primitives::{
    WaitError, WaitLimit,
    contain::contain,
    hooks::{Access, Ask, Held, Kind, Probe},
    shim::{
        UnsafeCell,
        atomic::{AtomicUsize, Ordering::Relaxed},
        const_fn,
    },
    thread_id,
};

use crate::mutex::raw::RawMutex;

const NOBODY: usize = 0;

pub(crate) struct RawReentrantMutex {
    mutex: RawMutex,
    /// Always `Relaxed`, with no partner. A thread only compares it with its own number, which it
    /// alone stores, and which it overwrites before it unlocks.
    owner: AtomicUsize,
    /// The levels beyond the first, so that plain locking never writes it. The owner's alone.
    nested: UnsafeCell<u32>,
    probe: Probe,
    /// One for all levels, since they may end in any order.
    held: Cell<Held>,
}

// SAFETY: only the owner uses `nested` and `held`, and `mutex` orders one owner after another.
unsafe impl Sync for RawReentrantMutex {}

impl RawReentrantMutex {
    const_fn! {
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub(crate) const fn new(kind: Kind) -> Self {
            Self {
                mutex: RawMutex::new(),
                owner: AtomicUsize::new(NOBODY),
                nested: UnsafeCell::new(0),
                probe: Probe::new(kind),
                held: Cell::new(Held::NONE),
            }
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn lock(&self) -> Level<'_> {
        let me = thread_id::current().get();
        if self.owner.load(Relaxed) == me {
            return self.nest();
        }
        self.take(me, self.ask())
    }

    #[inline]
    fn take(&self, me: usize, ask: Ask) -> Level<'_> {
        ask.wait(self.mutex.acquire());
        self.adopt(me, ask)
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn ask(&self) -> Ask {
        self.probe.ask(Access::Exclusive)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_lock(&self) -> Option<Level<'_>> {
        let me = thread_id::current().get();
        if self.owner.load(Relaxed) == me {
            return Some(self.nest());
        }
        let ask = self.ask();
        self.mutex.try_lock().then(|| self.adopt(me, ask))
    }

    #[inline]
    #[track_caller]
    pub(crate) fn lock_within(&self, limit: WaitLimit<'_>) -> Result<Level<'_>, WaitError> {
        let me = thread_id::current().get();
        if self.owner.load(Relaxed) == me && !limit.is_cancelled() {
            return Ok(self.nest());
        }
        let ask = self.ask();
        ask.wait_within(self.mutex.acquire(), limit)?;
        Ok(self.adopt(me, ask))
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.mutex.is_locked()
    }

    #[inline]
    pub(crate) fn is_owned(&self) -> bool {
        self.owner.load(Relaxed) == thread_id::current().get()
    }

    /// For the thread that has just locked `mutex`.
    #[inline]
    fn adopt(&self, me: usize, ask: Ask) -> Level<'_> {
        self.held.set(ask.hold());
        self.owner.store(me, Relaxed);
        Level::new(self)
    }

    /// For the owner.
    #[inline]
    #[track_caller]
    fn nest(&self) -> Level<'_> {
        let Some(nested) = self.nested().checked_add(1) else {
            panic!("this thread already holds the lock as many times as can be counted")
        };
        self.set_nested(nested);
        Level::new(self)
    }

    #[inline]
    fn disown(&self) {
        self.held.get().end();
        self.owner.store(NOBODY, Relaxed);
        self.mutex.unlock();
    }

    #[inline]
    fn nested(&self) -> u32 {
        // SAFETY: every caller in this file is the owner.
        self.nested.with(|nested| unsafe { *nested })
    }

    #[inline]
    fn set_nested(&self, levels: u32) {
        // SAFETY: every caller in this file is the owner.
        self.nested.with_mut(|nested| unsafe { *nested = levels });
    }
}

/// Proof that this thread owns the lock: one level, which dropping it gives back.
pub(crate) struct Level<'a> {
    lock: &'a RawReentrantMutex,
    not_send: std::marker::PhantomData<*const ()>,
}

impl<'a> Level<'a> {
    #[inline]
    fn new(lock: &'a RawReentrantMutex) -> Self {
        let not_send = std::marker::PhantomData;
        Self { lock, not_send }
    }

    /// Whether the thread has other levels too.
    pub(crate) fn is_nested(&self) -> bool {
        self.lock.nested() > 0
    }

    pub(crate) fn unlock_fair(self) {
        if !self.is_nested() {
            self.lock.mutex.reserve_for_waiter();
        }
    }

    /// Runs `wait` with the means to release every level, and returns or unwinds holding them all.
    ///
    /// # Safety
    ///
    /// Once it has dropped its argument, `wait` uses no level of this lock and nothing that the
    /// lock protects. The argument does not outlive `wait`.
    pub(crate) unsafe fn suspend<R>(&mut self, ask: Ask, wait: impl FnOnce(Release<'_>) -> R) -> R {
        let lock = self.lock;
        lock.mutex.pair_with_condvar();
        let _restore = Restore {
            lock,
            nested: lock.nested(),
            ask,
        };
        wait(Release(lock))
    }

    /// For [`suspend`](Self::suspend), which takes the lock again on the caller's behalf.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(crate) fn ask(&self) -> Ask {
        self.lock.ask()
    }
}

impl Drop for Level<'_> {
    #[inline]
    fn drop(&mut self) {
        match self.lock.nested() {
            0 => self.lock.disown(),
            nested => self.lock.set_nested(nested - 1),
        }
    }
}

/// Releases every level when it is dropped.
pub(crate) struct Release<'a>(&'a RawReentrantMutex);

impl Release<'_> {
    /// Releases, and keeps the next turn for a waiter if there is one.
    pub(crate) fn fairly(self) {
        self.0.mutex.reserve_for_waiter();
    }
}

impl Drop for Release<'_> {
    fn drop(&mut self) {
        self.0.set_nested(0);
        self.0.disown();
    }
}

/// Takes back what a [`Release`] gave up.
struct Restore<'a> {
    lock: &'a RawReentrantMutex,
    nested: u32,
    ask: Ask,
}

impl Drop for Restore<'_> {
    fn drop(&mut self) {
        let me = thread_id::current().get();
        // The caller's guards are still alive, so not even a panic may leave here without the lock.
        while !self.lock.is_owned() {
            contain(|| std::mem::forget(self.lock.take(me, self.ask)));
        }
        self.lock.set_nested(self.nested);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_depth_never_wraps() {
        let lock = RawReentrantMutex::new(Kind::ReentrantMutex);
        let _outer = lock.lock();
        lock.set_nested(u32::MAX - 1);
        let _last = lock.lock();
        let refusal = "as many times as can be counted";
        testkit::assert_panics(refusal, || lock.lock());
        testkit::assert_panics(refusal, || lock.try_lock());
        testkit::assert_panics(refusal, || lock.lock_within(WaitLimit::NONE));
        assert_eq!(lock.nested(), u32::MAX);
    }
}
