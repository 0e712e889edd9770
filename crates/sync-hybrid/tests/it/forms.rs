//! The waits of a recorded trace, in the blocking and the async form.

use std::time::Duration;

use sync_hybrid::{CancellationToken, WaitError, WaitLimit, block_on, within};
use testkit::trace::Call;

#[derive(Clone, Copy, Debug)]
pub enum Form {
    Blocking,
    Async,
}

impl Form {
    pub const BOTH: [Self; 2] = [Self::Blocking, Self::Async];

    /// Waits through `block`, or for `future`.
    pub fn wait(
        self,
        limit: WaitLimit<'_>,
        block: impl FnOnce(WaitLimit<'_>) -> Result<(), WaitError>,
        future: impl Future<Output = ()>,
    ) -> Result<(), WaitError> {
        match self {
            Self::Blocking => block(limit),
            Self::Async => block_on(within(limit, future)),
        }
    }
}

/// Answers `wait` and `wait_cancelled` through `wait`, and fails on any other call.
pub fn answer_wait(
    call: &Call<'_>,
    wait: impl FnOnce(WaitLimit<'_>) -> Result<(), WaitError>,
) -> String {
    let token = CancellationToken::new();
    match call.name {
        "wait" => {}
        "wait_cancelled" => token.cancel(),
        _ => call.unknown(),
    }
    match wait((Duration::ZERO, &token).into()) {
        Err(WaitError::Cancelled) => "cancelled".to_owned(),
        outcome => outcome.is_ok().to_string(),
    }
}
