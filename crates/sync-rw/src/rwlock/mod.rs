//! The reader-writer lock and its data.

mod covariant;
mod guard;
mod interlude;
mod mapped;
#[cfg(feature = "serde")]
mod serde;

use std::sync::Arc;

pub use guard::{
    OwnedRwLockReadGuard, OwnedRwLockUpgradableReadGuard, OwnedRwLockWriteGuard, RwLockReadGuard,
    RwLockUpgradableReadGuard, RwLockWriteGuard,
};
pub use mapped::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, OwnedMappedRwLockReadGuard,
    OwnedMappedRwLockWriteGuard,
};
use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Kind, Probe},
    poison::{Refusal, refusing},
    shim::{UnsafeCell, const_fn},
};

use crate::{
    common::lock_basics,
    hold::{Hold, refusal},
    raw::{Mode, RawRwLock},
};

const REFUSAL: &Refusal = &refusal("RwLock");

/// Gives its data to many readers or to one writer, threads and tasks alike.
///
/// A waiting writer stops new readers, and a leaving writer admits all waiting readers together, so
/// neither side starves. A newcomer may take the lock while it lies free, which keeps it fast, but a
/// waiter that has been passed over for about a millisecond gets the next turn.
///
/// One *upgradable* reader at a time may be among the readers. It can become the writer, and a
/// writer can become a reader, with no other writer in between.
///
/// # Reads on many cores
///
/// A lock with some hundreds of reads for each write, or some dozens that overlap, becomes *biased*. A read then
/// writes only to a cache line of its own thread's, so reads scale with cores. The next write ends
/// that, which costs it some hundreds of nanoseconds, and the bias returns once reads have made up
/// for it. [`reader_count`](Self::reader_count) and [`is_locked`](Self::is_locked) end it too. Nothing
/// else changes: a guard may still move to another thread, or be forgotten.
///
/// At most 8,192 locks are biased at once, and one that is dropped in that state still counts. Beyond
/// the first 512, each takes more reads to become so, which keeps the rest for locks that stay busy.
///
/// # Deadlocks
///
/// **A second read on one thread or task can deadlock**: if a writer arrives between the two, it
/// waits for the first read and the second waits for it. Code that needs to nest wants
/// [`ReentrantRwLock`](crate::ReentrantRwLock). Asking to write while reading always deadlocks; use
/// [`upgradable_read`](Self::upgradable_read).
///
/// # Poisoning
///
/// A write guard that is dropped by a panic poisons the lock, since the data may be half-written.
/// From then on every form of locking panics, except
/// [`write_ignoring_poison`](Self::write_ignoring_poison), until
/// [`clear_poison`](Self::clear_poison). Readers never poison.
///
/// ```
/// use std::time::Duration;
/// use sync_rw::{RwLock, WaitError, block_on};
///
/// let names = RwLock::new(vec!["ada"]);
/// std::thread::scope(|scope| {
///     scope.spawn(|| names.write().push("grace"));
///     block_on(async { assert_eq!(names.read_async().await[0], "ada") });
/// });
///
/// let reader = names.read();
/// assert_eq!(reader.len(), 2);
/// assert_eq!(names.write_within(Duration::from_millis(1)).err(), Some(WaitError::TimedOut));
/// ```
#[doc(
    alias = "OneManyLock",
    alias = "AsyncOneManyLock",
    alias = "ReaderWriterLockSlim"
)]
// `Covariant` relies on the order of the fields.
#[repr(C)]
pub struct RwLock<T: ?Sized> {
    raw: RawRwLock,
    probe: Probe,
    value: UnsafeCell<T>,
}

lock_basics!(RwLock);

impl<T> RwLock<T> {
    const_fn! {
        /// An unlocked lock round `value`.
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(value: T) -> Self {
            let probe = Probe::new(Kind::RwLock);
            Self { raw: RawRwLock::new(), probe, value: UnsafeCell::new(value) }
        }
    }
}

/// The eight ways to take the lock in one mode.
macro_rules! forms {
    (
        $mode:ident, $what:literal, $alias:literal,
        $guard:ident: $block:ident, $try:ident, $within:ident, $async:ident;
        $owned:ident: $block_owned:ident, $try_owned:ident, $within_owned:ident, $async_owned:ident;
    ) => {
        #[doc = concat!("Blocks until this caller ", $what, ".")]
        ///
        /// # Panics
        ///
        /// If the lock is [poisoned](Self#poisoning), or a read would be one more than
        /// [`MAX_READERS`](Self::MAX_READERS). So do the other forms.
        #[doc(alias = $alias)]
        #[inline]
        #[track_caller]
        pub fn $block(&self) -> $guard<'_, T> {
            $guard(Hold::take_unpoisoned(self, self.ask(Mode::$mode), REFUSAL).into())
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), if that takes no waiting.")]
        #[inline]
        #[must_use]
        #[track_caller]
        pub fn $try(&self) -> Option<$guard<'_, T>> {
            Some($guard(Hold::try_take(self, self.ask(Mode::$mode))?.unpoisoned(REFUSAL).into()))
        }

        #[doc = concat!("Blocks until this caller ", $what, ".")]
        ///
        /// # Errors
        ///
        /// If `limit` ends the wait first.
        #[inline]
        #[track_caller]
        pub fn $within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<$guard<'_, T>, WaitError> {
            Ok($guard(Hold::take_within(self, self.ask(Mode::$mode), limit.into())?.unpoisoned(REFUSAL).into()))
        }

        #[doc = concat!("Completes when this task ", $what, ". Dropping the future takes nothing.")]
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub fn $async(&self) -> impl Future<Output = $guard<'_, T>> {
            let wait = self.ask(Mode::$mode).wait_async(self.raw.acquire(Mode::$mode));
            // SAFETY: the wait has taken the lock in the guard's mode.
            let wait = wait.then(move |((), ask)| unsafe { Hold::new(self, ask.hold()) });
            refusing(wait, |hold| hold.screened(REFUSAL).map(|hold| $guard(hold.into())))
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), with a guard that keeps the lock alive.")]
        #[track_caller]
        pub fn $block_owned(self: &Arc<Self>) -> $owned<T> {
            $owned(Hold::take_unpoisoned(Arc::clone(self), self.ask(Mode::$mode), REFUSAL))
        }

        #[doc = concat!("As [`", stringify!($try), "`](Self::", stringify!($try), "), with a guard that keeps the lock alive.")]
        #[must_use]
        #[track_caller]
        pub fn $try_owned(self: &Arc<Self>) -> Option<$owned<T>> {
            Some($owned(Hold::try_take(Arc::clone(self), self.ask(Mode::$mode))?.unpoisoned(REFUSAL)))
        }

        #[doc = concat!("As [`", stringify!($within), "`](Self::", stringify!($within), "), with a guard that keeps the lock alive.")]
        ///
        /// # Errors
        ///
        /// If `limit` ends the wait first.
        #[track_caller]
        pub fn $within_owned<'a>(
            self: &Arc<Self>,
            limit: impl Into<WaitLimit<'a>>,
        ) -> Result<$owned<T>, WaitError> {
            Ok($owned(Hold::take_within(Arc::clone(self), self.ask(Mode::$mode), limit.into())?.unpoisoned(REFUSAL)))
        }

        #[doc = concat!("As [`", stringify!($async), "`](Self::", stringify!($async), "), with a future and a guard that keep the lock alive.")]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub fn $async_owned(self: &Arc<Self>) -> impl Future<Output = $owned<T>> + use<T> {
            let (lock, ask) = (Arc::clone(self), self.ask(Mode::$mode));
            let wait = async move {
                let ((), ask) = ask.wait_async(lock.raw.acquire(Mode::$mode)).await;
                // SAFETY: the wait has taken the lock in the guard's mode.
                unsafe { Hold::new(lock, ask.hold()) }
            };
            refusing(wait, |hold| hold.screened(REFUSAL).map($owned))
        }
    };
}

impl<T: ?Sized> RwLock<T> {
    /// How many plain readers may hold the lock at once.
    pub const MAX_READERS: usize = crate::raw::MAX_READERS as usize;

    forms! {
        Read, "may read", "EnterReadLock",
        RwLockReadGuard: read, try_read, read_within, read_async;
        OwnedRwLockReadGuard: read_owned, try_read_owned, read_owned_within, read_owned_async;
    }

    forms! {
        Write, "has the lock to itself", "EnterWriteLock",
        RwLockWriteGuard: write, try_write, write_within, write_async;
        OwnedRwLockWriteGuard: write_owned, try_write_owned, write_owned_within, write_owned_async;
    }

    forms! {
        Upgradable, "may read, and is the one reader that may upgrade", "EnterUpgradeableReadLock",
        RwLockUpgradableReadGuard:
            upgradable_read, try_upgradable_read, upgradable_read_within, upgradable_read_async;
        OwnedRwLockUpgradableReadGuard:
            upgradable_read_owned, try_upgradable_read_owned,
            upgradable_read_owned_within, upgradable_read_owned_async;
    }

    /// As [`write`](Self::write), but also when the lock is poisoned.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn write_ignoring_poison(&self) -> RwLockWriteGuard<'_, T> {
        RwLockWriteGuard(Hold::take(self, self.ask(Mode::Write)))
    }

    /// How many read now, an upgradable reader included. The answer may be out of date at once.
    #[doc(alias = "CurrentReadCount")]
    #[must_use]
    pub fn reader_count(&self) -> usize {
        self.raw.reader_count()
    }

    /// Whether anybody holds the lock. The answer may be out of date at once.
    #[must_use]
    pub fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    /// Whether a writer holds the lock. The answer may be out of date at once.
    #[must_use]
    pub fn is_write_locked(&self) -> bool {
        self.raw.is_write_locked()
    }

    fn peek(&self) -> Option<RwLockReadGuard<'_, T>> {
        Hold::try_take(self, self.ask(Mode::Read)).map(|hold| RwLockReadGuard(hold.into()))
    }
}
