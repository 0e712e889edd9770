//! The ways to wait, as values that a row can loop over.

use std::time::{Duration, Instant};

use sync_primitives::{CancellationToken, block_on, within};

use super::gate::{Gate, Inside};
use super::{WaitError, WaitLimit};

pub(super) type Outcome = Result<(), WaitError>;

/// A time limit that no test reaches, however long the process is suspended.
pub(super) const NEVER: Duration = Duration::from_secs(24 * 60 * 60);

/// A [`WaitLimit`] that owns its token.
#[derive(Clone, Debug)]
pub(super) enum Limit {
    None,
    For(Duration),
    Until(Instant),
    Token(CancellationToken),
    Both(Duration, CancellationToken),
}

impl Limit {
    /// A time and a token, neither of which fires.
    pub(super) fn idle() -> Self {
        Self::Both(NEVER, CancellationToken::new())
    }

    pub(super) fn get(&self) -> WaitLimit<'_> {
        match self {
            Self::None => WaitLimit::NONE,
            Self::For(time) => (*time).into(),
            Self::Until(deadline) => (*deadline).into(),
            Self::Token(token) => token.into(),
            Self::Both(time, token) => (*time, token).into(),
        }
    }
}

/// A way for a thread to wait. The async ones run under `block_on`.
#[derive(Clone, Debug)]
pub(super) enum Form {
    Block,
    BlockWithin(Limit),
    Await,
    AwaitWithin(Limit),
}

impl Form {
    pub(super) fn run(&self, gate: &dyn Gate, inside: Inside<'_>) -> Outcome {
        let mut outcome = Ok(());
        match self {
            Self::Block => gate.wait(inside),
            Self::BlockWithin(limit) => outcome = gate.wait_within(limit.get(), inside),
            Self::Await => gate.with_wait(inside, &mut |wait| block_on(wait)),
            Self::AwaitWithin(limit) => gate.with_wait(inside, &mut |wait| {
                outcome = block_on(within(limit.get(), wait));
            }),
        }
        outcome
    }
}
