//! What a barrier's calls return.

use std::{error::Error, fmt};

use sync_primitives::WaitError;

/// A phase of a [`Barrier`](crate::Barrier) that has ended, as one of its parties saw it.
///
/// ```
/// let phase = sync_hybrid::Barrier::new(1).wait().unwrap();
/// assert_eq!((phase.number(), phase.is_leader()), (0, true));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Phase {
    pub(super) number: u64,
    pub(super) is_leader: bool,
}

impl Phase {
    /// Which phase it was, counting from 0.
    #[must_use]
    pub fn number(&self) -> u64 {
        self.number
    }

    /// True for one party of each phase: the last to arrive, or if a removal ended the phase, the
    /// first to return.
    #[must_use]
    pub fn is_leader(&self) -> bool {
        self.is_leader
    }
}

/// Why a call on a [`Barrier`](crate::Barrier) failed. Except after
/// [`ActionPanicked`](Self::ActionPanicked), the barrier is as if the call had not been made.
///
/// ```
/// use std::time::Duration;
/// use sync_hybrid::{Barrier, BarrierError};
///
/// let barrier = Barrier::new(2);
/// assert_eq!(barrier.wait_within(Duration::ZERO), Err(BarrierError::TimedOut));
/// assert_eq!(barrier.remaining(), 2);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BarrierError {
    /// The time ran out before everyone had arrived.
    TimedOut,
    /// The token was cancelled before everyone had arrived.
    Cancelled,
    /// Everyone arrived, but the action panicked. The next phase has begun.
    #[doc(alias = "BarrierPostPhaseException")]
    ActionPanicked,
    /// The barrier has no participants, so nobody may arrive.
    NoParticipants,
    /// Every participant had arrived already, and the action was running.
    TooManyArrivals,
    /// The number of participants would have passed `usize::MAX`.
    TooManyParticipants,
    /// More participants were to be removed than have yet to arrive.
    TooManyRemoved,
}

impl From<WaitError> for BarrierError {
    fn from(error: WaitError) -> Self {
        match error {
            WaitError::TimedOut => Self::TimedOut,
            _ => Self::Cancelled,
        }
    }
}

impl fmt::Display for BarrierError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TimedOut => return WaitError::TimedOut.fmt(f),
            Self::Cancelled => return WaitError::Cancelled.fmt(f),
            Self::ActionPanicked => "the barrier's action panicked",
            Self::NoParticipants => "the barrier has no participants",
            Self::TooManyArrivals => "more parties arrived than the barrier has participants",
            Self::TooManyParticipants => "the barrier would have too many participants to count",
            Self::TooManyRemoved => "only participants that have yet to arrive can be removed",
        })
    }
}

impl Error for BarrierError {}
