use std::{
    pin::pin,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
};

use sync_hybrid::{AutoResetEvent, WaitError, WaitLimit};
use testkit::{hazard_suite, hazards::Subject, poll_once, trace, wait_until, watchdog};

use crate::{await_waiters, forms::Form};

/// The event as a lock: whoever passes sets it again.
#[derive(Debug)]
struct Baton(AutoResetEvent);

const KEPT: &str = "a signal stays with the future that it released";

impl Subject for Baton {
    const EXEMPT: &[(&str, &str)] = &[
        ("neglected_before_a_thread", KEPT),
        ("neglected_before_the_same_task", KEPT),
        ("neglected_before_another_task", KEPT),
        ("neglected_by_the_hundred", KEPT),
        ("neglected_while_starving", KEPT),
    ];

    fn new() -> Self {
        Self(AutoResetEvent::new(true))
    }

    event_waits!(AutoResetEvent::set);
}

hazard_suite!(hazards, Baton, Exclusive);

#[test]
fn answers_as_dotnet_does() {
    for form in Form::BOTH {
        trace::replay(
            include_str!("../../traces/auto_reset_event.trace"),
            |new| AutoResetEvent::new(new.arg::<u8>(0) == 1),
            |event, call| match call.name {
                "set" => trace::ok(event.set()),
                "reset" => trace::ok(event.reset()),
                _ => answer_wait!(event, form, call),
            },
        );
    }
}

#[test]
fn sets_in_a_row_release_one_waiter_each_and_then_one_is_stored() {
    let _watchdog = watchdog();
    let (event, passed) = (AutoResetEvent::default(), AtomicUsize::new(0));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                event.wait();
                passed.fetch_add(1, Relaxed);
            });
        }
        await_waiters(&event, 4);
        (0..3).for_each(|_| event.set());
        assert!(!event.try_wait(), "a newcomer overtook the queue");
        wait_until(|| passed.load(Relaxed) == 3);
        await_waiters(&event, 1);
        (0..3).for_each(|_| event.set());
    });
    assert_eq!(format!("{event:?}"), "AutoResetEvent { is_set: true }");
    assert!(event.try_wait() && !event.try_wait());
}

#[test]
fn the_longest_waiter_keeps_its_signal_through_a_reset() {
    let event = AutoResetEvent::default();
    let (mut first, mut second) = (pin!(event.wait_async()), pin!(event.wait_async()));
    assert!(poll_once(first.as_mut()).is_pending() && poll_once(second.as_mut()).is_pending());
    event.set();
    event.reset();
    assert!(poll_once(second).is_pending());
    assert!(poll_once(first).is_ready());
}

#[test]
fn the_signal_of_a_dropped_future_is_stored_if_nobody_else_waits() {
    let event = AutoResetEvent::default();
    let mut wait = Box::pin(event.wait_async());
    assert!(poll_once(wait.as_mut()).is_pending());
    event.set();
    assert!(!event.is_set());
    drop(wait);
    assert!(event.try_wait());
}

#[test]
fn a_dropped_future_passes_its_signal_only_to_a_wait_from_before_the_reset() {
    let event = AutoResetEvent::new(false);
    let queue = || {
        let mut wait = Box::pin(event.wait_async());
        assert!(poll_once(wait.as_mut()).is_pending());
        wait
    };
    let (first, mut second, third) = (queue(), queue(), queue());
    event.set();
    event.reset();
    drop(first);
    assert!(poll_once(second.as_mut()).is_ready());

    event.set();
    event.reset();
    let mut latecomer = queue();
    drop(third);
    assert!(poll_once(latecomer.as_mut()).is_pending());

    event.set();
    event.reset();
    drop(latecomer);
    assert!(!event.is_set());
}
