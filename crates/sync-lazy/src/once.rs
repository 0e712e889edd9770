//! A closure that runs once, and poisons its `Once` if it panics.

use std::{
    fmt,
    panic::{RefUnwindSafe, UnwindSafe},
};

use sync_primitives::{
    WaitError, WaitLimit, Waitable,
    hooks::{Access, Ask},
    shim::{
        atomic::{AtomicBool, Ordering::Relaxed},
        const_fn,
    },
    wait_queue::{Protocol, Signal, Then, Turn},
};

use crate::{
    raw::{Outcome, RawOnce},
    reentry,
    slot::{Entry, Slot},
    surface::{refuse_poisoned, surely},
};

/// Runs one closure to its end, once, while other callers wait.
///
/// It replaces [`std::sync::Once`]. If the closure panics, the `Once` is poisoned: the plain forms
/// then panic, waiting ones included, until the closure of a `force` form has completed it.
///
/// | to | block | with a limit | await |
/// |---|---|---|---|
/// | run a closure | [`call_once`](Self::call_once) | [`call_once_within`](Self::call_once_within) | [`call_once_async`](Self::call_once_async) |
/// | the same, despite poison | [`call_once_force`](Self::call_once_force) | [`call_once_force_within`](Self::call_once_force_within) | [`call_once_force_async`](Self::call_once_force_async) |
/// | wait for another's | [`wait`](Self::wait) | [`wait_within`](Self::wait_within) | [`wait_async`](Self::wait_async) |
/// | the same, despite poison | [`wait_force`](Self::wait_force) | [`wait_force_within`](Self::wait_force_within) | [`wait_force_async`](Self::wait_force_async) |
///
/// What the closure did is visible once any of these has succeeded. All of them panic when called
/// from [inside the closure](crate#re-entry).
///
/// ```
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
/// use sync_lazy::Once;
///
/// static START: Once = Once::new();
/// static RUNS: AtomicU32 = AtomicU32::new(0);
///
/// std::thread::scope(|scope| {
///     for _ in 0..2 {
///         scope.spawn(|| START.call_once(|| _ = RUNS.fetch_add(1, Relaxed)));
///     }
///     START.wait();
///     assert_eq!(RUNS.load(Relaxed), 1);
/// });
/// ```
pub struct Once {
    slot: Slot<()>,
    /// A closure has started, so whoever still gets the claim finds the `Once` poisoned.
    /// Always `Relaxed`: only the slot's claimant uses it, and the claim orders those.
    has_run: AtomicBool,
    /// Done when a closure has ended, in either way. The slot tells its watchers only of success.
    ended: RawOnce,
}

// A panic in the closure is reported to every later caller.
impl UnwindSafe for Once {}
impl RefUnwindSafe for Once {}

impl Once {
    const_fn! {
        /// A `Once` that has run nothing.
        #[inline]
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new() -> Self {
            Self { slot: Slot::empty(), has_run: AtomicBool::new(false), ended: RawOnce::new(false) }
        }
    }

    /// Whether a closure has returned. It never waits.
    #[inline]
    #[must_use]
    pub fn is_completed(&self) -> bool {
        self.slot.get().is_some()
    }

    /// Runs `init` unless a closure has completed. It blocks while another runs.
    ///
    /// # Panics
    ///
    /// If `init` panics, or the `Once` is poisoned. So do the other forms.
    #[inline]
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, init: F) {
        if !self.is_completed() {
            self.run(self.unpoisoned(self.slot.entry()), |_| init());
        }
    }

    /// As [`call_once`](Self::call_once), with a limit on waiting for another closure.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first. `init` has not been called.
    #[track_caller]
    pub fn call_once_within<'l, F: FnOnce()>(
        &self,
        limit: impl Into<WaitLimit<'l>>,
        init: F,
    ) -> Result<(), WaitError> {
        let entry = self.slot.entry_within(limit.into())?;
        self.run(self.unpoisoned(entry), |_| init());
        Ok(())
    }

    /// As [`call_once`](Self::call_once), but a task awaits another caller's closure. Its own runs
    /// within a poll; for an async initializer, use [`OnceLock`](crate::OnceLock).
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn call_once_async<F: FnOnce()>(&self, init: F) -> impl Future<Output = ()> {
        Then::new(self.slot.entry_async(self.slot.ask_to_fill()), |entry| {
            self.run(self.unpoisoned(entry), |_| init());
        })
    }

    /// As [`call_once`](Self::call_once), but `init` also runs if the `Once` is poisoned, and is
    /// told so. Its return ends the poisoning.
    #[inline]
    #[track_caller]
    pub fn call_once_force<F: FnOnce(&OnceState)>(&self, init: F) {
        if !self.is_completed() {
            self.run(self.slot.entry(), init);
        }
    }

    /// As [`call_once_force`](Self::call_once_force), with a limit on waiting for another closure.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first. `init` has not been called.
    #[track_caller]
    pub fn call_once_force_within<'l, F: FnOnce(&OnceState)>(
        &self,
        limit: impl Into<WaitLimit<'l>>,
        init: F,
    ) -> Result<(), WaitError> {
        self.run(self.slot.entry_within(limit.into())?, init);
        Ok(())
    }

    /// As [`call_once_force`](Self::call_once_force), but a task awaits another caller's closure.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn call_once_force_async<F: FnOnce(&OnceState)>(
        &self,
        init: F,
    ) -> impl Future<Output = ()> {
        let entry = self.slot.entry_async(self.slot.ask_to_fill());
        Then::new(entry, |entry| self.run(entry, init))
    }

    /// Blocks until somebody's closure has completed.
    ///
    /// # Panics
    ///
    /// If the `Once` is poisoned, or becomes so. So do the forms with a limit and for tasks.
    #[inline]
    #[track_caller]
    pub fn wait(&self) {
        if !self.is_completed() {
            self.wait_within(WaitLimit::NONE)
                .expect("only a limit fails a wait");
        }
    }

    /// The try form of both waits, which is [`is_completed`](Self::is_completed).
    #[inline]
    #[must_use]
    pub fn try_wait(&self) -> bool {
        self.is_completed()
    }

    /// As [`wait`](Self::wait), with a limit.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[track_caller]
    pub fn wait_within<'l>(&self, limit: impl Into<WaitLimit<'l>>) -> Result<(), WaitError> {
        let limit = limit.into().started();
        if !self.is_completed() {
            self.watch(&self.ended, limit)?;
        }
        // Through the claim, so as to outwait a closure that is repairing the poison.
        drop(self.unpoisoned(self.slot.entry_within(limit)?));
        Ok(())
    }

    /// As [`wait`](Self::wait), for a task.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_async(&self) -> impl Future<Output = ()> + Send {
        let (watch, fill) = (self.slot.ask(Access::Shared), self.slot.ask_to_fill());
        async move {
            sync_primitives::budget::spend().await;
            if !self.is_completed() {
                self.watch_async(&self.ended, watch).await;
                drop(self.unpoisoned(self.slot.entry_async(fill).await));
            }
        }
    }

    /// As [`wait`](Self::wait), but it goes on waiting while the `Once` is poisoned.
    #[inline]
    #[track_caller]
    pub fn wait_force(&self) {
        if !self.is_completed() {
            self.wait_force_within(WaitLimit::NONE)
                .expect("only a limit fails a wait");
        }
    }

    /// As [`wait_force`](Self::wait_force), with a limit.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[track_caller]
    pub fn wait_force_within<'l>(&self, limit: impl Into<WaitLimit<'l>>) -> Result<(), WaitError> {
        self.watch(self.slot.once(), limit.into())
    }

    /// As [`wait_force`](Self::wait_force), for a task.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_force_async(&self) -> impl Future<Output = ()> + Send {
        self.watch_async(self.slot.once(), self.slot.ask(Access::Shared))
    }

    #[track_caller]
    fn watch(&self, signal: &RawOnce, limit: WaitLimit<'_>) -> Result<(), WaitError> {
        reentry::refuse_if_inside(self.slot.key());
        let (ask, limit) = (self.slot.ask(Access::Shared), limit.started());
        // The caller's `unsafe` code may rest on the return, so that rests on the state alone.
        loop {
            ask.wait_within(signal, limit)?;
            if signal.is_done() {
                return Ok(());
            }
        }
    }

    async fn watch_async(&self, signal: &RawOnce, ask: Ask) {
        sync_primitives::budget::spend().await;
        while !signal.is_done() {
            reentry::outside(self.slot.key(), ask.pass_async(signal)).await;
        }
    }

    #[track_caller]
    fn unpoisoned<'a>(&self, entry: Entry<'a, (), ()>) -> Entry<'a, (), ()> {
        if matches!(entry, Entry::Vacant(_)) && self.has_run.load(Relaxed) {
            // First, since a panic hook may be slow, or may use this `Once`.
            drop(entry);
            refuse_poisoned("Once");
        }
        entry
    }

    #[cold]
    fn run(&self, entry: Entry<'_, (), ()>, init: impl FnOnce(&OnceState)) {
        let Entry::Vacant(claim) = entry else { return };
        let is_poisoned = self.has_run.swap(true, Relaxed);
        // It is dropped after the claim, so that those whom it wakes do not have to wait again.
        let _end = Announce(&self.ended);
        surely(claim.fill_with(|| {
            init(&OnceState { is_poisoned });
            Ok(())
        }));
    }
}

/// Finishes a [`RawOnce`] when it is dropped, unless somebody else has, or is about to.
struct Announce<'a>(&'a RawOnce);

impl Drop for Announce<'_> {
    fn drop(&mut self) {
        if let Some(Outcome::Claimed) = self.0.contend().try_now(Turn::NEWCOMER) {
            self.0.finish();
        }
    }
}

impl Default for Once {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once")
            .field("is_completed", &self.is_completed())
            .finish()
    }
}

/// Ready once a closure has completed, as for [`Once::wait_force`].
impl Waitable for Once {
    fn as_signal(&self) -> &dyn Signal {
        self.slot.once()
    }
}

/// What [`Once::call_once_force`] tells its closure.
///
/// ```
/// let once = sync_lazy::Once::new();
/// assert!(std::panic::catch_unwind(|| once.call_once(|| panic!("half-way"))).is_err());
/// once.call_once_force(|state| assert!(state.is_poisoned()));
/// assert!(once.is_completed());
/// ```
#[derive(Debug)]
pub struct OnceState {
    is_poisoned: bool,
}

impl OnceState {
    /// Whether an earlier closure has panicked.
    #[must_use]
    pub fn is_poisoned(&self) -> bool {
        self.is_poisoned
    }
}
