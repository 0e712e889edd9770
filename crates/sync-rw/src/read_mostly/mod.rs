//! The reader-writer lock whose readers share no cache line.

mod slots;
mod waits;

use slots::{Slot, Slots};
use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Ask, Held, Kind, Probe},
    poison::{Refusal, Screened, or_refuse, refusing, screen},
    shim::{UnsafeCell, const_fn},
    wait_queue::{Protocol, Turn},
};
use waits::Enter;

use crate::{
    common::{deref_guard, holding_guard, lock_basics},
    hold::{Hold, Writing, refusal},
    raw::{Mode, RawRwLock},
};

const REFUSAL: &Refusal = &refusal("ReadMostlyLock");

/// A reader-writer lock for data that is read constantly on many cores, and seldom written.
///
/// A read writes only to a cache line of its own thread's, with one atomic exchange to enter and a
/// plain store to leave, so reads scale with cores. Fairness, poisoning and the danger of nested
/// reads are those of [`RwLock`](crate::RwLock).
///
/// # Costs
///
/// - **Memory:** 8.25 KiB in the lock itself, whatever the number of cores, and no allocation. That
///   gives 64 threads a line each, with room for four guards; further readers share a counter.
/// - **A write** looks at all 64 lines, which is a cache miss for each core that has read. If it
///   must sleep until a reader leaves, it may also interrupt the process's running threads once.
/// - **After a write**, reads cost what an `RwLock`'s do until one thread has made up to eight.
///   Writes that come before then skip the look.
///
/// ```
/// use sync_rw::{ReadMostlyLock, block_on};
///
/// static ROUTES: ReadMostlyLock<Vec<&str>> = ReadMostlyLock::new(Vec::new());
///
/// ROUTES.write().push("/home");
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert_eq!(ROUTES.read()[0], "/home"));
///     block_on(async { assert_eq!(ROUTES.read_async().await.len(), 1) });
/// });
/// ```
#[doc(alias = "ShardedLock")]
pub struct ReadMostlyLock<T: ?Sized> {
    raw: RawRwLock,
    probe: Probe,
    slots: Slots,
    value: UnsafeCell<T>,
}

lock_basics!(ReadMostlyLock);

impl<T> ReadMostlyLock<T> {
    const_fn! {
        /// An unlocked lock round `value`.
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(value: T) -> Self {
            let probe = Probe::new(Kind::ReadMostlyLock);
            Self { raw: RawRwLock::new(), probe, slots: Slots::new(), value: UnsafeCell::new(value) }
        }
    }
}

/// The four ways to take the lock in one mode. `$finish` makes the guard.
macro_rules! forms {
    ($writes:literal, $finish:ident, $guard:ident, $what:literal, $block:ident, $try:ident, $within:ident, $async:ident) => {
        #[doc = concat!("Blocks until this caller ", $what, ".")]
        ///
        /// # Panics
        ///
        /// If the lock is [poisoned](crate::RwLock#poisoning), as do the other forms.
        #[inline]
        #[track_caller]
        pub fn $block(&self) -> $guard<'_, T> {
            let ask = self.ask_to::<$writes>();
            or_refuse(self.$finish(ask.wait(self.enter::<$writes>()), ask.hold()).screened())
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), if that takes no waiting.")]
        #[inline]
        #[must_use]
        #[track_caller]
        pub fn $try(&self) -> Option<$guard<'_, T>> {
            let slot = self.enter::<$writes>().try_now(Turn::NEWCOMER)?;
            Some(or_refuse(self.$finish(slot, self.ask_to::<$writes>().hold()).screened()))
        }

        #[doc = concat!("Blocks until this caller ", $what, ".")]
        ///
        /// # Errors
        ///
        /// If `limit` ends the wait first.
        #[inline]
        #[track_caller]
        pub fn $within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<$guard<'_, T>, WaitError> {
            let ask = self.ask_to::<$writes>();
            let slot = ask.wait_within(self.enter::<$writes>(), limit)?;
            Ok(or_refuse(self.$finish(slot, ask.hold()).screened()))
        }

        #[doc = concat!("Completes when this task ", $what, ". Dropping the future takes nothing.")]
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub fn $async(&self) -> impl Future<Output = $guard<'_, T>> {
            let wait = self.ask_to::<$writes>().wait_async(self.enter::<$writes>());
            let wait = wait.then(move |(slot, ask)| self.$finish(slot, ask.hold()));
            refusing(wait, $guard::screened)
        }
    };
}

impl<T: ?Sized> ReadMostlyLock<T> {
    forms!(
        false,
        reading,
        ReadMostlyReadGuard,
        "may read",
        read,
        try_read,
        read_within,
        read_async
    );
    forms!(
        true,
        writing,
        ReadMostlyWriteGuard,
        "has the lock to itself",
        write,
        try_write,
        write_within,
        write_async
    );

    /// As [`write`](Self::write), but also when the lock is poisoned.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn write_ignoring_poison(&self) -> ReadMostlyWriteGuard<'_, T> {
        let ask = self.ask(Mode::Write);
        self.writing(ask.wait(self.enter::<true>()), ask.hold())
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn ask_to<const WRITES: bool>(&self) -> Ask {
        self.ask(if WRITES { Mode::Write } else { Mode::Read })
    }

    #[inline]
    fn enter<const WRITES: bool>(&self) -> Enter<'_, WRITES> {
        Enter::new(&self.raw, &self.slots)
    }

    /// Called only with the output of a wait to read.
    #[inline]
    fn reading<'a>(&'a self, slot: Option<&'a Slot>, held: Held) -> ReadMostlyReadGuard<'a, T> {
        ReadMostlyReadGuard {
            lock: self,
            slot,
            held,
        }
    }

    /// Called only with the output of a wait to write.
    #[inline]
    fn writing(&self, _: Option<&Slot>, held: Held) -> ReadMostlyWriteGuard<'_, T> {
        // SAFETY: the wait has taken the raw lock, which it could not while a slot was in use.
        ReadMostlyWriteGuard(unsafe { Hold::new(self, held) })
    }

    fn peek(&self) -> Option<ReadMostlyReadGuard<'_, T>> {
        Some(self.reading(self.enter::<false>().try_now(Turn::NEWCOMER)?, Held::NONE))
    }
}

/// Reads a [`ReadMostlyLock`] until it is dropped, on whichever thread.
///
/// ```
/// let lock = sync_rw::ReadMostlyLock::new(1);
/// let guard = lock.read();
/// std::thread::scope(|scope| drop(scope.spawn(move || assert_eq!(*guard, 1))));
/// assert!(lock.try_write().is_some());
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReadMostlyReadGuard<'a, T: ?Sized> {
    lock: &'a ReadMostlyLock<T>,
    /// Without one, it holds the raw lock.
    slot: Option<&'a Slot>,
    held: Held,
}

// SAFETY: it is a `&T`, and any thread may unlock.
unsafe impl<T: ?Sized + Sync> Send for ReadMostlyReadGuard<'_, T> {}
// SAFETY: it is a `&T`.
unsafe impl<T: ?Sized + Sync> Sync for ReadMostlyReadGuard<'_, T> {}

impl<T: ?Sized> ReadMostlyReadGuard<'_, T> {
    #[inline]
    fn screened(self) -> Screened<Self> {
        screen(self, |guard| match guard.slot {
            Some(_) => guard.lock.raw.poison.refusal(REFUSAL),
            None => guard.lock.raw.refusal(Mode::Read, REFUSAL),
        })
    }
}

impl<T: ?Sized> Drop for ReadMostlyReadGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.held.end();
        match self.slot {
            Some(slot) => self.lock.slots.leave(slot, &self.lock.raw),
            None => self.lock.raw.unlock_read(),
        }
    }
}

/// Has a [`ReadMostlyLock`] to itself until it is dropped, on whichever thread.
///
/// ```
/// let lock = sync_rw::ReadMostlyLock::new(1);
/// let mut writer = lock.write();
/// *writer += 1;
/// assert_eq!(*writer.downgrade(), 2);
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct ReadMostlyWriteGuard<'a, T: ?Sized>(Hold<&'a ReadMostlyLock<T>, Writing>);

impl<'a, T: ?Sized> ReadMostlyWriteGuard<'a, T> {
    /// Becomes a reader, with no writer in between, and admits the waiting readers.
    pub fn downgrade(self) -> ReadMostlyReadGuard<'a, T> {
        let (lock, held) = (self.0.lock, self.0.held);
        // SAFETY: reading is weaker than writing. The guard below takes over the read hold.
        std::mem::forget(unsafe { self.0.downgrade::<crate::hold::Reading>() });
        lock.reading(None, held)
    }

    #[inline]
    fn screened(self) -> Screened<Self> {
        self.0.screened(REFUSAL).map(Self)
    }
}

deref_guard!([T: ?Sized] ReadMostlyReadGuard<'_, T> => T, lock.value);
deref_guard!(mut [T: ?Sized] ReadMostlyWriteGuard<'_, T> => T, 0.lock.value);
holding_guard!([T: ?Sized] ReadMostlyWriteGuard<'_, T> => T);
