//! No notification is missed, and none is lost with a waiter that leaves.

use std::{
    pin::pin,
    sync::Arc,
    task::{Context, Waker},
    time::Duration,
};

use loom::thread;
use sync_hybrid::{Condvar, Mutex, block_on};
use sync_primitives::model::{self, check, check_bounded};
use sync_primitives::wait_queue::{self, Key, Lane};
use testkit::poll_once;

#[derive(Default)]
struct Shared {
    ready: Mutex<bool>,
    changed: Condvar,
}

impl Shared {
    fn as_thread(&self) {
        assert!(*self.changed.wait_while(self.ready.lock(), |ready| !*ready));
    }

    fn as_task(&self) {
        block_on(async {
            let guard = self.ready.lock_async().await;
            assert!(*self.changed.wait_while_async(guard, |ready| !*ready).await);
        });
    }

    fn spawn(self: &Arc<Self>, work: impl FnOnce(&Self) + 'static) -> thread::JoinHandle<()> {
        let this = Arc::clone(self);
        thread::spawn(move || work(&this))
    }
}

#[test]
fn notify_one_is_not_missed() {
    for waiter in [Shared::as_thread, Shared::as_task] {
        check_bounded(3, move || {
            let shared = Arc::<Shared>::default();
            let waiter = shared.spawn(waiter);
            *shared.ready.lock() = true;
            shared.changed.notify_one();
            waiter.join().unwrap();
        });
    }
}

#[test]
fn notify_all_reaches_a_thread_and_a_task() {
    check(|| {
        let shared = Arc::<Shared>::default();
        let waiters = [
            shared.spawn(Shared::as_thread),
            shared.spawn(Shared::as_task),
        ];
        *shared.ready.lock() = true;
        shared.changed.notify_all();
        waiters
            .into_iter()
            .for_each(|waiter| waiter.join().unwrap());
    });
}

#[test]
fn a_dropped_future_passes_its_notification_on() {
    check_bounded(3, || {
        let shared = Arc::<Shared>::default();
        let waiter;
        {
            let first = pin!(shared.changed.wait_async(shared.ready.lock()));
            assert!(
                first
                    .poll(&mut Context::from_waker(Waker::noop()))
                    .is_pending()
            );
            waiter = shared.spawn(Shared::as_thread);
            *shared.ready.lock() = true;
            shared.changed.notify_one();
        }
        waiter.join().unwrap();
    });
}

#[test]
fn a_notification_that_races_a_timeout_reaches_exactly_one() {
    check_bounded(3, || {
        let shared = Arc::<Shared>::default();
        let time = Duration::from_secs(1);
        let deadline = model::now() + time;
        let guard = shared.ready.lock();
        let this = Arc::clone(&shared);
        let notifier = thread::spawn(move || {
            // It gets the mutex only once the timed waiter has queued, and so is second.
            let mut second = pin!(this.changed.wait_async(this.ready.lock()));
            let mut is_done = || {
                second
                    .as_mut()
                    .poll(&mut Context::from_waker(Waker::noop()))
                    .is_ready()
            };
            assert!(!is_done());
            model::advance(time);
            this.changed.notify_one();
            wait_queue::waiters_on(&this.changed) > 0
        });
        let (guard, result) = shared.changed.wait_within(guard, deadline);
        drop(guard);
        let second_still_waits = notifier.join().unwrap();
        assert_eq!(result.is_ok(), second_still_waits);
    });
}

#[test]
fn a_future_dropped_while_it_waits_for_the_mutex_passes_its_notification_on() {
    check(|| {
        let shared = Arc::<Shared>::default();
        let mut first = Box::pin(shared.changed.wait_async(shared.ready.lock()));
        assert!(poll_once(first.as_mut()).is_pending());
        let waiter = shared.spawn(Shared::as_thread);
        let mut ready = shared.ready.lock();
        *ready = true;
        shared.changed.notify_one();
        assert!(poll_once(first.as_mut()).is_pending());
        drop((first, ready));
        waiter.join().unwrap();
    });
}

#[test]
fn a_notification_is_not_lost_to_a_stray_grant() {
    for waiter in [Shared::as_thread, Shared::as_task] {
        check(move || {
            let shared = Arc::<Shared>::default();
            let waiter = shared.spawn(waiter);
            let mut ready = shared.ready.lock();
            // Its state is its only field.
            wait_queue::lock(Key::of(&shared.changed)).grant(Lane::FIRST, 0);
            *ready = true;
            shared.changed.notify_one();
            drop(ready);
            waiter.join().unwrap();
        });
    }
}
