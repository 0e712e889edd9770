//! The reader-writer lock that a thread may take again.
//!
//! A thread counts its holds in its own [table](crate::hold_counts), and has one hold on the raw lock,
//! in the strongest of their modes.

mod guard;

use std::cell::RefCell;

use guard::Nested;
pub use guard::{ReentrantReadGuard, ReentrantUpgradableReadGuard, ReentrantWriteGuard};
use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{Kind, Probe},
    shim::{UnsafeCell, const_fn},
    wait_queue,
};

use crate::{
    common::lock_basics,
    hold::{lock_raw, refusal},
    hold_counts::{Depths, Level, Name},
    raw::{Acquire, Mode, RawRwLock},
};

/// A reader-writer lock that a thread may take again, in any mode, while it holds it.
///
/// It is as fair as [`RwLock`](crate::RwLock), except that a thread that already reads gets in again
/// past a waiting writer. Guards may be dropped in any order, and stay on their thread, so there are
/// no async forms.
///
/// | a thread that holds | may ask to read | to read upgradably | to write |
/// |---|---|---|---|
/// | only reads | at once | panics | panics |
/// | an upgradable read | at once | at once | once other threads' reads end |
/// | a write | at once | at once | at once |
///
/// Those two panic because two threads that did the same would wait for each other.
///
/// # Borrowing
///
/// A thread may have several write guards, so `&mut T` comes from a check at run time, as with a
/// `RefCell`: see [`ReentrantWriteGuard::borrow_mut`]. A read guard is a shared borrow for as long
/// as it lives. The other two guards borrow only when asked to.
///
/// # Poisoning
///
/// As for [`RwLock`](crate::RwLock#poisoning).
///
/// ```
/// use sync_rw::ReentrantRwLock;
///
/// let names = ReentrantRwLock::new(vec!["ada"]);
/// let has = |name| names.read().contains(&name);
///
/// let writer = names.write();
/// if !has("grace") {
///     writer.borrow_mut().push("grace");
/// }
/// assert!(has("grace"));
/// ```
#[doc(
    alias = "ReaderWriterLockSlim",
    alias = "ReaderWriterLock",
    alias = "SupportsRecursion"
)]
pub struct ReentrantRwLock<T: ?Sized> {
    raw: RawRwLock,
    probe: Probe,
    name: Name,
    /// Counts the borrows made through upgradable and write guards. Only the one thread that has
    /// such guards touches it, and the raw lock orders one such thread before the next.
    borrows: RefCell<()>,
    value: UnsafeCell<T>,
}

lock_basics!(ReentrantRwLock);

impl<T> ReentrantRwLock<T> {
    const_fn! {
        /// An unlocked lock round `value`.
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(value: T) -> Self {
            Self {
                raw: RawRwLock::new(),
                probe: Probe::new(Kind::ReentrantRwLock),
                name: Name::new(),
                borrows: RefCell::new(()),
                value: UnsafeCell::new(value),
            }
        }
    }
}

/// The three ways to take the lock in one mode.
macro_rules! forms {
    ($level:ident, $guard:ident, $what:literal, $misuse:literal, $block:ident, $try:ident, $within:ident) => {
        #[doc = concat!("Blocks until this thread ", $what, ".")]
        ///
        /// # Panics
        ///
        #[doc = concat!("If this thread ", $misuse, ", if it has")]
        /// [`MAX_DEPTH`](Self::MAX_DEPTH) such guards, or if the lock is poisoned. So do the other
        /// forms.
        #[inline]
        #[track_caller]
        pub fn $block(&self) -> $guard<'_, T> {
            self.unpoisoned($guard::new(self.enter(Level::$level)))
        }

        #[doc = concat!("As [`", stringify!($block), "`](Self::", stringify!($block), "), if that takes no waiting.")]
        #[inline]
        #[must_use]
        #[track_caller]
        pub fn $try(&self) -> Option<$guard<'_, T>> {
            Some(self.unpoisoned($guard::new(self.try_enter(Level::$level)?)))
        }

        #[doc = concat!("Blocks until this thread ", $what, ".")]
        ///
        /// # Errors
        ///
        /// If `limit` ends the wait first. The thread then holds what it held before.
        #[track_caller]
        pub fn $within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<$guard<'_, T>, WaitError> {
            Ok(self.unpoisoned($guard::new(self.enter_within(Level::$level, limit.into())?)))
        }
    };
}

impl<T: ?Sized> ReentrantRwLock<T> {
    /// How many guards of each kind one thread may have at once.
    pub const MAX_DEPTH: usize = Depths::MAX;

    forms!(
        Read,
        ReentrantReadGuard,
        "may read",
        "has the data mutably borrowed",
        read,
        try_read,
        read_within
    );
    forms!(
        Write,
        ReentrantWriteGuard,
        "has the lock to itself",
        "holds only reads",
        write,
        try_write,
        write_within
    );
    forms!(
        Upgradable,
        ReentrantUpgradableReadGuard,
        "may read, and is the one reader that may go on to write",
        "holds only reads",
        upgradable_read,
        try_upgradable_read,
        upgradable_read_within
    );

    /// As [`write`](Self::write), but also when the lock is poisoned.
    #[track_caller]
    pub fn write_ignoring_poison(&self) -> ReentrantWriteGuard<'_, T> {
        ReentrantWriteGuard::new(self.enter(Level::Write))
    }

    /// How many read guards this thread has.
    #[doc(alias = "RecursiveReadCount", alias = "IsReadLockHeld")]
    #[must_use]
    pub fn read_depth(&self) -> usize {
        self.name.depths().of(Level::Read)
    }

    /// How many upgradable read guards this thread has.
    #[doc(alias = "RecursiveUpgradeCount", alias = "IsUpgradeableReadLockHeld")]
    #[must_use]
    pub fn upgradable_depth(&self) -> usize {
        self.name.depths().of(Level::Upgradable)
    }

    /// How many write guards this thread has.
    #[doc(alias = "RecursiveWriteCount", alias = "IsWriteLockHeld")]
    #[must_use]
    pub fn write_depth(&self) -> usize {
        self.name.depths().of(Level::Write)
    }

    /// How many threads read now, upgradably or not. The answer may be out of date at once.
    #[doc(alias = "CurrentReadCount")]
    #[must_use]
    pub fn reader_count(&self) -> usize {
        self.raw.reader_count()
    }

    #[inline(always)]
    #[track_caller]
    fn enter(&self, level: Level) -> Nested<'_, T> {
        if self.name.depths() == Depths::NONE {
            lock_raw(&self.raw, mode_of(level), self.ask(mode_of(level)));
        } else if let Some(wait) = self.wait_for(level) {
            return self
                .enter_after(wait, level, WaitLimit::NONE)
                .expect("only a limit fails a wait");
        }
        // SAFETY: the raw lock is now held at `level` or above.
        unsafe { Nested::new(self, level, self.ask(mode_of(level))) }
    }

    #[inline]
    #[track_caller]
    fn try_enter(&self, level: Level) -> Option<Nested<'_, T>> {
        let ask = self.ask(mode_of(level));
        let is_held = self.wait_for(level).is_none_or(|wait| match wait.mode {
            // As in `enter_after`: ending the lock's bias may call wakers.
            Mode::Upgrade => wait_queue::defer_task_wakers(|| wait.try_once()),
            _ => wait.try_once(),
        });
        // SAFETY: only if the raw lock is now held at `level` or above.
        is_held.then(|| unsafe { Nested::new(self, level, ask) })
    }

    #[track_caller]
    fn enter_within(&self, level: Level, limit: WaitLimit<'_>) -> Result<Nested<'_, T>, WaitError> {
        match self.wait_for(level) {
            Some(wait) => self.enter_after(wait, level, limit),
            None if limit.is_cancelled() => Err(WaitError::Cancelled),
            // SAFETY: the raw lock is held at `level` or above.
            None => Ok(unsafe { Nested::new(self, level, self.ask(mode_of(level))) }),
        }
    }

    /// Called only with the wait that `wait_for` gave for `level`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn enter_after(
        &self,
        wait: Acquire<'_>,
        level: Level,
        limit: WaitLimit<'_>,
    ) -> Result<Nested<'_, T>, WaitError> {
        let (to_wait, to_hold) = (self.ask(wait.mode), self.ask(mode_of(level)));
        // A waker is user code. It could drop the upgradable guard that an upgrade rests on, and
        // the wait would then take over another thread's.
        wait_queue::defer_task_wakers(|| {
            to_wait.wait_within(wait, limit)?;
            // SAFETY: the raw lock is now held at `level` or above.
            Ok(unsafe { Nested::new(self, level, to_hold) })
        })
    }

    /// The wait that stands between this thread and one more hold at `level`, if any does.
    #[track_caller]
    fn wait_for(&self, level: Level) -> Option<Acquire<'_>> {
        let depths = self.name.depths();
        if depths == Depths::NONE {
            return Some(self.raw.acquire(mode_of(level)));
        }
        assert!(
            depths.of(level) < Depths::MAX,
            "too many guards: a thread nests a ReentrantRwLock at most {} deep",
            Depths::MAX
        );
        assert!(
            level != Level::Read || !self.is_mutably_borrowed(depths),
            "cannot read a ReentrantRwLock while this thread has its data mutably borrowed"
        );
        if depths.covers(level) {
            return None;
        }
        assert!(
            depths.covers(Level::Upgradable),
            "a thread that holds only a read of a ReentrantRwLock cannot ask to write or to read \
             upgradably, since that could deadlock; start with `upgradable_read`"
        );
        Some(self.raw.acquire(Mode::Upgrade))
    }

    fn is_mutably_borrowed(&self, depths: Depths) -> bool {
        depths.covers(Level::Write) && self.borrows.try_borrow().is_err()
    }

    /// Takes one hold off this thread's table, and weakens the raw hold to match.
    #[inline]
    fn leave(&self, level: Level) {
        if self.name.remove_only(level) {
            self.release(level, None);
        } else {
            self.leave_slowly(level);
        }
    }

    #[inline(never)]
    fn leave_slowly(&self, level: Level) {
        if let Some(left) = self.name.remove(level).filter(|left| !left.covers(level)) {
            let mut weaker = [Level::Upgradable, Level::Read].into_iter();
            self.release(level, weaker.find(|&level| left.covers(level)));
        }
    }

    /// Gives up the raw hold at `level`, but for a weaker one that is to be kept.
    #[inline]
    fn release(&self, level: Level, keep: Option<Level>) {
        match level {
            Level::Read => self.raw.unlock_read(),
            Level::Upgradable => self.raw.unlock_upgradable(keep.is_some()),
            Level::Write => self.raw.unlock_write(keep.map(mode_of)),
        }
    }

    #[inline]
    #[track_caller]
    fn unpoisoned<G>(&self, guard: G) -> G {
        self.raw
            .unpoisoned(guard, const { &refusal("ReentrantRwLock") })
    }

    fn peek(&self) -> Option<ReentrantReadGuard<'_, T>> {
        let depths = self.name.depths();
        if self.is_mutably_borrowed(depths) || depths.of(Level::Read) == Depths::MAX {
            return None;
        }
        self.try_enter(Level::Read).map(ReentrantReadGuard::new)
    }
}

#[inline]
fn mode_of(level: Level) -> Mode {
    match level {
        Level::Read => Mode::Read,
        Level::Upgradable => Mode::Upgradable,
        Level::Write => Mode::Write,
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::{
        pin::pin,
        sync::{Arc, OnceLock},
        task::{Context, Wake, Waker},
        time::Duration,
    };

    use sync_primitives::wait_queue::{self, Key, Protocol, Queue, Signal};

    use super::{Mode, ReentrantRwLock};

    static LOCK: ReentrantRwLock<()> = ReentrantRwLock::new(());

    /// A task that is listed at the lock's address, as one leaked by an earlier lock would be. Its
    /// waker notes how many wait to write.
    struct Stray(OnceLock<usize>);

    impl Signal for Stray {
        fn key(&self) -> Key {
            LOCK.raw.acquire(Mode::Read).key()
        }
        fn try_take(&self) -> bool {
            false
        }
        fn expects_waiters(&self) -> bool {
            true
        }
        fn settle(&self, _: &mut Queue) {}
    }

    impl Wake for Stray {
        fn wake(self: Arc<Self>) {
            self.0.get_or_init(|| LOCK.waiting_writers());
        }
    }

    #[test]
    fn no_waker_runs_on_a_thread_while_it_upgrades() {
        let _watchdog = testkit::watchdog();
        let stray = Arc::new(Stray(OnceLock::new()));
        let waker = Waker::from(Arc::clone(&stray));
        let mut task = pin!(wait_queue::wait_async(&*stray));
        let poll = task.as_mut().poll(&mut Context::from_waker(&waker));
        assert!(poll.is_pending());

        LOCK.raw.acquire(Mode::Read).block();
        let _upgradable = LOCK.upgradable_read();
        // A limit that runs out before the thread has queued wakes nobody.
        while stray.0.get().is_none() {
            assert!(LOCK.write_within(Duration::from_millis(2)).is_err());
        }
        assert_eq!(stray.0.get(), Some(&0));
    }
}
