//! An event that each wait resets.
//!
//! A signal goes to the longest waiter as a grant, and is stored only if nobody is queued. So two
//! in a row release two waiters, and a newcomer never overtakes the queue.
//!
//! A waiter may hand a signal back: a dropped future does, and so does `wait_any`. The event must
//! then be as if that waiter had never been there, so the signal must not outlive a reset. Each
//! reset therefore starts an epoch, and signals and waiters carry the one that they began in.

use std::fmt;

use sync_primitives::{
    hooks::{Kind, Probe},
    shim::{
        atomic::{
            AtomicU32,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
    wait_queue::{self, Key, Lane, Queue, Signal, Spin},
};

use super::{LINGER, SPIN_TIME, forms::wait_forms};

const SET: u32 = 1;
/// Somebody is queued. Written only under the queue lock.
const AWAITED: u32 = 2;
/// The epoch lies above the flags, and wraps.
const EPOCH_SHIFT: u32 = 8;
const EPOCH_MASK: usize = (u32::MAX >> EPOCH_SHIFT) as usize;
/// Marks an epoch as a receipt, so that a stray grant is not taken for one.
const RECEIPT: usize = 0xA7 << (u32::BITS - EPOCH_SHIFT);

/// A raw: each [`set`](Self::set) lets one wait through.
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
    raw: RawEvent,
    probe: Probe,
}

impl AutoResetEvent {
    const_fn! {
        /// An event that starts with a stored signal, or without.
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new(set: bool) -> Self {
            let probe = Probe::new(Kind::AutoResetEvent);
            Self { raw: RawEvent(AtomicU32::new(if set { SET } else { 0 })), probe }
        }
    }

    /// Releases the longest waiter, or lets the next wait pass if there is none.
    #[doc(alias = "Set")]
    #[inline]
    pub fn set(&self) {
        self.raw.put_back();
    }

    /// Discards a stored signal.
    #[doc(alias = "Reset")]
    #[inline]
    pub fn reset(&self) {
        self.raw.reset();
    }

    /// Whether a signal is stored. It stays so, and the answer may be out of date at once.
    #[must_use]
    pub fn is_set(&self) -> bool {
        self.raw.has(SET)
    }

    #[inline]
    fn protocol(&self) -> &RawEvent {
        &self.raw
    }
}

wait_forms!(AutoResetEvent, raw, until "it gets a signal, which it consumes");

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

/// Every change is a read-modify-write of this word, so the later always sees the earlier.
struct RawEvent(AtomicU32);

impl RawEvent {
    #[inline]
    fn has(&self, flag: u32) -> bool {
        // Relaxed, with no partner: a hint, or else read under the queue lock.
        self.0.load(Relaxed) & flag != 0
    }

    #[inline]
    fn reset(&self) {
        let next = |state: u32| Some((state & !SET).wrapping_add(1 << EPOCH_SHIFT));
        // Relaxed, with no partner: it takes no signal and gives none.
        _ = self.0.fetch_update(Relaxed, Relaxed, next);
    }

    /// Takes the stored signal, and returns its receipt.
    #[inline]
    fn take(&self) -> Option<usize> {
        // Acquire: pairs with `put_back` and `deliver`.
        let state = self.has(SET).then(|| self.0.fetch_and(!SET, Acquire))?;
        (state & SET != 0).then_some(RECEIPT | epoch_of(state))
    }

    #[cold]
    fn set_through_queue(&self, epoch: usize) {
        let mut queue = wait_queue::lock_to_wake(self.key());
        self.deliver(&mut queue, epoch);
        self.settle(&mut queue);
    }

    /// Gives a signal of `epoch` to the longest waiter or stores it, unless a reset came between.
    fn deliver(&self, queue: &mut Queue, epoch: usize) {
        let resets_until = |later: usize| later.wrapping_sub(epoch) & EPOCH_MASK;
        let came_later = |waiter| (1..=resets_until(self.epoch())).contains(&resets_until(waiter));
        if queue.next_units(Lane::FIRST).is_some_and(came_later)
            || !queue.grant(Lane::FIRST, RECEIPT | epoch)
        {
            let store = |state| (epoch_of(state) == epoch).then_some(state | SET);
            // Release: pairs with `take`.
            _ = self.0.fetch_update(Release, Relaxed, store);
        }
    }
}

#[inline]
fn epoch_of(state: u32) -> usize {
    (state >> EPOCH_SHIFT) as usize
}

impl Signal for RawEvent {
    fn key(&self) -> Key {
        Key::of(&self.0)
    }

    #[inline]
    fn try_take(&self) -> bool {
        self.take().is_some()
    }

    #[inline]
    fn put_back(&self) {
        let store = |state| (state & AWAITED == 0).then_some(state | SET);
        // Release: pairs with `take`, also when the event was set already.
        if let Err(state) = self.0.fetch_update(Release, Relaxed, store) {
            self.set_through_queue(epoch_of(state));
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
        // Relaxed, here and below: `take` does the acquiring.
        if !queue.is_empty()
            && self.0.fetch_or(AWAITED, Relaxed) & SET != 0
            && let Some(receipt) = self.take()
        {
            queue.grant(Lane::FIRST, receipt);
        }
        if queue.is_empty() {
            self.0.fetch_and(!AWAITED, Relaxed);
        }
    }

    fn accepts(&self, message: usize) -> bool {
        message & !EPOCH_MASK == RECEIPT
    }

    fn pass_on(&self, queue: &mut Queue) {
        self.deliver(queue, self.epoch());
    }

    fn epoch(&self) -> usize {
        // Relaxed, with no partner: it is only compared with other readings of this word.
        epoch_of(self.0.load(Relaxed))
    }

    fn take_since(&self, _: usize) -> Option<usize> {
        self.take()
    }

    fn refund(&self, receipt: usize, queue: Option<&mut Queue>) {
        match queue {
            Some(queue) => self.deliver(queue, receipt & EPOCH_MASK),
            None => self.set_through_queue(receipt & EPOCH_MASK),
        }
    }
}
