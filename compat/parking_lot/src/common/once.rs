//! `sync_lazy::Once`, with a state that can be looked at.

use std::{
    fmt,
    sync::atomic::{AtomicU8, Ordering::Relaxed},
};

/// Where a [`Once`] stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnceState {
    /// No closure has started.
    New,
    /// The last closure panicked.
    Poisoned,
    /// A closure is running.
    InProgress,
    /// A closure has returned.
    Done,
}

impl OnceState {
    /// Whether it is [`Poisoned`](Self::Poisoned).
    #[must_use]
    pub const fn is_poisoned(self) -> bool {
        matches!(self, Self::Poisoned)
    }

    /// Whether it is [`Done`](Self::Done).
    #[must_use]
    pub const fn is_completed(self) -> bool {
        matches!(self, Self::Done)
    }

    /// [`is_poisoned`](Self::is_poisoned).
    #[must_use]
    pub const fn poisoned(self) -> bool {
        self.is_poisoned()
    }

    /// [`is_completed`](Self::is_completed).
    #[must_use]
    pub const fn done(self) -> bool {
        self.is_completed()
    }
}

/// Runs one closure to its end, once, while other callers wait.
///
/// ```
/// use parking_lot::{Once, OnceState};
///
/// static START: Once = Once::new();
/// START.call_once(|| assert_eq!(START.state(), OnceState::InProgress));
/// assert!(START.state().done());
/// ```
pub struct Once {
    once: sync_lazy::Once,
    /// An `OnceState`, which counts until `once` has completed. It is `Done` only from birth.
    /// Always `Relaxed`: `once` orders its writers, and to readers it publishes nothing.
    progress: AtomicU8,
}

impl Once {
    /// A `Once` that has run nothing.
    #[must_use]
    #[track_caller]
    pub const fn new() -> Self {
        Self::starting_as(OnceState::New)
    }

    /// A `Once` that will run nothing.
    #[must_use]
    pub const fn new_completed() -> Self {
        Self::starting_as(OnceState::Done)
    }

    #[track_caller]
    const fn starting_as(state: OnceState) -> Self {
        Self {
            once: sync_lazy::Once::new(),
            progress: AtomicU8::new(state as u8),
        }
    }

    /// Where it stands. Any answer but `Done` may be out of date at once.
    #[inline]
    #[must_use]
    pub fn state(&self) -> OnceState {
        use OnceState::{Done, InProgress, New, Poisoned};
        match self.once.is_completed() {
            true => Done,
            false => [New, Poisoned, InProgress, Done][usize::from(self.progress.load(Relaxed))],
        }
    }

    /// Whether a closure has returned.
    #[inline]
    #[must_use]
    pub fn is_completed(&self) -> bool {
        self.state().is_completed()
    }

    /// Runs `init` unless a closure has completed. It blocks while another runs.
    ///
    /// # Panics
    ///
    /// If `init` panics, or an earlier closure has.
    #[inline]
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, init: F) {
        if !self.is_completed() {
            self.once.call_once(|| self.run(init));
        }
    }

    /// As [`call_once`](Self::call_once), but `init` also runs after a panic, and is told so.
    #[inline]
    #[track_caller]
    pub fn call_once_force<F: FnOnce(OnceState)>(&self, init: F) {
        if !self.is_completed() {
            self.once
                .call_once_force(|state| match state.is_poisoned() {
                    true => self.run(|| init(OnceState::Poisoned)),
                    false => self.run(|| init(OnceState::New)),
                });
        }
    }

    /// Blocks until somebody's closure has completed.
    ///
    /// # Panics
    ///
    /// If the `Once` is poisoned, or becomes so.
    #[track_caller]
    pub fn wait(&self) {
        if !self.is_completed() {
            self.once.wait();
        }
    }

    /// As [`wait`](Self::wait), but it goes on waiting while the `Once` is poisoned.
    #[track_caller]
    pub fn wait_force(&self) {
        if !self.is_completed() {
            self.once.wait_force();
        }
    }

    fn run(&self, init: impl FnOnce()) {
        struct PoisonOnUnwind<'a>(&'a AtomicU8);

        impl Drop for PoisonOnUnwind<'_> {
            fn drop(&mut self) {
                self.0.store(OnceState::Poisoned as u8, Relaxed);
            }
        }

        self.progress.store(OnceState::InProgress as u8, Relaxed);
        let poison = PoisonOnUnwind(&self.progress);
        init();
        std::mem::forget(poison);
    }
}

impl Default for Once {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once")
            .field("state", &self.state())
            .finish()
    }
}
