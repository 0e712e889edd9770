//! Parties that advance through phases together.
//!
//! Arrivals are counted in [`Counts`], under a mutex that is held for a few instructions and never
//! round the action or a waker. Parties then wait on [`Progress`] without it.

mod counts;
mod outcome;
mod progress;

use std::{
    fmt,
    mem::ManuallyDrop,
    panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind},
};

use counts::{Counts, Withdrawal};
pub use outcome::{BarrierError, Phase};
use progress::{EndOf, Progress};
use sync_primitives::{
    WaitError, WaitLimit,
    contain::contain,
    shim::const_fn,
    wait_queue::{wait, wait_async, wait_within},
    within,
};

use crate::{Mutex, MutexGuard};

type Action = Box<dyn Fn(u64) + Send + Sync>;

/// Holds threads and tasks until all its participants have arrived, phase after phase.
///
/// What each party did before it arrived is visible to the action, and all of that to every party
/// afterwards. Participants may join and leave at any time. A party that gives up withdraws its
/// arrival, and the phase waits for it to come again or to be removed.
///
/// ```
/// use sync_hybrid::{Barrier, block_on};
///
/// let barrier = Barrier::new(2);
/// std::thread::scope(|scope| {
///     let task = scope.spawn(|| block_on(barrier.wait_async()).unwrap());
///     let (mine, theirs) = (barrier.wait().unwrap(), task.join().unwrap());
///     assert_eq!((mine.number(), theirs.number()), (0, 0));
///     assert_ne!(mine.is_leader(), theirs.is_leader());
/// });
/// assert_eq!(barrier.phase(), 1);
/// ```
pub struct Barrier {
    counts: Mutex<Counts>,
    progress: Progress,
    action: Option<Action>,
}

// A panic in the action is reported to every party.
impl UnwindSafe for Barrier {}
impl RefUnwindSafe for Barrier {}

impl Barrier {
    const_fn! {
        /// A barrier in phase 0. With no participants, add some before anyone waits.
        #[must_use]
        pub const fn new(participants: usize) -> Self {
            Self { counts: Mutex::new(Counts::new(participants)), progress: Progress::new(), action: None }
        }
    }

    /// A barrier that calls `action` with the number of each phase, after everyone has arrived and
    /// before anyone is released.
    ///
    /// It runs in the call or the poll that completed the phase, with nothing locked, and never
    /// twice at once. If it panics, each party gets [`BarrierError::ActionPanicked`], and the
    /// barrier goes on to the next phase.
    ///
    /// ```
    /// let (report, reports) = std::sync::mpsc::channel();
    /// let barrier = sync_hybrid::Barrier::with_action(1, move |phase| report.send(phase).unwrap());
    /// barrier.wait()?;
    /// assert_eq!(reports.try_recv(), Ok(0));
    /// # Ok::<(), sync_hybrid::BarrierError>(())
    /// ```
    #[must_use]
    pub fn with_action(participants: usize, action: impl Fn(u64) + Send + Sync + 'static) -> Self {
        Self {
            action: Some(Box::new(action)),
            ..Self::new(participants)
        }
    }

    /// Arrives, and blocks until the phase has ended.
    ///
    /// # Errors
    ///
    /// [`ActionPanicked`](BarrierError::ActionPanicked), or without arriving,
    /// [`NoParticipants`](BarrierError::NoParticipants) or
    /// [`TooManyArrivals`](BarrierError::TooManyArrivals).
    #[doc(alias = "SignalAndWait")]
    pub fn wait(&self) -> Result<Phase, BarrierError> {
        self.wait_within(WaitLimit::NONE)
    }

    /// As [`wait`](Self::wait), with a limit on the wait for the others to arrive. Once they have,
    /// it waits for the action however long that takes.
    ///
    /// # Errors
    ///
    /// Also [`TimedOut`](BarrierError::TimedOut) or [`Cancelled`](BarrierError::Cancelled), and
    /// then the arrival has been withdrawn.
    pub fn wait_within<'a>(&self, limit: impl Into<WaitLimit<'a>>) -> Result<Phase, BarrierError> {
        let limit = limit.into();
        let mut arrival = self.arrive_within(limit)?;
        if let Err(error) = wait_within(arrival.end(), limit) {
            arrival = arrival.withdraw(error)?;
            wait(arrival.end());
        }
        arrival.outcome()
    }

    /// Awaits what [`wait`](Self::wait) blocks for. The first poll arrives.
    ///
    /// Dropping the future withdraws the arrival, unless everyone has arrived by then. So under
    /// [`within`](crate::within), a phase that completes just as the limit strikes counts the
    /// arrival although the wait fails. [`wait_within_async`](Self::wait_within_async) has no such
    /// gap.
    #[expect(clippy::manual_async_fn, reason = "the signature promises `Send`")]
    pub fn wait_async(&self) -> impl Future<Output = Result<Phase, BarrierError>> + Send {
        async {
            let arrival = self.arrive()?;
            wait_async(arrival.end()).await;
            arrival.outcome()
        }
    }

    /// Awaits what [`wait_within`](Self::wait_within) blocks for. If it fails by its limit, the
    /// arrival has been withdrawn.
    pub fn wait_within_async<'a>(
        &self,
        limit: impl Into<WaitLimit<'a>>,
    ) -> impl Future<Output = Result<Phase, BarrierError>> {
        let limit = limit.into();
        async move {
            let mut arrival = self.arrive_within(limit)?;
            if let Err(error) = within(limit, wait_async(arrival.end())).await {
                arrival = arrival.withdraw(error)?;
                wait_async(arrival.end()).await;
            }
            arrival.outcome()
        }
    }

    /// Adds participants, and returns the first phase that waits for them: the present one, or the
    /// next if everyone has arrived and the action is running.
    ///
    /// # Errors
    ///
    /// [`TooManyParticipants`](BarrierError::TooManyParticipants) if the sum overflows.
    #[doc(alias = "AddParticipants")]
    pub fn add_participants(&self, count: usize) -> Result<u64, BarrierError> {
        self.counts().add(count)
    }

    /// Removes participants that have not arrived. If all the others have, that ends the phase, and
    /// this call runs the action; a panic there is reported to the parties, not here.
    ///
    /// # Errors
    ///
    /// [`TooManyRemoved`](BarrierError::TooManyRemoved) if `count` is more than
    /// [`remaining`](Self::remaining).
    #[doc(alias = "RemoveParticipants")]
    pub fn remove_participants(&self, count: usize) -> Result<(), BarrierError> {
        let mut counts = self.counts();
        counts.remove(count)?;
        self.end_full_phases(counts, false);
        Ok(())
    }

    /// The number of the present phase, which is how many have ended.
    #[doc(alias = "CurrentPhaseNumber")]
    #[must_use]
    pub fn phase(&self) -> u64 {
        self.progress.ended()
    }

    /// How many parties take part.
    #[doc(alias = "ParticipantCount")]
    #[must_use]
    pub fn participants(&self) -> usize {
        self.counts().participants
    }

    /// How many participants have yet to arrive.
    #[doc(alias = "ParticipantsRemaining")]
    #[must_use]
    pub fn remaining(&self) -> usize {
        self.counts().remaining()
    }

    #[inline]
    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock_unrecorded()
    }

    fn arrive_within(&self, limit: WaitLimit<'_>) -> Result<Arrival<'_>, BarrierError> {
        if limit.is_cancelled() {
            return Err(BarrierError::Cancelled);
        }
        self.arrive()
    }

    #[inline]
    fn arrive(&self) -> Result<Arrival<'_>, BarrierError> {
        let mut counts = self.counts();
        Ok(Arrival {
            barrier: self,
            parties: counts.participants,
            phase: counts.arrive()?,
            was_last: counts.is_full() && self.end_full_phases(counts, true),
        })
    }

    /// Ends the open phase if everyone has arrived, and returns whether it did. The next can fill
    /// up during the action only if no party of this one has stayed, so nobody waits to be released
    /// between the two.
    fn end_full_phases<'a>(&'a self, mut counts: MutexGuard<'a, Counts>, by_arrival: bool) -> bool {
        let mut full = counts.close_if_full();
        let (first, mut is_awaited) = (full, false);
        // Their `drop` is user code, so it waits until everyone has been released.
        let mut panics = Vec::new();
        while let Some(phase) = full {
            let earlier_panics = panics.len();
            if let Some(action) = &self.action {
                drop(counts);
                panics.extend(catch_unwind(AssertUnwindSafe(|| action(phase))).err());
                counts = self.counts();
            }
            counts.end_closing();
            let (has_leader, has_failed) =
                (by_arrival && full == first, panics.len() > earlier_panics);
            is_awaited = self.progress.end(phase, has_leader, has_failed);
            full = counts.close_if_full();
        }
        drop(counts);
        if is_awaited {
            self.progress.release_waiters();
        }
        // A payload is nobody's to catch, so neither is a panic of its destructor.
        panics
            .into_iter()
            .for_each(|payload| contain(|| drop(payload)));
        first.is_some()
    }
}

/// Leaves the counts out while another thread is changing them.
impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Barrier");
        out.field("phase", &self.phase());
        // A copy, since the formatter's writer is user code.
        let Some(counts) = self.counts.try_lock_unrecorded().map(|counts| *counts) else {
            return out.finish_non_exhaustive();
        };
        out.field("participants", &counts.participants)
            .field("remaining", &counts.remaining())
            .finish()
    }
}

/// A party's arrival in one phase. Dropping it withdraws that, if it still can.
struct Arrival<'a> {
    barrier: &'a Barrier,
    parties: usize,
    phase: u64,
    was_last: bool,
}

impl<'a> Arrival<'a> {
    #[inline]
    fn end(&self) -> EndOf<'a> {
        self.barrier.progress.end_of(self.phase, self.parties)
    }

    /// Fails with `error` if the arrival could be taken back, and otherwise keeps it.
    fn withdraw(self, error: WaitError) -> Result<Self, WaitError> {
        let this = ManuallyDrop::new(self);
        match this.barrier.counts().withdraw(this.phase) {
            Withdrawal::Done => Err(error),
            Withdrawal::TooLate => Ok(ManuallyDrop::into_inner(this)),
        }
    }

    /// Once the phase has ended.
    #[inline]
    fn outcome(self) -> Result<Phase, BarrierError> {
        let this = ManuallyDrop::new(self);
        this.barrier.progress.outcome(this.phase, this.was_last)
    }
}

impl Drop for Arrival<'_> {
    fn drop(&mut self) {
        self.barrier.counts().leave(self.phase);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::Barrier;

    #[test]
    fn debug_does_not_wait_for_a_party_that_is_arriving() {
        let _watchdog = testkit::watchdog();
        let barrier = Barrier::new(2);
        let _counts = barrier.counts();
        assert_eq!(format!("{barrier:?}"), "Barrier { phase: 0, .. }");
    }
}
