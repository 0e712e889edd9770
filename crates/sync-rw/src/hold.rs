//! What every guard shares: locking, changing mode, unlocking and poisoning, through a reference
//! or an `Arc`.

use std::{mem::ManuallyDrop, ops::Deref, ptr};

use sync_primitives::{
    WaitError, WaitLimit,
    hooks::{self, Ask, Held},
    poison::{Entry, Refusal, Screened, or_refuse, screen},
};

use crate::raw::{Acquire, FirstTry, Mode, RawRwLock};

/// What the type `lock` says when it is poisoned.
pub(crate) const fn refusal(lock: &'static str) -> Refusal {
    let way_in = "write_ignoring_poison";
    Refusal::Poisoned { lock, way_in }
}

pub(crate) trait HasRaw {
    fn raw(&self) -> &RawRwLock;
}

impl HasRaw for RawRwLock {
    #[inline]
    fn raw(&self) -> &RawRwLock {
        self
    }
}

impl Mode {
    #[inline]
    pub(crate) fn access(self) -> hooks::Access {
        match self {
            Self::Read => hooks::Access::Shared,
            Self::Upgradable => hooks::Access::Upgradable,
            Self::Write => hooks::Access::Exclusive,
            Self::Upgrade => hooks::Access::Upgrade,
        }
    }
}

/// Blocks until the wait that `acquire` makes has taken the lock.
#[inline(always)]
pub(crate) fn block<'a>(acquire: impl Fn() -> Acquire<'a>, ask: Ask) -> FirstTry {
    let mut first = FirstTry::Held;
    ask.wait_or(
        &acquire,
        #[inline(always)]
        || first = acquire().block(),
    );
    first
}

/// Blocks until the caller has `raw` in `mode`.
#[inline(always)]
pub(crate) fn lock_raw(raw: &RawRwLock, mode: Mode, ask: Ask) -> FirstTry {
    block(|| raw.acquire(mode), ask)
}

/// The mode of a [`Hold`].
pub(crate) trait Access {
    const MODE: Mode;

    fn begin() -> Self;

    /// Unlocks, but for a weaker hold that is to be kept.
    fn end(&self, raw: &RawRwLock, keep: Option<Mode>);
}

pub(crate) struct Reading;
pub(crate) struct Upgradable;
pub(crate) struct Writing(Entry);

impl Access for Reading {
    const MODE: Mode = Mode::Read;

    #[inline]
    fn begin() -> Self {
        Self
    }

    #[inline]
    fn end(&self, raw: &RawRwLock, _: Option<Mode>) {
        raw.unlock_read();
    }
}

impl Access for Upgradable {
    const MODE: Mode = Mode::Upgradable;

    #[inline]
    fn begin() -> Self {
        Self
    }

    #[inline]
    fn end(&self, raw: &RawRwLock, keep: Option<Mode>) {
        raw.unlock_upgradable(keep.is_some());
    }
}

impl Access for Writing {
    const MODE: Mode = Mode::Write;

    #[inline]
    fn begin() -> Self {
        Self(Entry::now())
    }

    #[inline]
    fn end(&self, raw: &RawRwLock, keep: Option<Mode>) {
        raw.poison_if_panicking(self.0);
        raw.unlock_write(keep);
    }
}

/// Proof that the lock behind `P` is held. Dropping it unlocks, and only then drops `P`.
pub(crate) struct Hold<P: Deref<Target: HasRaw>, A: Access> {
    pub(crate) lock: P,
    access: A,
    pub(crate) held: Held,
}

impl<P: Deref<Target: HasRaw>, A: Access> Hold<P, A> {
    /// # Safety
    ///
    /// The caller has just taken the lock in this mode, and leaves the unlocking to the result.
    #[inline]
    pub(crate) unsafe fn new(lock: P, held: Held) -> Self {
        Self {
            lock,
            access: A::begin(),
            held,
        }
    }

    #[inline]
    pub(crate) fn take(lock: P, ask: Ask) -> Self {
        lock_raw(lock.raw(), A::MODE, ask);
        // SAFETY: the wait has taken it.
        unsafe { Self::new(lock, ask.hold()) }
    }

    /// [`take`](Self::take) and [`unpoisoned`](Self::unpoisoned), without the checks that the way in
    /// has made needless.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn take_unpoisoned(lock: P, ask: Ask, refusal: &'static Refusal) -> Self {
        let is_fine = match lock_raw(lock.raw(), A::MODE, ask) {
            FirstTry::InSlot => true,
            FirstTry::InWord => !lock.raw().is_poisoned(),
            _ => false,
        };
        // SAFETY: the wait has taken it.
        let hold = unsafe { Self::new(lock, ask.hold()) };
        if is_fine {
            hold
        } else {
            hold.unpoisoned_out_of_line(refusal)
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn unpoisoned_out_of_line(self, refusal: &'static Refusal) -> Self {
        self.unpoisoned(refusal)
    }

    #[inline]
    pub(crate) fn try_take(lock: P, ask: Ask) -> Option<Self> {
        let is_taken = lock.raw().acquire(A::MODE).try_once();
        // SAFETY: only once it has been taken.
        is_taken.then(|| unsafe { Self::new(lock, ask.hold()) })
    }

    #[inline]
    pub(crate) fn take_within(lock: P, ask: Ask, limit: WaitLimit<'_>) -> Result<Self, WaitError> {
        ask.wait_within(lock.raw().acquire(A::MODE), limit)?;
        // SAFETY: the wait has taken it.
        Ok(unsafe { Self::new(lock, ask.hold()) })
    }

    /// Drops the hold and panics if the lock is poisoned, or has too many readers.
    #[inline]
    #[track_caller]
    pub(crate) fn unpoisoned(self, refusal: &'static Refusal) -> Self {
        or_refuse(self.screened(refusal))
    }

    /// As [`unpoisoned`](Self::unpoisoned), but leaves the panic to the caller.
    #[inline]
    pub(crate) fn screened(self, refusal: &'static Refusal) -> Screened<Self> {
        screen(self, |hold| hold.lock.raw().refusal(A::MODE, refusal))
    }

    /// # Safety
    ///
    /// `B` is a weaker mode than `A`.
    #[inline]
    pub(crate) unsafe fn downgrade<B: Access>(self) -> Hold<P, B> {
        let (lock, access, held) = self.disarm();
        held.downgrade(B::MODE.access());
        access.end(lock.raw(), Some(B::MODE));
        // SAFETY: `end` has kept a hold in that mode.
        unsafe { Hold::new(lock, held) }
    }

    pub(crate) fn unlock_fair(self) {
        self.lock.raw().reserve_for_waiters();
    }

    /// Leaves the lock held, for another `Hold` to take over.
    #[inline]
    fn disarm(self) -> (P, A, Held) {
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is read once, and `this` is never dropped.
        unsafe { (ptr::read(&this.lock), ptr::read(&this.access), this.held) }
    }
}

impl<'a, L: HasRaw + ?Sized, A: Access> Hold<&'a L, A> {
    /// The same hold, without the type of the data.
    #[inline]
    pub(crate) fn erase(self) -> Hold<&'a RawRwLock, A> {
        let (lock, access, held) = self.disarm();
        Hold {
            lock: lock.raw(),
            access,
            held,
        }
    }
}

/// An upgrade that fails gives back the hold, and the reason.
type Upgraded<P> = Result<Hold<P, Writing>, (Hold<P, Upgradable>, WaitError)>;

impl<P: Deref<Target: HasRaw>> Hold<P, Upgradable> {
    #[inline]
    pub(crate) fn upgrade(self, ask: Ask) -> Hold<P, Writing> {
        lock_raw(self.lock.raw(), Mode::Upgrade, ask);
        self.upgraded(ask)
    }

    #[inline]
    pub(crate) fn try_upgrade(self, ask: Ask) -> Result<Hold<P, Writing>, Self> {
        if self.lock.raw().acquire(Mode::Upgrade).try_once() {
            Ok(self.upgraded(ask))
        } else {
            Err(self)
        }
    }

    pub(crate) fn upgrade_within(self, ask: Ask, limit: WaitLimit<'_>) -> Upgraded<P> {
        let outcome = ask.wait_within(self.lock.raw().acquire(Mode::Upgrade), limit);
        self.upgraded_if(outcome, ask)
    }

    #[expect(
        clippy::manual_async_fn,
        reason = "an `async fn` would store its arguments twice"
    )]
    pub(crate) fn upgrade_async(self, ask: Ask) -> impl Future<Output = Hold<P, Writing>> {
        async move {
            let wait = ask.wait_async(self.lock.raw().acquire(Mode::Upgrade));
            let ((), ask) = wait.await;
            self.upgraded(ask)
        }
    }

    pub(crate) async fn upgrade_within_async(self, ask: Ask, limit: WaitLimit<'_>) -> Upgraded<P> {
        let wait = ask.wait_within_async(self.lock.raw().acquire(Mode::Upgrade), limit);
        let (outcome, ask) = wait.await;
        self.upgraded_if(outcome, ask)
    }

    fn upgraded_if(self, outcome: Result<(), WaitError>, ask: Ask) -> Upgraded<P> {
        match outcome {
            Ok(()) => Ok(self.upgraded(ask)),
            Err(error) => Err((self, error)),
        }
    }

    /// Called only once a wait for `Mode::Upgrade` has succeeded.
    #[inline]
    fn upgraded(self, ask: Ask) -> Hold<P, Writing> {
        let (lock, _, held) = self.disarm();
        held.end();
        // SAFETY: the wait has turned this hold into a write hold.
        unsafe { Hold::new(lock, ask.hold()) }
    }
}

impl<P: Deref<Target: HasRaw>, A: Access> Drop for Hold<P, A> {
    #[inline]
    fn drop(&mut self) {
        self.held.end();
        self.access.end(self.lock.raw(), None);
    }
}
