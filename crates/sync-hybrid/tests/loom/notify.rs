//! `Notify`: a listener that exists misses nothing, and no notification is doubled.

use std::pin::pin;

use loom::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use sync_hybrid::{Notified, Notify, block_on};
use sync_primitives::model::{self, check, check_bounded};
use testkit::poll_once;

use crate::scene::{SECOND, Scene};

const WAYS: [fn(Notified<'_>); 2] = [|listener| listener.wait(), |listener| block_on(listener)];
const NOTIFIERS: [fn(&Notify); 2] = [Notify::notify_one, Notify::notify_all];

#[test]
fn a_change_is_seen_or_its_notification_arrives() {
    for (wait, notify) in WAYS.into_iter().flat_map(|way| NOTIFIERS.map(|n| (way, n))) {
        for has_bystander in [false, true] {
            check_bounded(3, move || {
                let scene = Scene::new((Notify::new(), AtomicUsize::new(0)));
                let _bystander = has_bystander.then(|| scene.it.0.notified());
                let notifier = scene.spawn(move |scene| {
                    scene.it.1.store(1, Relaxed);
                    notify(&scene.it.0);
                });
                let listener = scene.it.0.notified();
                if scene.it.1.load(Relaxed) == 0 {
                    wait(listener);
                    assert_eq!(scene.it.1.load(Relaxed), 1);
                }
                notifier.join().unwrap();
            });
        }
    }
}

#[test]
fn two_notifications_release_two_listeners() {
    check(|| {
        let scene = Scene::new(Notify::new());
        let listeners = [scene.it.notified(), scene.it.notified()];
        let notifiers = [0, 1].map(|index| {
            scene.spawn(move |scene| {
                scene.bump(index);
                scene.it.notify_one();
            })
        });
        listeners.into_iter().for_each(Notified::wait);
        assert_eq!(scene.read(), [1, 1]);
        notifiers.into_iter().for_each(|one| one.join().unwrap());
        assert!(!scene.it.notified().try_wait());
    });
}

#[test]
fn a_notification_that_races_a_timeout_is_taken_or_stored() {
    check_bounded(3, || {
        let scene = Scene::new(Notify::new());
        let deadline = model::now() + SECOND;
        let notifier = scene.spawn(|scene| {
            model::advance(SECOND);
            scene.it.notify_one();
        });
        let outcome = scene.it.notified().wait_within(deadline);
        notifier.join().unwrap();
        assert_eq!(scene.it.notified().try_wait(), outcome.is_err());
    });
}

#[test]
fn a_dropped_listener_passes_its_notification_on() {
    check(|| {
        let scene = Scene::new(Notify::new());
        let mut first = Box::pin(scene.it.notified());
        assert!(poll_once(first.as_mut()).is_pending());
        let second = scene.spawn(|scene| scene.it.notified().wait());
        let notifier = scene.spawn(|scene| scene.it.notify_one());
        drop(first);
        second.join().unwrap();
        notifier.join().unwrap();
        assert!(!scene.it.notified().try_wait());
    });
}

#[test]
fn notify_all_spares_a_listener_made_by_one_that_it_released() {
    check_bounded(3, || {
        let scene = Scene::new(Notify::new());
        let first = scene.it.notified();
        let notifier = scene.spawn(|scene| scene.it.notify_all());
        first.wait();
        let mut again = pin!(scene.it.notified());
        assert!(poll_once(again.as_mut()).is_pending());
        notifier.join().unwrap();
        assert!(poll_once(again).is_pending());
    });
}
