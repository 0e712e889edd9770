use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc,
    },
    thread,
};

use sync_hybrid::{CountdownError, CountdownEvent, WaitError, WaitLimit, block_on};
use testkit::{assert_panics, hazard_suite, hazards::Subject, poll_once, scaled, trace, watchdog};

use crate::forms::Form;

const MAX: usize = CountdownEvent::MAX_COUNT;

#[derive(Debug)]
struct Jobs(CountdownEvent);

impl Subject for Jobs {
    fn new() -> Self {
        Self(CountdownEvent::new(2))
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        let _ticket = self.0.enlist().unwrap();
        assert_eq!(self.0.signal(2), Ok(false));
        meanwhile();
    }

    event_waits!(|_| ());
}

hazard_suite!(hazards, Jobs, Signal);

#[test]
fn answers_as_dotnet_does() {
    for form in Form::BOTH {
        trace::replay(
            include_str!("../../traces/countdown_event.trace"),
            |new| CountdownEvent::new(new.arg(0)),
            |event, call| match call.name {
                "signal" => trace::or_error(event.signal(call.arg(0))),
                "add" => trace::or_error(event.add(call.arg(0)).map(trace::ok)),
                "reset" => trace::ok(event.reset(call.arg(0))),
                "count" => event.count().to_string(),
                "is_set" => event.is_set().to_string(),
                _ => answer_wait!(event, form, call),
            },
        );
    }
}

#[test]
fn the_count_never_leaves_its_range() {
    let event = CountdownEvent::new(MAX - 1);
    assert_eq!(event.add(2), Err(CountdownError::Overflow));
    assert_eq!(event.add(usize::MAX), Err(CountdownError::Overflow));
    assert_eq!((event.add(0), event.add(1)), (Ok(()), Ok(())));
    assert_eq!(event.enlist().err(), Some(CountdownError::Overflow));
    if let Some(too_high) = MAX.checked_add(1) {
        assert_eq!(event.signal(too_high), Err(CountdownError::BelowZero));
        assert_panics("MAX_COUNT", || event.reset(too_high));
        assert_panics("MAX_COUNT", || CountdownEvent::new(too_high));
    }
    assert_eq!((event.signal(0), event.count()), (Ok(false), MAX));
    assert_eq!(event.signal(MAX), Ok(true));

    assert_eq!(event.signal(0), Ok(false), "it was set before");
    assert_eq!(event.signal(1), Err(CountdownError::BelowZero));
    assert_eq!(event.add(1), Err(CountdownError::AlreadySet));
    assert_eq!(event.enlist().err(), Some(CountdownError::AlreadySet));
    assert_eq!(format!("{event:?}"), "CountdownEvent { count: 0 }");
}

#[test]
fn any_number_of_rounds_leaves_the_count_exact() {
    let event = CountdownEvent::new(0);
    for _ in 0..scaled(70_000) {
        event.reset(1);
        assert_eq!((event.signal(1), event.count()), (Ok(true), 0));
    }
}

#[test]
fn a_ticket_signals_in_a_panic_and_never_below_zero() {
    let event = Arc::new(CountdownEvent::new(1));
    assert_panics("the job failed", || {
        let _ticket = event.enlist_owned().unwrap();
        assert_eq!(event.count(), 2);
        panic!("the job failed");
    });
    assert_eq!(event.count(), 1);

    let ticket = event.enlist().unwrap();
    event.reset(0);
    drop(ticket);
    assert_eq!(event.count(), 0);
}

#[test]
fn a_reset_releases_waiters_only_at_zero() {
    let event = CountdownEvent::new(1);
    let mut wait = pin!(event.wait_async());
    assert!(poll_once(wait.as_mut()).is_pending());
    event.reset(2);
    assert_eq!(event.signal(1), Ok(false));
    assert!(poll_once(wait.as_mut()).is_pending());
    event.reset(0);
    event.reset(1);
    assert!(poll_once(wait).is_ready());
}

#[test]
fn no_wait_returns_early_when_it_is_reused_at_once() {
    const WORKERS: usize = 3;

    let _watchdog = watchdog();
    let (event, done) = (&CountdownEvent::new(0), &AtomicUsize::new(0));
    thread::scope(|scope| {
        let starts = [(); WORKERS].map(|()| {
            let (start, rounds) = mpsc::channel();
            scope.spawn(move || {
                for () in rounds {
                    done.fetch_add(1, Relaxed);
                    event.signal(1).unwrap();
                }
            });
            start
        });
        for round in 1..=scaled(500) {
            event.reset(WORKERS);
            starts.iter().for_each(|start| start.send(()).unwrap());
            match round % 2 {
                0 => event.wait(),
                _ => block_on(event.wait_async()),
            }
            assert_eq!(done.load(Relaxed), round * WORKERS);
        }
    });
}
