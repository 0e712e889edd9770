//! Events mixed with each other and with tokens in `wait_any`.

use std::{pin::pin, task::Poll, thread, time::Duration};

use sync_hybrid::{
    AutoResetEvent, CancellationToken, CountdownEvent, ManualResetEvent, WaitError, Waitable,
    block_on, wait_any, wait_any_async,
};
use sync_primitives::wait_queue::waiters_on;
use testkit::{hazards::Stray, poll_once, scaled, watchdog};

use crate::{NEVER, await_waiters, forms::Form};

fn first(form: Form, all: &[&dyn Waitable]) -> usize {
    match form {
        Form::Blocking => wait_any(all, NEVER).unwrap(),
        Form::Async => block_on(wait_any_async(all)),
    }
}

#[test]
fn each_kind_ends_the_wait() {
    let _watchdog = watchdog();
    for form in Form::BOTH {
        for index in 0..4 {
            let events = (
                ManualResetEvent::new(false),
                AutoResetEvent::new(false),
                CountdownEvent::new(1),
            );
            let (token, (manual, auto, countdown)) = (CancellationToken::new(), &events);
            let all: [&dyn Waitable; 4] = [&token, manual, auto, countdown];
            assert_eq!(wait_any(&all, Duration::ZERO), Err(WaitError::TimedOut));
            thread::scope(|scope| {
                let waiter = scope.spawn(|| first(form, &all));
                await_waiters(&events, 3);
                match index {
                    0 => token.cancel(),
                    1 => (manual.set(), manual.reset()).1,
                    2 => auto.set(),
                    _ => assert_eq!(countdown.signal(1), Ok(true)),
                }
                assert_eq!(waiter.join().unwrap(), index);
            });
            assert_eq!((waiters_on(&events), auto.is_set()), (0, false));
        }
    }
}

#[test]
fn only_the_lowest_ready_signal_is_consumed() {
    let [low, high] = [(); 2].map(|()| AutoResetEvent::new(false));
    let all: [&dyn Waitable; 2] = [&low, &high];
    let mut wait = pin!(wait_any_async(&all));
    assert!(poll_once(wait.as_mut()).is_pending());
    high.set();
    low.set();
    assert_eq!(poll_once(wait), Poll::Ready(0));
    assert_eq!((low.is_set(), high.is_set()), (false, true));
}

#[test]
fn no_signal_is_lost_or_doubled_when_two_race() {
    let _watchdog = watchdog();
    let [left, right, go] = &[(); 3].map(|()| AutoResetEvent::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..scaled(400) {
                go.wait();
                right.set();
                left.set();
            }
        });
        for form in Form::BOTH.into_iter().cycle().take(scaled(400)) {
            go.set();
            let taken = [(); 2].map(|()| first(form, &[left, right]));
            assert_ne!(taken[0], taken[1]);
        }
    });
    assert!(!left.is_set() && !right.is_set());
}

#[test]
fn a_signal_that_is_handed_back_does_not_outlive_a_reset() {
    for set_first in 0..2 {
        let events = [(); 2].map(|()| AutoResetEvent::new(false));
        let all: [&dyn Waitable; 2] = [&events[0], &events[1]];
        let mut wait = pin!(wait_any_async(&all));
        assert!(poll_once(wait.as_mut()).is_pending());
        events[set_first].set();
        events[1 - set_first].set();
        events[1].reset();
        assert_eq!(poll_once(wait), Poll::Ready(0));
        assert!(!events[0].is_set() && !events[1].is_set());
    }
}

#[test]
fn a_thread_hands_back_no_signal_that_has_been_reset() {
    let _watchdog = watchdog();
    for _ in 0..scaled(50) {
        let events @ [a, b] = &[(); 2].map(|()| AutoResetEvent::new(false));
        thread::scope(|scope| {
            let waiter = scope.spawn(|| first(Form::Blocking, &[a, b]));
            await_waiters(events, 2);
            a.set();
            b.set();
            b.reset();
            assert_eq!(waiter.join().unwrap(), 0);
        });
        assert!(!a.is_set() && !b.is_set());
    }
}

#[test]
fn a_brief_opening_is_not_lost_to_a_stray_wake_up() {
    for stray in Stray::ALL {
        let event = ManualResetEvent::new(false);
        let all: [&dyn Waitable; 1] = [&event];
        let (mut any, mut alone) = (pin!(wait_any_async(&all)), pin!(event.wait_async()));
        let mut poll = || (poll_once(any.as_mut()), poll_once(alone.as_mut()));
        for _ in 0..2 {
            assert_eq!(poll(), (Poll::Pending, Poll::Pending));
            assert_eq!(stray.hit(&event), 2);
        }
        event.set();
        event.reset();
        assert_eq!(poll(), (Poll::Ready(0), Poll::Ready(())));
    }
}
