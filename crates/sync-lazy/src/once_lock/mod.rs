//! A cell that one initializer fills while the others wait.

mod init;
mod set;
mod under;

use std::mem;

use sync_primitives::{
    WaitError, WaitLimit, Waitable,
    hooks::{Access, Ask},
    shim::const_fn,
    wait_queue::Signal,
};

pub use set::SetError;

use crate::{reentry, slot::Slot, surface::cell_traits};

/// A cell that is written once, by a thread or a task, while the others wait.
///
/// It replaces [`std::sync::OnceLock`]. One initializer runs at a time. If it fails, panics or is
/// dropped, the cell stays empty and the next caller runs its own. Reading a value that is there is
/// one load and a branch, and the cell adds two bytes to `T`, before padding.
///
/// | to | block | with a limit | await |
/// |---|---|---|---|
/// | get or make the value | [`get_or_init`](Self::get_or_init) | [`get_or_init_within`](Self::get_or_init_within) | [`get_or_init_async`](Self::get_or_init_async) |
/// | the same, fallibly | [`get_or_try_init`](Self::get_or_try_init) | [`get_or_try_init_within`](Self::get_or_try_init_within) | [`get_or_try_init_async`](Self::get_or_try_init_async) |
/// | offer a value | [`set`](Self::set) | [`set_within`](Self::set_within) | [`set_async`](Self::set_async) |
/// | wait for another's value | [`wait`](Self::wait) | [`wait_within`](Self::wait_within) | [`wait_async`](Self::wait_async) |
///
/// All of these panic when called from [inside the cell's own initializer](crate#re-entry).
/// [`get`](Self::get) and [`try_set`](Self::try_set) never wait, and may be called there.
///
/// ```
/// use sync_lazy::OnceLock;
///
/// static WINNER: OnceLock<usize> = OnceLock::new();
///
/// let seen = std::thread::scope(|scope| {
///     let threads = [0, 1].map(|n| scope.spawn(move || *WINNER.get_or_init(|| n)));
///     threads.map(|thread| thread.join().unwrap())
/// });
/// assert_eq!(seen[0], seen[1]);
/// ```
///
/// As with std's, the cell is invariant, or a short borrow could be stored as a long one:
///
/// ```compile_fail
/// fn shorten<'a, 'b>(cell: &'b sync_lazy::OnceLock<&'static str>) -> &'b sync_lazy::OnceLock<&'a str> {
///     cell
/// }
/// ```
///
/// And it may hold a reference that dies first, but not a value whose destructor could use it:
///
/// ```compile_fail,E0597
/// struct Loud<'a>(&'a str);
/// impl Drop for Loud<'_> {
///     fn drop(&mut self) {
///         println!("{}", self.0);
///     }
/// }
/// let cell = sync_lazy::OnceLock::new();
/// let text = String::new();
/// cell.get_or_init(|| Loud(&text));
/// ```
#[doc(alias = "LazyInitializer", alias = "OnceCell")]
pub struct OnceLock<T> {
    slot: Slot<T>,
}

impl<T> OnceLock<T> {
    const_fn! {
        /// An empty cell.
        #[inline]
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new() -> Self {
            Self { slot: Slot::empty() }
        }
    }

    /// The value, if it is there. It never waits.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.slot.get()
    }

    /// The value, if it is there, for changing it.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.slot.get_mut()
    }

    /// Moves the value out, and leaves the cell as new. No reference to it can be alive:
    ///
    /// ```compile_fail,E0502
    /// let mut cell = sync_lazy::OnceLock::from(String::new());
    /// let text = cell.wait();
    /// cell.take();
    /// println!("{text}");
    /// ```
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn take(&mut self) -> Option<T> {
        mem::take(self).into_inner()
    }

    /// Unwraps the value, if it is there.
    pub fn into_inner(self) -> Option<T> {
        self.slot.into_inner().ok()
    }

    /// Blocks until somebody else has filled the cell. It goes on waiting if an initializer fails.
    ///
    /// # Panics
    ///
    /// On re-entry.
    #[inline]
    #[track_caller]
    pub fn wait(&self) -> &T {
        self.wait_within(WaitLimit::NONE)
            .expect("only a limit fails a wait")
    }

    /// The try form of [`wait`](Self::wait), which is [`get`](Self::get).
    #[inline]
    pub fn try_wait(&self) -> Option<&T> {
        self.get()
    }

    /// As [`wait`](Self::wait), with a limit.
    ///
    /// # Errors
    ///
    /// If `limit` ends the wait first.
    #[inline]
    #[track_caller]
    pub fn wait_within<'l>(&self, limit: impl Into<WaitLimit<'l>>) -> Result<&T, WaitError> {
        let limit = limit.into();
        match self.get_unless_cancelled(&limit) {
            Some(value) => Ok(value),
            None => self.watch(limit),
        }
    }

    /// As [`wait`](Self::wait), for a task.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_async(&self) -> impl Future<Output = &T> {
        self.watch_async(self.slot.ask(Access::Shared))
    }

    /// The fast path of the forms that have a limit.
    #[inline]
    fn get_unless_cancelled(&self, limit: &WaitLimit<'_>) -> Option<&T> {
        self.get().filter(|_| !limit.is_cancelled())
    }

    #[cold]
    #[track_caller]
    fn watch(&self, limit: WaitLimit<'_>) -> Result<&T, WaitError> {
        reentry::refuse_if_inside(self.slot.key());
        let ask = self.slot.ask(Access::Shared);
        ask.wait_within(self.slot.once(), limit)?;
        ask.count();
        Ok(self.slot.awaited())
    }

    async fn watch_async(&self, ask: Ask) -> &T {
        sync_primitives::budget::spend().await;
        if let Some(value) = self.get() {
            return value;
        }
        reentry::outside(self.slot.key(), ask.pass_async(self.slot.once())).await;
        self.slot.awaited()
    }
}

impl<T> From<T> for OnceLock<T> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn from(value: T) -> Self {
        Self {
            slot: Slot::full(value),
        }
    }
}

/// Ready once the cell is full. [`wait_any`](crate::wait_any) does not check for re-entry, since
/// one of its other alternatives may end the wait.
impl<T: Send + Sync> Waitable for OnceLock<T> {
    fn as_signal(&self) -> &dyn Signal {
        self.slot.once()
    }
}

cell_traits!(OnceLock);
