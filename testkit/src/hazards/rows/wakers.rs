//! Polls and wakers that are legal but unkind.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::{Poll, Waker};
use std::thread::{self, ThreadId};

use crate::hazards::Suite;
use crate::hazards::form::{Form, Limit};
use crate::hazards::scene::Scene;
use crate::{CountingWaker, WakerEvent, assert_panics, hooked_waker, scaled, wait_until};

/// Ignores other threads, since the timer thread may wake a task at any time to have it look again.
pub(super) fn waker_counting_wakes_from(source: ThreadId) -> (Waker, Arc<AtomicUsize>) {
    let wakes = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&wakes);
    let waker = hooked_waker(move |event| {
        if event == WakerEvent::Wake && thread::current().id() == source {
            count.fetch_add(1, Relaxed);
        }
    });
    (waker, wakes)
}

/// A future that cannot succeed is `Pending`, queues once, and does not wake itself.
pub fn busy_poll(suite: &Suite) {
    for limit in [Limit::None, Limit::idle()] {
        let scene = suite.scene();
        let held = scene.hold();
        let mut task = scene.task(limit);
        let (waker, own_wakes) = waker_counting_wakes_from(thread::current().id());
        for _ in 0..scaled(100) {
            assert_eq!(task.poll_with(&waker), Poll::Pending);
            assert_eq!(own_wakes.load(Relaxed), 0, "the future woke itself");
            assert!(scene.waiters() <= 1, "the future queued twice");
        }
        assert_eq!(task.poll(), Poll::Pending);
        held.release();
        assert_eq!(task.finish(), Ok(()));
        // Every clone is given back, if perhaps by another thread.
        wait_until(|| task.waker.live_wakers() == 0);
        scene.assert_at_rest();
    }
}

/// The waker of the latest poll is woken, and the one before it is let go.
pub fn waker_is_swapped(suite: &Suite) {
    for limit in [Limit::None, Limit::idle()] {
        let (scene, former) = (suite.scene(), CountingWaker::new());
        let held = scene.hold();
        let mut task = scene.task(limit);
        assert_eq!(task.poll_with(&former.waker()), Poll::Pending);
        assert_eq!(task.poll(), Poll::Pending);
        wait_until(|| former.live_wakers() == 0);
        held.release();
        assert_eq!(task.finish(), Ok(()));
        scene.assert_at_rest();
    }
}

/// Has `waker` cloned, replaced, dropped with its future and woken, ahead of waiters of each form,
/// who must all get in. `was_woken` says whether the waker has been woken.
fn put_through_its_paces(suite: &Suite, scene: &Scene, waker: &Waker, was_woken: &AtomicBool) {
    let held = scene.hold();
    let mut dropped = scene.task(Limit::idle());
    for waker in [waker, Waker::noop(), waker] {
        assert_eq!(dropped.poll_with(waker), Poll::Pending);
    }
    drop(dropped);

    let mut woken = scene.task(Limit::None);
    assert_eq!(woken.poll_with(waker), Poll::Pending);
    let others: Vec<_> = suite
        .forms()
        .into_iter()
        .map(|form| scene.queue_behind(|| was_woken.load(Relaxed), form))
        .collect();
    held.release();
    wait_until(|| was_woken.load(Relaxed));
    match woken.poll() {
        Poll::Ready(outcome) => assert_eq!(outcome, Ok(())),
        Poll::Pending => assert_eq!(woken.finish(), Ok(())),
    }
    for other in others {
        other.assert_gets_in();
    }
}

/// The waker's clone, wake and drop each start a wait on the same object.
pub fn waker_reenters(suite: &Suite) {
    let scene = suite.scene();
    let (was_woken, reentries) = (
        Arc::new(AtomicBool::new(false)),
        Arc::new(AtomicUsize::new(0)),
    );
    let waker = hooked_waker({
        let (scene, was_woken, reentries) = (scene.clone(), was_woken.clone(), reentries.clone());
        move |event| {
            let _either = scene.task(Limit::None).poll();
            reentries.fetch_add(1, Relaxed);
            was_woken.fetch_or(event == WakerEvent::Wake, Relaxed);
        }
    });
    put_through_its_paces(suite, &scene, &waker, &was_woken);
    assert!(reentries.load(Relaxed) >= 3, "the waker was hardly used");
    drop(waker);
    // The hook owns the last other handle, so no other thread is still inside it after this.
    wait_until(|| Arc::strong_count(&reentries) == 1);
    scene.assert_at_rest();
}

/// A panic in `wake` or `drop` reaches neither the releaser nor the other waiters.
pub fn waker_panics_in_wake_or_drop(suite: &Suite) {
    let (scene, was_woken) = (suite.scene(), Arc::new(AtomicBool::new(false)));
    let armed = Arc::new(AtomicBool::new(true));
    let waker = hooked_waker({
        let (was_woken, armed) = (was_woken.clone(), armed.clone());
        move |event| {
            was_woken.fetch_or(event == WakerEvent::Wake, Relaxed);
            if event != WakerEvent::Clone && armed.load(Relaxed) && !thread::panicking() {
                resume_unwind(Box::new("a hostile waker"));
            }
        }
    });
    put_through_its_paces(suite, &scene, &waker, &was_woken);
    armed.store(false, Relaxed);
    scene.assert_at_rest();
}

/// A panic in `clone` comes out of `poll`, on the first poll or a later one, and harms nobody else.
pub fn waker_panics_in_clone(suite: &Suite) {
    let waker = hooked_waker(|event| {
        if event == WakerEvent::Clone {
            resume_unwind(Box::new("a hostile waker"));
        }
    });
    for already_queued in [false, true] {
        let scene = suite.scene();
        let held = scene.hold();
        let mut task = scene.task(Limit::None);
        if already_queued {
            assert_eq!(task.poll(), Poll::Pending);
        }
        let other = scene.queue_behind(|| task.is_woken(), Form::Block);
        assert_panics("a hostile waker", || task.poll_with(&waker));
        drop(task);
        scene.await_waiters(1);
        held.release();
        other.assert_gets_in();
        scene.assert_at_rest();
    }
}
