//! Cooperative cancellation.

use std::{
    fmt,
    hash::{Hash, Hasher},
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
    time::Duration,
};

use super::{Flag, WaitLimit, tree::Token};

/// A request to stop, which any number of threads and tasks can watch and any of them can make.
///
/// Clones share one state, and cancellation is final. Pass `&token` as the limit of any wait.
///
/// ```
/// use sync_primitives::CancellationToken;
///
/// let shutdown = CancellationToken::new();
/// let request = shutdown.child();
/// let worker = std::thread::spawn(move || request.wait());
/// shutdown.cancel();
/// worker.join().unwrap();
/// ```
#[doc(alias = "CancellationTokenSource")]
#[derive(Clone)]
pub struct CancellationToken(Arc<Token>);

// No user code runs while a token's state is half-changed.
impl UnwindSafe for CancellationToken {}
impl RefUnwindSafe for CancellationToken {}

impl CancellationToken {
    /// A token that is not cancelled.
    #[must_use]
    pub fn new() -> Self {
        Self(Token::new())
    }

    /// A token that is cancelled when this one is. Cancelling the child leaves this one alone.
    #[must_use]
    pub fn child(&self) -> Self {
        Self::linked(&[self])
    }

    /// A token that is cancelled when any of `parents` is.
    #[doc(alias = "CreateLinkedTokenSource")]
    #[must_use]
    pub fn linked(parents: &[&Self]) -> Self {
        let token = Self::new();
        for parent in parents {
            parent.0.bypass_relay();
            if !token.0.attach_to(&parent.0) {
                token.cancel();
                break;
            }
        }
        token
    }

    /// Cancels this token and all its descendants, wakes their waiters, and then runs their
    /// callbacks on this thread. Later calls do nothing.
    ///
    /// # Panics
    ///
    /// If a callback panics, once all the others have run, unless this thread is already panicking.
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// Cancels the token after `delay`, in place of the time that an earlier call set.
    ///
    /// A zero delay cancels it now, and one too long to represent never does. Otherwise the
    /// callbacks of this token and its descendants run on a timer thread, which takes no signals.
    /// They may block: another thread then keeps time.
    ///
    /// # Panics
    ///
    /// If the system refuses to start the timer thread, or has no clock.
    #[doc(alias = "CancelAfter")]
    pub fn cancel_after(&self, delay: Duration) {
        if delay.is_zero() {
            self.cancel();
        } else {
            self.0.cancel_at(WaitLimit::from(delay).deadline());
        }
    }

    /// Whether the token is cancelled. If so, what the canceller did before is visible.
    #[doc(alias = "IsCancellationRequested")]
    #[inline]
    #[must_use]
    pub fn is_cancelled(&self) -> bool {
        self.0.flag.is_raised()
    }

    /// A guard that cancels the token when it is dropped.
    pub fn drop_guard(&self) -> DropGuard {
        DropGuard(Some(self.clone()))
    }

    /// As [`drop_guard`](Self::drop_guard), but the guard takes this handle instead of a clone.
    pub fn drop_guard_owned(self) -> DropGuard {
        DropGuard(Some(self))
    }

    /// Runs `callback` once when the token is cancelled, or here and now if it already is.
    /// A token's callbacks run newest first, on the thread that cancels.
    #[doc(alias = "Register")]
    pub fn on_cancel(&self, callback: impl FnOnce() + Send + 'static) -> Registration {
        let id = self
            .0
            .register(Box::new(callback))
            .map_err(|callback| callback())
            .ok();
        Registration {
            token: self.clone(),
            id,
        }
    }

    pub(crate) fn flag(&self) -> &Flag {
        &self.0.flag
    }
}

impl Default for CancellationToken {
    fn default() -> Self {
        Self::new()
    }
}

/// A token equals its clones, and no other: not its children, nor one in the same state.
impl PartialEq for CancellationToken {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for CancellationToken {}

impl Hash for CancellationToken {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl fmt::Debug for CancellationToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CancellationToken")
            .field("is_cancelled", &self.is_cancelled())
            .finish()
    }
}

/// Keeps a callback registered with [`CancellationToken::on_cancel`].
///
/// Dropping it unregisters the callback, without waiting for one that has already started.
///
/// ```
/// let token = sync_primitives::CancellationToken::new();
/// let (tx, rx) = std::sync::mpsc::channel();
/// let _registration = token.on_cancel(move || tx.send("stop").unwrap());
/// token.cancel();
/// assert_eq!(rx.try_recv(), Ok("stop"));
/// ```
#[doc(alias = "CancellationTokenRegistration")]
#[derive(Debug)]
#[must_use = "the callback is unregistered as soon as this is dropped"]
pub struct Registration {
    token: CancellationToken,
    /// `None` if the callback ran at once.
    id: Option<u64>,
}

impl Drop for Registration {
    fn drop(&mut self) {
        drop(self.id.and_then(|id| self.token.0.unregister(id)));
    }
}

/// Cancels a token when it is dropped, so that leaving a scope in any way stops the work it began.
///
/// ```
/// let token = sync_primitives::CancellationToken::new();
/// drop(token.drop_guard());
/// assert!(token.is_cancelled());
/// ```
#[derive(Debug)]
#[must_use = "the token is cancelled as soon as this is dropped"]
pub struct DropGuard(Option<CancellationToken>);

impl DropGuard {
    /// Returns the token without cancelling it.
    pub fn disarm(mut self) -> CancellationToken {
        self.0
            .take()
            .expect("only `disarm` empties the guard, and it consumes it")
    }
}

impl Drop for DropGuard {
    fn drop(&mut self) {
        if let Some(token) = &self.0 {
            token.cancel();
        }
    }
}
