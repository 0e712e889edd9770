//! `Notify`.

use std::{
    panic::{RefUnwindSafe, UnwindSafe},
    pin::pin,
    sync::Arc,
    thread,
};

use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert};
use sync_hybrid::{Notified, Notify, OwnedNotified, WaitError, WaitLimit, block_on};
use testkit::{
    CountingWaker, hazard_suite,
    hazards::{Stray, Subject},
    poll_once, watchdog,
};

use crate::await_waiters;

assert_impl_all!(Notify: Send, Sync, UnwindSafe, RefUnwindSafe, Default);
assert_impl_all!(Notified<'static>: Send, Sync);
assert_impl_all!(OwnedNotified: Send, Sync);
assert_not_impl_any!(Notified<'static>: Unpin);
const_assert!(cfg!(feature = "diagnostics") || size_of::<Notify>() <= 24);

/// With `BATON`, one notification goes from each party to the next, which makes a lock.
#[derive(Debug)]
struct Listened<const BATON: bool>(Notify);

impl<const BATON: bool> Listened<BATON> {
    fn pass(&self, inside: impl FnOnce()) {
        inside();
        if BATON {
            self.0.notify_one();
        }
    }
}

const KEPT: &str = "a notification belongs to the future that it chose";
const KEPT_BY_ITS_FUTURE: [(&str, &str); 5] = [
    ("neglected_before_a_thread", KEPT),
    ("neglected_before_the_same_task", KEPT),
    ("neglected_before_another_task", KEPT),
    ("neglected_by_the_hundred", KEPT),
    ("neglected_while_starving", KEPT),
];

impl<const BATON: bool> Subject for Listened<BATON> {
    const EXEMPT: &[(&str, &str)] = if BATON { &KEPT_BY_ITS_FUTURE } else { &[] };

    fn new() -> Self {
        let subject = Self(Notify::new());
        subject.pass(|| ());
        subject
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        if BATON {
            return self.wait(meanwhile);
        }
        meanwhile();
        self.0.notify_all();
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.0.notified().wait();
        self.pass(inside);
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let outcome = self.0.notified().wait_within(limit);
        outcome.map(|()| self.pass(inside))
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.0.notified().await;
        self.pass(inside);
    }
}

hazard_suite!(all, Listened<false>, Pulse);
hazard_suite!(one, Listened<true>, Exclusive);

/// Takes every stored notification, and counts them.
fn drain(notify: &Notify) -> usize {
    std::iter::from_fn(|| notify.notified().try_wait().then_some(())).count()
}

#[test]
fn notify_all_reaches_the_listeners_that_exist_and_no_later_one() {
    let _watchdog = watchdog();
    let notify = Arc::new(Notify::new());
    notify.notify_all();
    assert_eq!(drain(&notify), 0);
    let (blocking, awaited) = (notify.notified(), notify.notified_owned());
    notify.notify_all();
    let later = notify.notified();
    blocking.wait();
    block_on(awaited);
    assert!(!later.try_wait());
}

#[test]
fn notifications_are_stored_for_each_listener_or_for_the_next() {
    for (listeners, stored) in [(0, 1), (1, 1), (3, 3), (9, 5)] {
        let notify = Notify::new();
        let made: Vec<_> = (0..listeners).map(|_| notify.notified()).collect();
        (0..5).for_each(|_| notify.notify_one());
        let shown = format!("Notify {{ stored: {stored} }}");
        assert_eq!(format!("{notify:?}"), shown);
        let released = made.into_iter().map(Notified::try_wait).filter(|&is| is);
        assert_eq!(released.count() + drain(&notify), stored);
    }
}

#[test]
fn listeners_that_go_leave_one_notification_at_most() {
    let notify = Notify::new();
    let listeners = [notify.notified(), notify.notified(), notify.notified()];
    (0..3).for_each(|_| notify.notify_one());
    drop(listeners);
    assert_eq!(drain(&notify), 1);
}

#[test]
fn a_listener_that_notify_all_released_leaves_the_stored_notification() {
    let notify = Notify::new();
    let listener = notify.notified();
    notify.notify_one();
    notify.notify_all();
    assert!(listener.try_wait());
    assert_eq!(drain(&notify), 1);
}

#[test]
fn notify_one_goes_to_the_longest_waiter_and_on_when_that_is_dropped() {
    let notify = Notify::new();
    let mut waiters = [(); 3].map(|()| Box::pin(notify.notified()));
    assert!(
        waiters
            .iter_mut()
            .all(|one| poll_once(one.as_mut()).is_pending())
    );
    let [first, mut second, mut third] = waiters;
    notify.notify_one();
    assert_eq!(drain(&notify), 0);
    assert!(poll_once(second.as_mut()).is_pending());
    drop(first);
    assert!(poll_once(third.as_mut()).is_pending());
    assert!(poll_once(second.as_mut()).is_ready());
    notify.notify_one();
    assert!(poll_once(second.as_mut()).is_ready(), "it takes no more");
    drop((second, third));
    assert_eq!(drain(&notify), 1);
}

#[test]
fn a_stray_wake_up_neither_releases_a_listener_nor_loses_its_notification() {
    for kind in Stray::ALL {
        let (notify, task) = (Notify::new(), CountingWaker::new());
        let stray = || assert_eq!(kind.hit(&notify), 1);
        let mut listener = pin!(notify.notified());
        assert!(task.poll(listener.as_mut()).is_pending());
        stray();
        assert!(task.poll(listener.as_mut()).is_pending());
        stray();
        notify.notify_one();
        assert!(task.poll(listener.as_mut()).is_ready());

        let mut dropped = Box::pin(notify.notified());
        assert!(task.poll(dropped.as_mut()).is_pending());
        stray();
        drop(dropped);
        assert_eq!(drain(&notify), 0);
    }
}

#[test]
fn tasks_that_stood_aside_for_their_own_blocked_thread_miss_nothing() {
    let _watchdog = watchdog();
    let one_each: fn(&Notify) = |notify| (0..3).for_each(|_| notify.notify_one());
    for release in [Notify::notify_all, one_each] {
        let notify = &Notify::new();
        let mut tasks = [(); 2].map(|()| Box::pin(notify.notified()));
        for task in &mut tasks {
            assert!(poll_once(task.as_mut()).is_pending());
        }
        let blocking = notify.notified();
        thread::scope(|scope| {
            scope.spawn(|| {
                // The thread has taken the place of both.
                await_waiters(notify, 1);
                release(notify);
            });
            Stray::Nudge.hit(notify);
            blocking.wait();
        });
        for task in &mut tasks {
            assert!(poll_once(task.as_mut()).is_ready());
        }
    }
}
