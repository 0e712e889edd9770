use std::error::Error;
use std::time::{Duration, Instant};

use sync_primitives::{CancellationToken, WaitError, WaitLimit};

use crate::NEVER;

#[test]
fn each_conversion_keeps_its_time_and_token() {
    let (token, at) = (CancellationToken::new(), Instant::now() + NEVER);
    let parts = |limit: WaitLimit<'_>| (limit.deadline(), limit.token().is_some());
    assert_eq!(parts(WaitLimit::NONE), (None, false));
    assert_eq!(parts(WaitLimit::default()), (None, false));
    assert_eq!(parts(at.into()), (Some(at), false));
    assert_eq!(parts((&token).into()), (None, true));
    assert_eq!(parts((at, &token).into()), (Some(at), true));
    assert_eq!(parts(Some(at).into()), (Some(at), false));
    assert_eq!(parts(None::<Duration>.into()), (None, false));
    assert!(matches!(parts(NEVER.into()), (Some(end), false) if end >= at));
    assert!(matches!(parts((NEVER, &token).into()), (Some(end), true) if end >= at));
}

#[test]
fn a_time_too_far_off_is_no_limit() {
    let limit = WaitLimit::from(Duration::MAX);
    assert_eq!(limit.deadline(), None);
    assert_eq!(limit.started().deadline(), None);
    assert!(!limit.is_timed_out());
}

#[test]
fn a_duration_runs_only_once_started() {
    let time = Duration::from_millis(1);
    let limit = WaitLimit::from(time);
    let started = limit.started();
    std::thread::sleep(2 * time);
    assert!(started.is_timed_out());
    assert!(!limit.is_timed_out());
    assert_eq!(started.started().deadline(), started.deadline());
    assert!(WaitLimit::from(Duration::ZERO).is_timed_out());
}

#[test]
fn a_limit_follows_its_token() {
    let token = CancellationToken::new();
    let limit = WaitLimit::from((NEVER, &token)).started();
    assert!(!limit.is_cancelled());
    token.cancel();
    assert!(limit.is_cancelled());
    assert!(!WaitLimit::NONE.is_cancelled());
}

#[test]
fn errors_say_what_happened() {
    let text = |error| Box::<dyn Error + Send + Sync>::from(error).to_string();
    assert!(text(WaitError::TimedOut).contains("timed out"));
    assert!(text(WaitError::Cancelled).contains("cancelled"));
}
