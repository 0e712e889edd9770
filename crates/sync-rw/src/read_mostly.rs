//! The reader-writer lock that is quick to favour its readers.

use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Kind, Probe},
    poison::{Refusal, refusing},
    shim::{UnsafeCell, const_fn},
};

use crate::{
    common::{deref_guard, holding_guard, lock_basics},
    hold::{Hold, Reading, Writing, refusal},
    raw::{Mode, RawRwLock},
};

const REFUSAL: &Refusal = &refusal("ReadMostlyLock");

/// A reader-writer lock for data that is read constantly on many cores, and seldom written.
///
/// It is an [`RwLock`](crate::RwLock) that becomes [biased](crate::RwLock#reads-on-many-cores)
/// sooner: after some dozens of reads at first, and then about eight after each write, whether or
/// not they overlap. So more of its reads scale with cores, and more of its writes pay for that.
/// Its size, fairness, poisoning and the danger of nested reads are the same.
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
    value: UnsafeCell<T>,
}

lock_basics!(ReadMostlyLock);

impl<T> ReadMostlyLock<T> {
    const_fn! {
        /// An unlocked lock round `value`.
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(value: T) -> Self {
            let probe = Probe::new(Kind::ReadMostlyLock);
            Self { raw: RawRwLock::new(), probe, value: UnsafeCell::new(value) }
        }
    }
}

/// The four ways to take the lock in one mode.
macro_rules! forms {
    ($mode:ident, $guard:ident, $what:literal, $block:ident, $try:ident, $within:ident, $async:ident) => {
        #[doc = concat!("Blocks until this caller ", $what, ".")]
        ///
        /// # Panics
        ///
        /// If the lock is [poisoned](crate::RwLock#poisoning), as do the other forms.
        #[inline]
        #[track_caller]
        pub fn $block(&self) -> $guard<'_, T> {
            $guard::new(Hold::take_unpoisoned(self, self.ask(Mode::$mode), REFUSAL))
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), if that takes no waiting.")]
        #[inline]
        #[must_use]
        #[track_caller]
        pub fn $try(&self) -> Option<$guard<'_, T>> {
            Some($guard::new(Hold::try_take(self, self.ask(Mode::$mode))?.unpoisoned(REFUSAL)))
        }

        #[doc = concat!("Blocks until this caller ", $what, ".")]
        ///
        /// # Errors
        ///
        /// If `limit` ends the wait first.
        #[inline]
        #[track_caller]
        pub fn $within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<$guard<'_, T>, WaitError> {
            Ok($guard::new(Hold::take_within(self, self.ask(Mode::$mode), limit.into())?.unpoisoned(REFUSAL)))
        }

        #[doc = concat!("Completes when this task ", $what, ". Dropping the future takes nothing.")]
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub fn $async(&self) -> impl Future<Output = $guard<'_, T>> {
            let wait = self.ask(Mode::$mode).wait_async(self.raw.acquire(Mode::$mode));
            // SAFETY: the wait has taken the lock in the guard's mode.
            let wait = wait.then(move |((), ask)| unsafe { Hold::new(self, ask.hold()) });
            refusing(wait, |hold| hold.screened(REFUSAL).map($guard::new))
        }
    };
}

impl<T: ?Sized> ReadMostlyLock<T> {
    forms!(
        Read,
        ReadMostlyReadGuard,
        "may read",
        read,
        try_read,
        read_within,
        read_async
    );
    forms!(
        Write,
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
        ReadMostlyWriteGuard(Hold::take(self, self.ask(Mode::Write)))
    }

    fn peek(&self) -> Option<ReadMostlyReadGuard<'_, T>> {
        Hold::try_take(self, self.ask(Mode::Read)).map(ReadMostlyReadGuard)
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
pub struct ReadMostlyReadGuard<'a, T: ?Sized>(Hold<&'a ReadMostlyLock<T>, Reading>);

impl<'a, T: ?Sized> ReadMostlyReadGuard<'a, T> {
    #[inline]
    fn new(hold: Hold<&'a ReadMostlyLock<T>, Reading>) -> Self {
        hold.lock.raw.urge_bias();
        Self(hold)
    }
}

// SAFETY: it is a `&T`, and any thread may unlock.
unsafe impl<T: ?Sized + Sync> Send for ReadMostlyReadGuard<'_, T> {}
// SAFETY: it is a `&T`.
unsafe impl<T: ?Sized + Sync> Sync for ReadMostlyReadGuard<'_, T> {}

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
    #[inline]
    fn new(hold: Hold<&'a ReadMostlyLock<T>, Writing>) -> Self {
        Self(hold)
    }

    /// Becomes a reader, with no writer in between, and admits the waiting readers.
    pub fn downgrade(self) -> ReadMostlyReadGuard<'a, T> {
        // SAFETY: reading is weaker than writing.
        ReadMostlyReadGuard(unsafe { self.0.downgrade() })
    }
}

deref_guard!([T: ?Sized] ReadMostlyReadGuard<'_, T> => T, 0.lock.value);
deref_guard!(mut [T: ?Sized] ReadMostlyWriteGuard<'_, T> => T, 0.lock.value);
holding_guard!([T: ?Sized] ReadMostlyWriteGuard<'_, T> => T);
