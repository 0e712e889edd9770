//! How long a wait may take, and why it failed.

use std::{
    error::Error,
    fmt,
    time::{Duration, Instant},
};

use super::CancellationToken;
use crate::sys::{IS_BARE, clock};

/// Why a wait gave up. It took nothing.
///
/// ```
/// use std::time::Duration;
/// use sync_primitives::{CancellationToken, WaitError};
///
/// let never = CancellationToken::new();
/// assert_eq!(never.wait_within(Duration::ZERO), Err(WaitError::TimedOut));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitError {
    /// The time ran out.
    #[doc(alias = "TimeoutException")]
    TimedOut,
    /// The token was cancelled.
    #[doc(alias = "OperationCanceledException")]
    Cancelled,
}

impl fmt::Display for WaitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TimedOut => "the wait timed out",
            Self::Cancelled => "the wait was cancelled",
        })
    }
}

impl Error for WaitError {}

#[derive(Clone, Copy, Debug, Default)]
enum Time {
    #[default]
    Unlimited,
    After(Duration),
    At(Instant),
}

/// What ends a wait that has not succeeded: a time, a token, both or neither.
///
/// Every `…_within` method takes `impl Into<WaitLimit>`, so pass a [`Duration`], an [`Instant`], a
/// [`&CancellationToken`](CancellationToken), a tuple of a time and a token, an `Option` of any of
/// these, or [`WaitLimit::NONE`].
///
/// - A token that is already cancelled wins, even when the wait could succeed.
/// - A zero or past time tries once. A time too far off to represent is no limit.
/// - A duration counts from when the wait starts, on the monotonic clock. A timeout is never early.
///
/// ```
/// use std::time::Duration;
/// use sync_primitives::{CancellationToken, WaitError};
///
/// let (done, stop) = (CancellationToken::new(), CancellationToken::new());
/// stop.cancel();
/// assert_eq!(done.wait_within((Duration::from_secs(5), &stop)), Err(WaitError::Cancelled));
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct WaitLimit<'a> {
    time: Time,
    token: Option<&'a CancellationToken>,
}

impl<'a> WaitLimit<'a> {
    /// Wait for as long as it takes.
    #[doc(alias = "Infinite")]
    pub const NONE: Self = Self {
        time: Time::Unlimited,
        token: None,
    };

    /// Turns a duration into a deadline counted from now, so that several waits can share it.
    #[must_use]
    pub fn started(self) -> Self {
        let time = match self.time {
            // It needs no clock, which some targets lack.
            Time::After(Duration::ZERO) if IS_BARE => self.time,
            _ => self.deadline().map_or(Time::Unlimited, Time::At),
        };
        Self { time, ..self }
    }

    /// When a wait that started now would time out.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        match self.time {
            Time::Unlimited => None,
            Time::After(duration) => clock::now().checked_add(duration),
            Time::At(instant) => Some(instant),
        }
    }

    /// The token, if there is one.
    #[inline]
    #[must_use]
    pub fn token(&self) -> Option<&'a CancellationToken> {
        self.token
    }

    /// Whether there is a token, and it has been cancelled.
    #[inline]
    #[must_use]
    pub fn is_cancelled(&self) -> bool {
        self.token.is_some_and(CancellationToken::is_cancelled)
    }

    /// Whether it has a token, or a time that will come.
    #[inline]
    pub(crate) fn can_strike(&self) -> bool {
        self.token.is_some() || self.deadline().is_some()
    }

    /// Whether a wait that started now would try only once.
    #[must_use]
    pub fn is_timed_out(&self) -> bool {
        match self.time {
            Time::Unlimited => false,
            Time::After(duration) => duration.is_zero(),
            Time::At(instant) => clock::now() >= instant,
        }
    }
}

impl From<Duration> for WaitLimit<'_> {
    #[inline]
    fn from(duration: Duration) -> Self {
        Self {
            time: Time::After(duration),
            token: None,
        }
    }
}

impl From<Instant> for WaitLimit<'_> {
    #[inline]
    fn from(deadline: Instant) -> Self {
        Self {
            time: Time::At(deadline),
            token: None,
        }
    }
}

impl<'a> From<&'a CancellationToken> for WaitLimit<'a> {
    #[inline]
    fn from(token: &'a CancellationToken) -> Self {
        Self {
            time: Time::Unlimited,
            token: Some(token),
        }
    }
}

impl<'a> From<(Duration, &'a CancellationToken)> for WaitLimit<'a> {
    #[inline]
    fn from((duration, token): (Duration, &'a CancellationToken)) -> Self {
        Self {
            time: Time::After(duration),
            token: Some(token),
        }
    }
}

impl<'a> From<(Instant, &'a CancellationToken)> for WaitLimit<'a> {
    #[inline]
    fn from((deadline, token): (Instant, &'a CancellationToken)) -> Self {
        Self {
            time: Time::At(deadline),
            token: Some(token),
        }
    }
}

impl<'a, L: Into<WaitLimit<'a>>> From<Option<L>> for WaitLimit<'a> {
    #[inline]
    fn from(limit: Option<L>) -> Self {
        limit.map_or(Self::NONE, Into::into)
    }
}
