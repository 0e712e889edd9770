//! A release that is for everyone reaches everyone who waited, once.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::Poll;

use crate::hazards::form::{Form, Limit};
use crate::hazards::scene::Scene;
use crate::hazards::{Kind, Suite};
use crate::{WakerEvent, hooked_waker, scaled, wait_until};

/// Waiters of every form are all inside at the same time.
pub fn all_enter_together(suite: &Suite) {
    let scene = suite.scene();
    let held = scene.hold();
    let forms = [suite.forms(), suite.forms()].concat();
    let (everyone, inside) = (forms.len(), Arc::new(AtomicUsize::new(0)));
    let queue = |form| {
        let inside = Arc::clone(&inside);
        scene.queue_with(move |scene| {
            scene.wait_and(&form, || {
                inside.fetch_add(1, Relaxed);
                wait_until(|| inside.load(Relaxed) == everyone);
            })
        })
    };
    let waiters: Vec<_> = forms.into_iter().map(queue).collect();
    held.release();
    for waiter in waiters {
        waiter.assert_gets_in();
    }
    scene.assert_at_rest();
}

/// Hundreds of tasks wait again from inside their wakers, while the broadcast is under way.
pub fn split_broadcast_to_tasks(suite: &Suite) {
    let scene = suite.scene();
    let held = scene.hold();
    let again = Arc::new(Mutex::new(Vec::new()));
    let queue = |_| {
        let mut task = scene.task(Limit::None);
        let (scene, again, own) = (scene.clone(), Arc::clone(&again), task.waker.waker());
        let waker = hooked_waker(move |event| {
            if event == WakerEvent::Wake {
                let mut next = scene.task(Limit::None);
                if next.poll().is_pending() {
                    again.lock().unwrap().push(next);
                }
                own.wake_by_ref();
            }
        });
        assert_eq!(task.poll_with(&waker), Poll::Pending);
        task
    };
    let mut tasks: Vec<_> = (0..scaled(300)).map(queue).collect();
    held.release();
    for task in &mut tasks {
        assert_eq!(task.finish(), Ok(()));
        assert_eq!(task.waker.wakes(), 1);
    }
    let mut again = std::mem::take(&mut *again.lock().unwrap());
    if suite.kind == Kind::Pulse {
        assert_eq!(again.len(), tasks.len(), "a second wait did not wait");
        let released = again.iter_mut().map(|next| next.poll());
        assert_eq!(released.filter(Poll::is_ready).count(), 0, "woken twice");
    }
    drop(again);
    scene.assert_at_rest();
}

/// Threads wait again as soon as they wake, and each broadcast lets each through once.
pub fn split_broadcast_to_threads(suite: &Suite) {
    const THREADS: usize = scaled(100);
    const BROADCASTS: usize = 3;

    let (scene, passes) = (suite.scene(), Arc::new(AtomicUsize::new(0)));
    let start = |_| {
        let passes = Arc::clone(&passes);
        scene.spawn(move |scene: &Scene| {
            for _ in 0..BROADCASTS {
                assert_eq!(scene.wait(&Form::Block), Ok(()));
                passes.fetch_add(1, Relaxed);
            }
        })
    };
    let threads: Vec<_> = (0..THREADS).map(start).collect();
    for broadcast in 0..BROADCASTS {
        wait_until(|| passes.load(Relaxed) >= broadcast * THREADS);
        scene.await_waiters(THREADS);
        scene.holding(|| assert_eq!(passes.load(Relaxed), broadcast * THREADS));
    }
    for thread in threads {
        thread.finish();
    }
    scene.assert_at_rest();
}
