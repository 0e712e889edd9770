//! An event that each wait resets.
//!
//! A signal goes to the longest waiter as a grant, and is stored only if nobody is queued. So two
//! in a row release two waiters, and a newcomer never overtakes the queue.

use std::fmt;

use sync_primitives::{
    hooks::{Kind, Probe},
    shim::{
        atomic::{
            AtomicU8,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Queue, Signal, Spin},
};

use super::{LINGER, SPIN_TIME, forms::wait_forms};

const SET: u8 = 1;
/// Somebody is queued. Written only under the queue lock.
const AWAITED: u8 = 2;

/// A turnstile: each [`set`](Self::set) lets one wait through.
///
/// It releases the longest waiter, or is stored if none waits. Stored signals do not add up; to
/// count them, use a [`Semaphore`](crate::Semaphore). What a thread did before `set` is visible to
/// the one who passes.
///
/// A signal that has gone to a future is that future's until it is polled, or dropped, which passes
/// the signal on. So do not keep a pending [`wait_async`](Self::wait_async) that nobody will poll.
///
/// ```
/// use sync_hybrid::AutoResetEvent;
///
/// let (request, reply) = (AutoResetEvent::new(false), AutoResetEvent::new(false));
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         request.wait();
///         reply.set();
///     });
///     request.set();
///     reply.wait();
/// });
/// assert!(!request.try_wait() && !reply.try_wait());
/// ```
#[doc(alias = "EventWaitHandle")]
pub struct AutoResetEvent {
    turnstile: Turnstile,
    probe: Probe,
}

impl AutoResetEvent {
    const_fn! {
        /// An event that starts with a stored signal, or without.
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(set: bool) -> Self {
            let probe = Probe::new(Kind::AutoResetEvent);
            Self { turnstile: Turnstile(AtomicU8::new(if set { SET } else { 0 })), probe }
        }
    }

    /// Releases the longest waiter, or lets the next wait pass if there is none.
    #[doc(alias = "Set")]
    #[inline]
    pub fn set(&self) {
        self.turnstile.put_back();
    }

    /// Discards a stored signal.
    #[doc(alias = "Reset")]
    #[inline]
    pub fn reset(&self) {
        self.turnstile.try_take();
    }

    /// Whether a signal is stored. It stays so, and the answer may be out of date at once.
    #[must_use]
    pub fn is_set(&self) -> bool {
        self.turnstile.has(SET)
    }

    #[inline]
    fn protocol(&self) -> &Turnstile {
        &self.turnstile
    }
}

wait_forms!(AutoResetEvent, turnstile, until "it gets a signal, which it consumes");

/// An event with no stored signal.
impl Default for AutoResetEvent {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        Self::new(false)
    }
}

impl fmt::Debug for AutoResetEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AutoResetEvent")
            .field("is_set", &self.is_set())
            .finish()
    }
}

/// Every change is a read-modify-write of this byte, so the later always sees the earlier.
struct Turnstile(AtomicU8);

impl Turnstile {
    #[inline]
    fn has(&self, flag: u8) -> bool {
        // Relaxed, with no partner: a hint, or else read under the queue lock.
        self.0.load(Relaxed) & flag != 0
    }

    #[cold]
    fn set_through_queue(&self) {
        let mut queue = wait_queue::lock(self.key());
        self.pass_on(&mut queue);
        self.settle(&mut queue);
    }
}

impl Signal for Turnstile {
    fn key(&self) -> Key {
        Key::of(&self.0)
    }

    #[inline]
    fn try_take(&self) -> bool {
        // Acquire: pairs with `put_back` and `pass_on`.
        self.has(SET) && self.0.fetch_and(!SET, Acquire) & SET != 0
    }

    #[inline]
    fn put_back(&self) {
        let store = |state| (state & AWAITED == 0).then_some(SET);
        // Release: pairs with `try_take`, also when the event was set already.
        if self.0.fetch_update(Release, Relaxed, store).is_err() {
            self.set_through_queue();
        }
    }

    fn spin(&self) -> bool {
        // Once others queue, the next signal is theirs.
        let look = || match self.has(AWAITED) {
            true => Some(false),
            false => self.try_take().then_some(true),
        };
        !self.has(AWAITED) && Spin::up_to(SPIN_TIME).until(self.key(), look) == Some(true)
    }

    fn linger(&self) -> Spin {
        LINGER
    }

    fn expects_waiters(&self) -> bool {
        self.has(AWAITED)
    }

    fn settle(&self, queue: &mut Queue) {
        // Relaxed, here and below: `try_take` does the acquiring.
        if !queue.is_empty() && self.0.fetch_or(AWAITED, Relaxed) & SET != 0 && self.try_take() {
            queue.grant(Lane::FIRST, 0);
        }
        if queue.is_empty() {
            self.0.fetch_and(!AWAITED, Relaxed);
        }
    }

    fn pass_on(&self, queue: &mut Queue) {
        if !queue.grant(Lane::FIRST, 0) {
            // Release: pairs with `try_take`.
            self.0.fetch_or(SET, Release);
        }
    }
}
