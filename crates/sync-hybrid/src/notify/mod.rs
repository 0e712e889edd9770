//! Telling threads and tasks to look again at something that no lock guards.

mod listener;
mod raw;

use std::{fmt, sync::Arc};

pub use listener::{Notified, OwnedNotified};
use raw::RawNotify;
use sync_primitives::{
    hooks::{Access, Kind, Probe},
    shim::const_fn,
};

/// Wakes threads and tasks that wait for a condition, without a lock and without missing one.
///
/// Make a listener with [`notified`](Self::notified), *then* check the condition, and only then
/// wait. The listener counts from its creation, so a notification that comes between the check and
/// the wait still reaches it. What the notifier did before is visible to the one that it releases.
///
/// ```
/// use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
/// use sync_hybrid::Notify;
///
/// let (is_ready, changed) = (AtomicBool::new(false), Notify::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         is_ready.store(true, Relaxed);
///         changed.notify_all();
///     });
///     loop {
///         let listener = changed.notified();
///         if is_ready.load(Relaxed) {
///             break;
///         }
///         listener.wait(); // A task writes `listener.await`.
///     }
/// });
/// ```
pub struct Notify {
    raw: RawNotify,
    probe: Probe,
}

impl Notify {
    const_fn! {
        /// A `Notify` with no listener, and nothing stored.
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new() -> Self {
            Self { raw: RawNotify::new(), probe: Probe::new(Kind::Notify) }
        }
    }

    /// Releases the listener that has waited longest. If none is waiting, the notification is
    /// stored for the first that does.
    ///
    /// Stored notifications add up to one for each listener that exists, or to one if none does.
    /// To count them all, use a [`Semaphore`](crate::Semaphore).
    ///
    /// A notification that has gone to a future is that future's until it is polled, or dropped,
    /// which passes the notification on.
    #[inline]
    pub fn notify_one(&self) {
        self.raw.notify_one();
    }

    /// Releases every listener that exists now, whether or not it has begun to wait. It stores
    /// nothing for later ones.
    #[doc(alias = "notify_waiters")]
    #[inline]
    pub fn notify_all(&self) {
        self.raw.notify_all();
    }

    /// A listener for the notifications from now on, or for one that is stored.
    ///
    /// # Panics
    ///
    /// If 2³² − 1 listeners exist.
    #[doc(alias = "enable", alias = "listen")]
    #[inline]
    #[track_caller]
    pub fn notified(&self) -> Notified<'_> {
        Notified::new(self, self.probe.ask(Access::Shared))
    }

    /// As [`notified`](Self::notified), with a listener that keeps the `Notify` alive.
    #[track_caller]
    pub fn notified_owned(self: &Arc<Self>) -> OwnedNotified {
        OwnedNotified::new(Arc::clone(self), self.probe.ask(Access::Shared))
    }
}

impl Default for Notify {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Notify {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Notify")
            .field("stored", &self.raw.stored())
            .finish()
    }
}
