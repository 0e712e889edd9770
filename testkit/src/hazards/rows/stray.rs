//! Things that reach a waiting construct from outside change nothing.

use std::sync::mpsc;
use std::task::Poll;
use std::thread;
use std::time::Duration;

use sync_primitives::{CancellationToken, Waitable};

use crate::hazards::form::{Form, Limit, Outcome};
use crate::hazards::scene::{Party, Scene};
use crate::hazards::{Stray, Suite, WaitError};
use crate::os::ThreadProbe;
use crate::{or_not_run, wait_until};

/// `Thread::unpark` neither ends a wait nor is used up by it.
pub fn stray_unpark(suite: &Suite) {
    for form in suite.forms() {
        let scene = suite.scene();
        let held = scene.hold();
        let waiter = scene.queue_with(move |scene| {
            let outcome = scene.wait(&form);
            // Hangs if the wait took the park token.
            thread::park();
            outcome
        });
        waiter.thread().unpark();
        // Time for a wrong return to show; the result does not depend on it.
        thread::sleep(Duration::from_millis(1));
        assert!(!waiter.is_finished(), "the waiter left");
        held.release();
        waiter.assert_gets_in();
    }
}

/// Queues a thread in each form, with a probe on each. Probes must be available.
pub(super) fn queue_probed(
    suite: &Suite,
    scene: &Scene,
) -> (Vec<Party<Outcome>>, Vec<ThreadProbe>) {
    let queue = |form| {
        let (send, probe) = mpsc::channel();
        let waiter = scene.queue_with(move |scene| {
            let probe = ThreadProbe::current().expect("probes are available");
            send.send(probe).expect("the row is waiting");
            scene.wait(&form)
        });
        (waiter, probe.recv().expect("the waiter panicked"))
    };
    suite.forms().into_iter().map(queue).unzip()
}

/// A signal that interrupts the sleep sends the waiter back to sleep.
pub fn stray_signal(suite: &Suite) {
    or_not_run!(ThreadProbe::current());
    let scene = suite.scene();
    let held = scene.hold();
    let (waiters, probes) = queue_probed(suite, &scene);
    for probe in probes.iter().cycle().take(3 * probes.len()) {
        wait_until(|| probe.is_asleep());
        let sleeps = probe.sleeps();
        or_not_run!(probe.interrupt());
        wait_until(|| probe.sleeps() > sleeps);
    }
    scene.await_waiters(waiters.len());
    held.release();
    for waiter in waiters {
        waiter.assert_gets_in();
    }
    scene.assert_at_rest();
}

/// Printing a held construct returns, and leaves its waiter alone.
pub fn debug_never_blocks(suite: &Suite) {
    let scene = suite.scene();
    let held = scene.hold();
    let waiter = scene.queue(Form::Block);
    let printed = scene.spawn(|scene| format!("{:?}", scene.gate)).finish();
    assert!(!printed.is_empty());
    assert!(!waiter.is_finished(), "printing released the waiter");
    held.release();
    waiter.assert_gets_in();
    scene.assert_at_rest();
}

/// A nudge or grant under the construct's key ends no wait, and the real release is not lost even if
/// it comes while the waiter is still getting over one.
pub fn stray_wake_up_of_a_thread(suite: &Suite) {
    for (stray, form) in with_each_stray(suite.forms()) {
        let scene = suite.scene();
        let held = scene.hold();
        let waiter = scene.queue(form);
        for _ in 0..3 {
            wait_until(|| scene.gate.disturb(stray) > 0 || waiter.is_finished());
        }
        assert!(!waiter.is_finished(), "{stray:?} ended the wait");
        held.release();
        scene.gate.disturb(stray);
        waiter.assert_gets_in();
        scene.assert_at_rest();
    }
}

/// The same for tasks, at each stage: asleep, woken by an earlier stray, and released.
pub fn stray_wake_up_of_a_task(suite: &Suite) {
    for (stray, is_polled_before_release) in with_each_stray([false, true]) {
        let scene = suite.scene();
        let held = scene.hold();
        let [mut task, dropped] = [(); 2].map(|()| scene.queue_task(Limit::None));
        let has_reached = scene.gate.disturb(stray) > 0 || task.is_woken();
        assert!(has_reached, "override `Subject::disturb`");
        drop(dropped);
        assert_eq!(task.poll(), Poll::Pending, "{stray:?} ended the wait");
        scene.gate.disturb(Stray::Nudge);
        scene.gate.disturb(stray);
        if is_polled_before_release {
            assert_eq!(task.poll(), Poll::Pending, "{stray:?} ended the wait");
        }
        held.release();
        scene.gate.disturb(stray);
        assert_eq!(task.finish(), Ok(()));
        scene.assert_at_rest();
    }
}

/// One under the key of the wait's token cancels nothing, and the real cancellation is not lost.
pub fn stray_wake_up_by_the_token(suite: &Suite) {
    for (stray, index) in with_each_stray(0..suite.forms_within(&Limit::None).len()) {
        let (scene, token) = (suite.scene(), CancellationToken::new());
        let held = scene.hold();
        let waiter = scene.queue(
            suite
                .forms_within(&Limit::Token(token.clone()))
                .remove(index),
        );
        for _ in 0..3 {
            wait_until(|| stray.hit(token.as_signal()) > 0 || waiter.is_finished());
        }
        assert!(!waiter.is_finished(), "{stray:?} ended the wait");
        token.cancel();
        assert_eq!(waiter.finish(), Err(WaitError::Cancelled));
        held.release();
        scene.assert_at_rest();
    }
}

fn with_each_stray<T: Clone>(cases: impl IntoIterator<Item = T>) -> Vec<(Stray, T)> {
    let pair_up = |case: T| Stray::ALL.map(|stray| (stray, case.clone()));
    cases.into_iter().flat_map(pair_up).collect()
}
