use std::{
    cell::{Cell, RefCell},
    panic::{AssertUnwindSafe, catch_unwind},
    thread,
    time::Duration,
};

use sync_hybrid::{CancellationToken, Monitor, MonitorGuard, WaitError, WaitLimit};
use testkit::{
    assert_panics, hazard_suite,
    hazards::{Stray, Subject},
    trace, wait_until, watchdog,
};

use super::on_another_thread;
use crate::{BRIEF, NEVER};

/// A wait for a pulse, from two levels deep. The data counts those who wait for one, since the
/// queues also list those who wait to enter.
#[derive(Debug)]
struct Pulsed(Monitor<Cell<usize>>);

impl Subject for Pulsed {
    fn new() -> Self {
        Self(Monitor::default())
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.0.enter().pulse_all();
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.wait_within(WaitLimit::NONE, inside).unwrap();
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let waiting = self.0.enter();
        waiting.update(|count| count + 1);
        let outcome = self.0.enter().wait_within(limit);
        waiting.update(|count| count - 1);
        drop(waiting);
        outcome.map(|()| inside())
    }

    fn waiters(&self) -> usize {
        self.0.enter().get()
    }
}

hazard_suite!(hazards, Pulsed, Pulse, blocking_only);

#[test]
fn answers_as_dotnet_does() {
    type Enter = fn(&Monitor<()>) -> Option<MonitorGuard<'_, ()>>;
    let forms: [Enter; 2] = [Monitor::try_enter, |monitor| {
        monitor.enter_within(Duration::ZERO).ok()
    }];
    for enter in forms {
        trace::replay_on_threads(
            include_str!("../../traces/monitor.trace"),
            |_| Monitor::new(()),
            |monitor, calls| {
                let mut guards = Vec::new();
                calls.answer(|call| match call.name {
                    "enter" => enter(monitor)
                        .map(|guard| guards.push(guard))
                        .is_some()
                        .to_string(),
                    "exit" => trace::or_none(guards.pop().map(drop).map(trace::ok)),
                    "is_entered" => monitor.is_entered().to_string(),
                    _ => call.unknown(),
                });
            },
        );
    }
}

#[test]
fn pulse_wakes_the_longest_waiter_once_the_monitor_is_left() {
    let _watchdog = watchdog();
    let log = &Monitor::new(RefCell::new(Vec::new()));
    let len = || log.enter().borrow().len();
    thread::scope(|scope| {
        for number in 0..3 {
            scope.spawn(move || {
                let mut log = log.enter();
                log.borrow_mut().push(("waits", number));
                log.wait();
                log.borrow_mut().push(("woke", number));
            });
            wait_until(|| len() == number + 1);
        }
        for number in 0..3 {
            let inside = log.enter();
            inside.pulse();
            // The one pulsed now queues to enter, beside those still waiting for a pulse.
            crate::await_waiters(log, 3 - number);
            assert_eq!(len(), 3 + number);
            drop(inside);
            wait_until(|| len() == 4 + number);
            assert_eq!(log.enter().borrow().last(), Some(&("woke", number)));
        }
    });
}

#[test]
fn every_ending_of_a_wait_restores_the_depth() {
    let _watchdog = watchdog();
    for expected in [Ok(()), Err(WaitError::Cancelled), Err(WaitError::TimedOut)] {
        let (monitor, token) = (Monitor::new(Cell::new(0)), CancellationToken::new());
        let mut guards = vec![monitor.enter(), monitor.enter(), monitor.enter()];
        thread::scope(|scope| {
            scope.spawn(|| {
                // Two levels of its own, which must not be mixed up with the waiter's three.
                let (_outer, inner) = (monitor.enter(), monitor.enter());
                inner.set(1);
                match expected {
                    Ok(()) => inner.pulse(),
                    Err(WaitError::Cancelled) => token.cancel(),
                    Err(_) => {}
                }
            });
            let time = if expected == Err(WaitError::TimedOut) {
                BRIEF
            } else {
                NEVER
            };
            while guards[0].get() == 0 {
                assert_eq!(guards[1].wait_within((time, &token)), expected);
            }
        });
        while let Some(guard) = guards.pop() {
            assert!(on_another_thread(|| monitor.try_enter().is_none()));
            drop(guard);
        }
        assert!(on_another_thread(|| monitor.try_enter().is_some()));
    }
}

#[test]
fn a_pulse_with_no_waiter_is_not_stored() {
    let monitor = Monitor::new(());
    let mut guard = monitor.enter();
    guard.pulse();
    guard.pulse_all();
    assert_eq!(guard.wait_within(BRIEF), Err(WaitError::TimedOut));
    assert_eq!(format!("{monitor:?}"), "Monitor { data: () }");
}

#[test]
fn wait_while_within_fails_only_if_it_must() {
    let (monitor, token) = (Monitor::new(Cell::new(0)), CancellationToken::new());
    let mut guard = monitor.enter();
    assert_eq!(
        guard.wait_while_within(BRIEF, |_| true),
        Err(WaitError::TimedOut)
    );
    let only_at_first = |checks: &Cell<u8>| checks.replace(1) == 0;
    assert_eq!(guard.wait_while_within(BRIEF, only_at_first), Ok(()));
    token.cancel();
    assert_eq!(
        guard.wait_while_within(&token, |_| false),
        Err(WaitError::Cancelled)
    );
}

#[test]
fn a_wait_refuses_to_lend_what_an_outer_guard_has_borrowed() {
    let monitor = Monitor::new(RefCell::new(1));
    let (outer, mut inner) = (monitor.enter(), monitor.enter());
    let borrowed = outer.borrow();
    assert_panics("borrowed through an outer guard", || {
        inner.wait_within(BRIEF)
    });
    drop(borrowed);
    assert_eq!(inner.wait_within(BRIEF), Err(WaitError::TimedOut));
    drop((outer, inner));
    assert!(!monitor.is_entered());
}

#[test]
fn a_stray_grant_does_not_let_a_pulsed_thread_out_of_its_wait() {
    let _watchdog = watchdog();
    let monitor = &Monitor::new(Cell::new(0));
    thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            let (_outer, mut inner) = (monitor.enter(), monitor.enter());
            inner.set(1);
            let wait = catch_unwind(AssertUnwindSafe(|| inner.wait()));
            (wait.is_ok(), monitor.is_entered(), inner.get())
        });
        wait_until(|| monitor.enter().get() == 1);
        let inside = monitor.enter();
        inside.pulse();
        for _ in 0..3 {
            wait_until(|| waiter.is_finished() || Stray::Grant(0).hit(monitor) > 0);
        }
        inside.set(2);
        drop(inside);
        assert_eq!(waiter.join().unwrap(), (true, true, 2));
    });
    assert!(monitor.try_enter().is_some());
}

#[test]
fn a_wait_that_fails_at_once_still_lets_a_waiter_in() {
    let _watchdog = watchdog();
    let (monitor, token) = (Monitor::new(Cell::new(false)), CancellationToken::new());
    token.cancel();
    for limit in [Duration::ZERO.into(), WaitLimit::from(&token)] {
        thread::scope(|scope| {
            let (_outer, mut inner) = (monitor.enter(), monitor.enter());
            scope.spawn(|| monitor.enter().set(true));
            crate::await_waiters(&monitor, 1);
            assert!(inner.wait_within(limit).is_err());
            assert!(inner.replace(false), "the waiter was kept out");
        });
    }
}
