//! Time limits and tokens mean the same everywhere.

use std::task::Poll;
use std::time::{Duration, Instant};

use sync_primitives::CancellationToken;

use crate::hazards::form::{Limit, NEVER, Outcome};
use crate::hazards::scene::Scene;
use crate::hazards::{Suite, WaitError};

/// Asserts the outcome of each form under each limit, and that a task needs only one poll for it.
#[track_caller]
fn assert_at_once(suite: &Suite, scene: &Scene, limits: &[Limit], expected: &Outcome) {
    for limit in limits {
        for form in suite.forms_within(limit) {
            assert_eq!(&scene.wait(&form), expected, "{form:?}");
        }
        if suite.has_async {
            let polled = scene.task(limit.clone()).poll();
            assert!(
                matches!(&polled, Poll::Ready(outcome) if outcome == expected),
                "{limit:?}: {polled:?}"
            );
        }
        assert_eq!(scene.waiters(), 0);
    }
}

/// Checks `limits` at a shut gate, and at an open one.
#[track_caller]
fn assert_shut_and_open(suite: &Suite, limits: &[Limit], shut: &Outcome, open: &Outcome) {
    let scene = suite.scene();
    let held = scene.hold();
    assert_at_once(suite, &scene, limits, shut);
    assert!(!scene.try_wait(), "the try form got through a shut gate");
    held.release();
    scene.assert_at_rest();

    if let Some(scene) = suite.ready_scene() {
        assert_at_once(suite, &scene, limits, open);
        assert!(scene.try_wait(), "the try form failed at an open gate");
        scene.assert_at_rest();
    }
}

/// A token that is already cancelled wins, over success and over a time limit.
pub fn cancelled_token_wins(suite: &Suite) {
    let token = CancellationToken::new();
    token.cancel();
    let limits = [
        Limit::Both(Duration::ZERO, token.clone()),
        Limit::Both(NEVER, token.clone()),
        Limit::Token(token),
    ];
    let cancelled = Err(WaitError::Cancelled);
    assert_shut_and_open(suite, &limits, &cancelled, &cancelled);
}

/// A zero or past limit fails at a shut gate and succeeds at an open one.
pub fn zero_limit_tries_once(suite: &Suite) {
    let limits = [
        Limit::For(Duration::ZERO),
        Limit::Until(Instant::now()),
        Limit::Both(Duration::ZERO, CancellationToken::new()),
    ];
    assert_shut_and_open(suite, &limits, &Err(WaitError::TimedOut), &Ok(()));
}

/// The whole time passes, also when it is not a whole number of the system's units.
pub fn timeout_is_never_early(suite: &Suite) {
    let scene = suite.scene();
    let held = scene.hold();
    for time in [1, 40_000, 999_999, 2_500_001].map(Duration::from_nanos) {
        for form in suite.forms_within(&Limit::For(time)) {
            let start = Instant::now();
            assert_eq!(scene.wait(&form), Err(WaitError::TimedOut));
            assert!(start.elapsed() >= time, "{form:?} was early");
        }
        for index in 0..suite.forms_within(&Limit::None).len() {
            let deadline = Instant::now() + time;
            let form = suite.forms_within(&Limit::Until(deadline)).remove(index);
            assert_eq!(scene.wait(&form), Err(WaitError::TimedOut));
            assert!(Instant::now() >= deadline, "{form:?} was early");
        }
    }
    held.release();
    scene.assert_at_rest();
}

/// Times at the edges of the integer types that systems use sleep, and then succeed.
pub fn huge_time(suite: &Suite) {
    let now = Instant::now();
    let halved = (0..64).map(|shift| Duration::from_secs(u64::MAX >> shift));
    let farthest = halved.filter_map(|time| now.checked_add(time)).next();
    let limits = [
        Limit::For(Duration::MAX),
        Limit::For(Duration::MAX / 2),
        Limit::For(Duration::from_nanos(u64::MAX)),
        Limit::For(Duration::from_secs(1 << 32)),
        Limit::For(Duration::from_millis(1 << 32)),
        Limit::Until(farthest.expect("some later instant exists")),
        Limit::Both(Duration::MAX, CancellationToken::new()),
    ];
    let scene = suite.scene();
    let held = scene.hold();
    let forms = limits.iter().flat_map(|limit| suite.forms_within(limit));
    let waiters: Vec<_> = forms.map(|form| scene.queue(form)).collect();
    held.release();
    for waiter in waiters {
        waiter.assert_gets_in();
    }
    scene.assert_at_rest();
}
