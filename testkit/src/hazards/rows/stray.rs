//! Things that reach a waiting construct from outside change nothing.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crate::hazards::Suite;
use crate::hazards::form::{Form, Outcome};
use crate::hazards::scene::{Party, Scene};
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
