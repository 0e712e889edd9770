//! Two waiters queue and the first leaves, before the release or just after: the second gets in.

use std::task::Poll;
use std::thread::sleep;
use std::time::{Duration, Instant};

use sync_primitives::CancellationToken;

use crate::hazards::form::{Form, Limit, Outcome};
use crate::hazards::scene::{Party, Scene};
use crate::hazards::{Suite, WaitError};
use crate::{scaled, wait_until};

const SOON: Duration = Duration::from_millis(2);

/// The first is a future that is dropped.
pub fn abandoned_by_drop(suite: &Suite) {
    for form in suite.forms() {
        for after_release in [false, true] {
            let scene = suite.scene();
            let held = scene.hold();
            let first = scene.queue_task(Limit::None);
            let second = scene.queue_behind(|| first.is_woken(), form.clone());
            if after_release {
                held.release();
                drop(first);
            } else {
                drop(first);
                scene.await_waiters(1);
                held.release();
            }
            second.assert_gets_in();
            scene.assert_at_rest();
        }
    }
}

/// The drop itself passes the wake-up on, and does not leave that to the backstop.
pub fn dropped_future_passes_its_wake_on(suite: &Suite) {
    // In a slow round the backstop comes first, and then the round shows nothing either way.
    let passed_on = (0..100).any(|_| {
        let scene = suite.scene();
        let held = scene.hold();
        let first = scene.queue_task(Limit::None);
        let mut second = scene.queue_task(Limit::None);
        held.release();
        drop(first);
        let woken = second.is_woken();
        assert_eq!(second.finish(), Ok(()));
        woken
    });
    assert!(passed_on, "the second task was never woken by the drop");
}

/// The first is a future whose limit fires between the release and its next poll.
pub fn abandoned_by_a_task_at_its_limit(suite: &Suite) {
    for error in [WaitError::Cancelled, WaitError::TimedOut] {
        let (scene, token) = (suite.scene(), CancellationToken::new());
        let held = scene.hold();
        let (mut first, deadline) = loop {
            let deadline = Instant::now() + SOON * 5;
            let mut first = scene.task(match error {
                WaitError::Cancelled => Limit::Token(token.clone()),
                _ => Limit::Until(deadline),
            });
            match first.poll() {
                Poll::Pending => break (first, Instant::now().max(deadline)),
                // This thread was held up for so long that the task never queued.
                ready => assert_eq!(ready, Poll::Ready(Err(WaitError::TimedOut))),
            }
        };
        let second = scene.queue_behind(|| first.is_woken(), Form::Block);
        held.release();
        token.cancel();
        sleep(deadline.saturating_duration_since(Instant::now()));
        assert_either(first.finish(), error);
        second.assert_gets_in();
        scene.assert_at_rest();
    }
}

/// The first is a thread whose token is cancelled.
pub fn abandoned_by_token(suite: &Suite) {
    for round in 0..scaled(6) {
        for index in 0..suite.forms_within(&Limit::None).len() {
            let (scene, token) = (suite.scene(), CancellationToken::new());
            let form = suite
                .forms_within(&Limit::Token(token.clone()))
                .remove(index);
            let (first, second) = scene.holding(|| {
                let (first, second) = (scene.queue(form), scene.queue(Form::Block));
                if round == 0 {
                    token.cancel();
                    assert_eq!(first.finish(), Err(WaitError::Cancelled));
                    scene.await_waiters(1);
                    return (None, second);
                }
                (Some(first), second)
            });
            token.cancel();
            settle(&scene, first, WaitError::Cancelled, second);
        }
    }
}

/// The first is a thread whose time runs out.
pub fn abandoned_by_timeout(suite: &Suite) {
    for round in 0..scaled(6) as u32 {
        for index in 0..suite.forms_within(&Limit::None).len() {
            let (scene, deadline) = (suite.scene(), Instant::now() + SOON);
            let form = suite.forms_within(&Limit::Until(deadline)).remove(index);
            let (first, second) = scene.holding(|| {
                let first = scene.spawn(move |scene| scene.wait(&form));
                wait_until(|| scene.waiters() == 1 || first.is_finished());
                let second = scene.spawn(|scene| scene.wait(&Form::Block));
                if round == 0 {
                    assert_eq!(first.finish(), Err(WaitError::TimedOut));
                    scene.await_waiters(1);
                    return (None, second);
                }
                // In this order: a waiter counted after the first has finished is the second.
                wait_until(|| usize::from(first.is_finished()) + scene.waiters() == 2);
                let release = deadline - Duration::from_micros(30) * round;
                sleep(release.saturating_duration_since(Instant::now()));
                (Some(first), second)
            });
            settle(&scene, first, WaitError::TimedOut, second);
        }
    }
}

#[track_caller]
fn settle(scene: &Scene, first: Option<Party<Outcome>>, error: WaitError, second: Party<Outcome>) {
    if let Some(first) = first {
        assert_either(first.finish(), error);
    }
    second.assert_gets_in();
    scene.assert_at_rest();
}

/// When a limit races the release, either may win.
#[track_caller]
fn assert_either(outcome: Outcome, error: WaitError) {
    assert!(outcome.is_ok() || outcome == Err(error), "{outcome:?}");
}
