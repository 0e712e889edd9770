use std::{pin::pin, thread};

use sync_hybrid::{ManualResetEvent, WaitError, WaitLimit};
use testkit::{hazard_suite, hazards::Subject, poll_once, scaled, trace, watchdog};

use crate::{await_waiters, forms::Form};

/// With `PULSE`, each `set` is followed at once by a `reset`.
#[derive(Debug)]
struct Gate<const PULSE: bool>(ManualResetEvent);

impl<const PULSE: bool> Subject for Gate<PULSE> {
    fn new() -> Self {
        Self(ManualResetEvent::default())
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.0.set();
        if PULSE {
            self.0.reset();
        }
    }

    event_waits!(|_| ());
}

hazard_suite!(hazards, Gate<false>, Signal);

#[test]
fn a_pulse_releases_each_of_many_tasks_once() {
    use testkit::hazards::{Kind, Suite, rows};
    // Their wakers wait again before the reset, and so pass: to them it is a plain signal.
    Suite::of::<Gate<true>>(Kind::Signal, true).run("pulse", rows::split_broadcast_to_tasks);
}

#[test]
fn answers_as_dotnet_does() {
    for form in Form::BOTH {
        trace::replay(
            include_str!("../../traces/manual_reset_event.trace"),
            |new| ManualResetEvent::new(new.arg::<u8>(0) == 1),
            |event, call| match call.name {
                "set" => trace::ok(event.set()),
                "reset" => trace::ok(event.reset()),
                "is_set" => event.is_set().to_string(),
                _ => answer_wait!(event, form, call),
            },
        );
    }
}

#[test]
fn set_then_reset_releases_those_who_waited_and_nobody_later() {
    let _watchdog = watchdog();
    let event = ManualResetEvent::new(false);
    let mut early = pin!(event.wait_async());
    assert!(poll_once(early.as_mut()).is_pending());
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| event.wait());
        }
        await_waiters(&event, 4);
        event.set();
        event.reset();
    });
    assert!(poll_once(pin!(event.wait_async())).is_pending());
    assert!(poll_once(early).is_ready());
}

#[test]
fn every_spin_count_passes_a_baton() {
    let _watchdog = watchdog();
    for (asked, kept) in [(0, 0), (1, 1), (2047, 2047), (u32::MAX, 2047)] {
        let events = [true, false].map(|set| ManualResetEvent::with_spin_count(set, asked));
        assert_eq!(events[0].spin_count(), kept);
        let pass = |from: usize| {
            for _ in 0..scaled(100) {
                events[from].wait();
                assert!(!events[1 - from].is_set(), "there is one baton");
                events[from].reset();
                events[1 - from].set();
            }
        };
        thread::scope(|scope| {
            scope.spawn(|| pass(0));
            pass(1);
        });
    }
}
