//! A future that is woken and then left unpolled holds nobody up, and can still finish later.

use std::task::Poll;
use std::thread::sleep;
use std::time::Duration;

use crate::hazards::Suite;
use crate::hazards::form::{Form, Limit};
use crate::scaled;

/// The other waiter is a thread, in each form.
pub fn neglected_before_a_thread(suite: &Suite) {
    for form in suite.forms() {
        let scene = suite.scene();
        let held = scene.hold();
        let mut neglected = scene.queue_task(Limit::None);
        let other = scene.queue_behind(|| neglected.is_woken(), form);
        held.release();
        other.assert_gets_in();
        assert_eq!(neglected.finish(), Ok(()));
        scene.assert_at_rest();
    }
}

/// One task polled both futures, and goes on with only the second.
pub fn neglected_before_the_same_task(suite: &Suite) {
    let scene = suite.scene();
    let held = scene.hold();
    let (mut neglected, mut other) = (scene.task(Limit::None), scene.task(Limit::None));
    assert_eq!(neglected.poll_with(&other.waker.waker()), Poll::Pending);
    assert_eq!(other.poll(), Poll::Pending);
    held.release();
    assert_eq!(other.finish(), Ok(()));
    drop(neglected);
    scene.assert_at_rest();
}

/// The other waiter is a task of its own.
pub fn neglected_before_another_task(suite: &Suite) {
    let scene = suite.scene();
    let held = scene.hold();
    let mut neglected = scene.queue_task(Limit::idle());
    let mut other = scene.queue_task(Limit::None);
    held.release();
    assert_eq!(other.finish(), Ok(()));
    assert_eq!(neglected.finish(), Ok(()));
    scene.assert_at_rest();
}

/// The delay does not add up over a queue full of neglected futures.
pub fn neglected_by_the_hundred(suite: &Suite) {
    const FUTURES: usize = scaled(500);

    let scene = suite.scene();
    let held = scene.hold();
    let neglected: Vec<_> = (0..FUTURES)
        .map(|_| scene.queue_task(Limit::None))
        .collect();
    let other = scene.queue_behind(|| neglected[0].is_woken(), Form::Block);
    held.release();
    // Ticks, which a suspended process does not use up. The bound is far from the promised 50 ms,
    // and is passed only if each future costs a delay of its own.
    let mut ticks = 0;
    while !other.is_finished() {
        assert!(cfg!(miri) || ticks < FUTURES, "each future adds a delay");
        sleep(Duration::from_millis(2));
        ticks += 1;
    }
    other.assert_gets_in();
    drop(neglected);
    scene.assert_at_rest();
}

/// The future has been passed over until the next turn is its own, and newcomers arrive later.
pub fn neglected_while_starving(suite: &Suite) {
    let scene = suite.scene();
    let mut neglected = scene.task(Limit::None);
    for _ in 0..3 {
        let held = scene.hold();
        assert_eq!(neglected.poll(), Poll::Pending);
        sleep(Duration::from_millis(2));
        held.release();
    }
    for form in suite.forms() {
        scene.spawn(move |scene| scene.wait(&form)).assert_gets_in();
    }
    assert_eq!(neglected.finish(), Ok(()));
    scene.assert_at_rest();
}
