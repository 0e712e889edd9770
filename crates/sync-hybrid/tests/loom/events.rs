//! The events and the countdown: no signal is missed, doubled, or taken for a later one.

use std::pin::pin;

use sync_hybrid::{
    AutoResetEvent, CountdownEvent, ManualResetEvent, WaitLimit, block_on, wait_any,
};
use sync_primitives::model::{self, check, check_bounded};
use testkit::poll_once;

use crate::scene::{SECOND, Scene};

/// Each way to wait for an event of type `$event`.
macro_rules! ways {
    ($event:ty) => {
        [
            <$event>::wait as fn(&$event),
            |event| block_on(event.wait_async()),
            |event| assert_eq!(wait_any(&[event], WaitLimit::NONE), Ok(0)),
        ]
    };
}

#[test]
fn a_manual_set_reaches_a_waiter_with_its_data() {
    for wait in ways!(ManualResetEvent) {
        check_bounded(4, move || {
            let scene = Scene::new(ManualResetEvent::new(false));
            let setter = scene.spawn(|scene| {
                scene.bump(0);
                scene.it.set();
            });
            wait(&scene.it);
            assert_eq!(scene.read(), [1, 0]);
            setter.join().unwrap();
        });
    }
}

#[test]
fn a_manual_pulse_releases_a_wait_that_has_begun() {
    check_bounded(4, || {
        let scene = Scene::new(ManualResetEvent::new(false));
        let mut wait = pin!(scene.it.wait_async());
        assert!(poll_once(wait.as_mut()).is_pending());
        let pulser = scene.spawn(|scene| {
            scene.bump(0);
            scene.it.set();
            scene.it.reset();
        });
        // Another comes and goes meanwhile, and must leave the first recorded.
        let _ = poll_once(pin!(scene.it.wait_async()));
        block_on(wait);
        assert_eq!(scene.read(), [1, 0]);
        pulser.join().unwrap();
    });
}

#[test]
fn the_last_signal_passes_on_the_work_of_all() {
    for wait in ways!(CountdownEvent) {
        check(move || {
            let scene = Scene::new(CountdownEvent::new(2));
            let workers = [0, 1].map(|index| {
                scene.spawn(move |scene| {
                    scene.bump(index);
                    let was_last = scene.it.signal(1).unwrap();
                    assert!(!was_last || scene.read() == [1, 1]);
                    was_last
                })
            });
            wait(&scene.it);
            assert_eq!(scene.read(), [1, 1]);
            let [first, second] = workers.map(|worker| worker.join().unwrap());
            assert_ne!(first, second);
        });
    }
}

#[test]
fn a_late_signal_does_not_end_a_wait_after_the_reset() {
    check_bounded(4, || {
        let scene = Scene::new(CountdownEvent::new(1));
        let mut other = pin!(scene.it.wait_async());
        assert!(poll_once(other.as_mut()).is_pending());
        let worker = scene.spawn(|scene| scene.it.signal(1));
        scene.it.wait();
        scene.it.reset(1);
        let mut again = pin!(scene.it.wait_async());
        assert!(poll_once(again.as_mut()).is_pending());
        assert_eq!(worker.join().unwrap(), Ok(true));
        assert!(poll_once(again).is_pending() && poll_once(other).is_ready());
    });
}

#[test]
fn an_add_that_races_the_last_signal_is_waited_for_or_refused() {
    check(|| {
        let scene = Scene::new(CountdownEvent::new(1));
        let latecomer = scene.spawn(|scene| scene.it.enlist().map(|_ticket| scene.bump(0)).is_ok());
        let signaller = scene.spawn(|scene| scene.it.signal(1).unwrap());
        scene.it.wait();
        let seen = scene.read()[0];
        assert_eq!(latecomer.join().unwrap(), seen == 1);
        signaller.join().unwrap();
    });
}

#[test]
fn an_auto_event_passes_as_a_baton() {
    for wait in ways!(AutoResetEvent) {
        check(move || {
            let scene = Scene::new(AutoResetEvent::new(false));
            let pass = move |scene: &Scene<AutoResetEvent>| {
                wait(&scene.it);
                scene.bump(0);
                scene.it.set();
            };
            let others = [scene.spawn(pass), scene.spawn(pass)];
            scene.bump(0);
            scene.it.set();
            others.into_iter().for_each(|other| other.join().unwrap());
            assert_eq!(scene.read(), [3, 0]);
            assert!(scene.it.try_wait() && !scene.it.try_wait());
        });
    }
}

#[test]
fn an_auto_signal_that_races_a_timeout_is_taken_or_stored() {
    check_bounded(4, || {
        let scene = Scene::new(AutoResetEvent::new(false));
        let deadline = model::now() + SECOND;
        let setter = scene.spawn(|scene| {
            model::advance(SECOND);
            scene.it.set();
        });
        let outcome = scene.it.wait_within(deadline);
        setter.join().unwrap();
        assert_eq!(scene.it.try_wait(), outcome.is_err());
    });
}

#[test]
fn a_dropped_future_passes_an_auto_signal_on() {
    check_bounded(3, || {
        let scene = Scene::new(AutoResetEvent::new(false));
        let mut first = Box::pin(scene.it.wait_async());
        assert!(poll_once(first.as_mut()).is_pending());
        let second = scene.spawn(|scene| {
            scene.it.wait();
            scene.read()
        });
        let setter = scene.spawn(|scene| {
            scene.bump(0);
            scene.it.set();
        });
        drop(first);
        assert_eq!(second.join().unwrap(), [1, 0]);
        setter.join().unwrap();
        assert!(!scene.it.is_set());
    });
}

#[test]
fn wait_any_consumes_one_of_two_auto_signals() {
    check_bounded(3, || {
        let scene = Scene::new([AutoResetEvent::new(false), AutoResetEvent::new(false)]);
        let setter = scene.spawn(|scene| scene.it.iter().rev().for_each(AutoResetEvent::set));
        let taken = wait_any(&[&scene.it[0], &scene.it[1]], WaitLimit::NONE).unwrap();
        setter.join().unwrap();
        assert!(!scene.it[taken].is_set() && scene.it[1 - taken].is_set());
    });
}

#[test]
fn wait_any_hands_back_no_auto_signal_that_has_been_reset() {
    check_bounded(3, || {
        let scene = Scene::new([AutoResetEvent::new(false), AutoResetEvent::new(false)]);
        let setter = scene.spawn(|scene| {
            scene.it.iter().for_each(AutoResetEvent::set);
            scene.it[1].reset();
        });
        assert_eq!(
            wait_any(&[&scene.it[0], &scene.it[1]], WaitLimit::NONE),
            Ok(0)
        );
        setter.join().unwrap();
        assert!(!scene.it[1].is_set());
    });
}

#[test]
fn a_newcomer_cannot_take_the_auto_signal_of_a_waiter() {
    check(|| {
        let scene = Scene::new(AutoResetEvent::new(false));
        let mut wait = pin!(scene.it.wait_async());
        assert!(poll_once(wait.as_mut()).is_pending());
        let setter = scene.spawn(|scene| scene.it.set());
        let newcomer = scene.spawn(|scene| scene.it.try_wait());
        setter.join().unwrap();
        assert!(!newcomer.join().unwrap() && poll_once(wait).is_ready());
    });
}
