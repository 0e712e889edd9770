//! What the reentrant and the keyed locks add to the mutex: an owner with a depth, and recycling.

use std::pin::pin;

use loom::cell::Cell;
use sync_hybrid::{KeyedMutex, Monitor, ReentrantMutex, block_on};
use sync_primitives::model::{self, check, check_bounded};
use testkit::poll_once;

use crate::scene::{SECOND, Scene};

#[test]
fn a_thread_never_takes_anothers_hold_for_its_own() {
    check(|| {
        let twice = |scene: &Scene<ReentrantMutex<()>>| {
            for _ in 0..2 {
                let (outer, _inner) = (scene.it.lock(), scene.it.try_lock().unwrap());
                drop(outer);
                scene.bump(0);
            }
            assert!(!scene.it.is_held_by_current_thread());
        };
        let scene = Scene::new(ReentrantMutex::new(()));
        let other = scene.spawn(twice);
        twice(&scene);
        other.join().unwrap();
        assert_eq!(scene.read(), [4, 0]);
    });
}

#[test]
fn a_nested_wait_gets_its_pulse_and_its_depth_back() {
    check(|| {
        let scene = Scene::new(Monitor::new(()));
        let pulser = scene.spawn(|scene| {
            let inside = scene.it.enter();
            inside.pulse();
            scene.bump(0);
        });
        let (outer, mut inner) = (scene.it.enter(), scene.it.enter());
        if scene.read()[0] == 0 {
            inner.wait();
        }
        drop(inner);
        assert!(scene.it.is_entered());
        assert_eq!(scene.read(), [1, 0]);
        drop(outer);
        assert!(!scene.it.is_entered());
        pulser.join().unwrap();
    });
}

#[test]
fn pulse_all_ends_a_wait() {
    check(|| {
        let scene = Scene::new(Monitor::new(()));
        let mut inside = scene.it.enter();
        let pulser = scene.spawn(|scene| scene.it.enter().pulse_all());
        inside.wait();
        drop(inside);
        pulser.join().unwrap();
    });
}

#[test]
fn a_wait_that_times_out_returns_inside() {
    check(|| {
        let scene = Scene::new(Monitor::new(()));
        let deadline = model::now() + SECOND;
        let mut inside = scene.it.enter();
        let other = scene.spawn(|scene| {
            model::advance(SECOND);
            let inside = scene.it.enter();
            scene.bump(0);
            inside.pulse_all();
        });
        let outcome = inside.wait_within(deadline);
        assert!(outcome.is_err() || scene.read()[0] == 1);
        scene.bump(0);
        drop(inside);
        other.join().unwrap();
        assert_eq!(scene.read(), [2, 0]);
    });
}

/// A key that shows loom when it is compared and when it is dropped.
struct Key(Cell<usize>);

impl Key {
    fn new(number: usize) -> Self {
        Self(Cell::new(number))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.0.get() == other.0.get()
    }
}

impl Eq for Key {}

impl std::hash::Hash for Key {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.set(usize::MAX);
    }
}

#[test]
fn a_key_excludes_while_its_lock_is_recycled_for_another() {
    check(|| {
        let scene = Scene::new(KeyedMutex::new());
        let task = scene.spawn(|scene| {
            let _guard = block_on(scene.it.lock_async(Key::new(0)));
            scene.bump(0);
        });
        for number in [0, 1] {
            let _guard = scene.it.lock(Key::new(number));
            scene.bump(number);
        }
        task.join().unwrap();
        assert_eq!((scene.read(), scene.it.len()), ([2, 1], 0));
    });
}

#[test]
fn a_dropped_future_and_the_holder_free_the_key_between_them() {
    check_bounded(3, || {
        let scene = Scene::new(KeyedMutex::new());
        let guard = scene.it.lock(Key::new(0));
        let quitter = scene.spawn(|scene| drop(poll_once(pin!(scene.it.lock_async(Key::new(0))))));
        drop(guard);
        quitter.join().unwrap();
        assert!(scene.it.is_empty());
    });
}
