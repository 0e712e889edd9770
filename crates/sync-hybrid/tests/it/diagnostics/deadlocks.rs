//! Cycles that must be found, and the places that they name.

use std::{
    cell::RefCell,
    pin::pin,
    sync::{Arc, Barrier},
};

use sync_hybrid::{
    Condvar, KeyedMutex, Monitor, Mutex, MutexGuard, ReentrantMutex, WaitLimit, block_on,
    diagnostics::{Deadlock, Doubt, Kind, deadlocks},
    within,
};
use testkit::{CountingWaker, in_own_process, wait_until};

use super::{assert_no_report, leak, spawn, the_deadlock};
use crate::{NEVER, await_waiters};

/// For each party, by name: the line where it took what it holds, and the line where it waits.
fn lines(deadlock: &Deadlock) -> Vec<(&str, u32, u32)> {
    let mut lines = Vec::new();
    for link in deadlock.links() {
        let places = [link.holds.unwrap().place(), link.waits_for.place()];
        assert_eq!(places.map(|place| place.file()), [file!(); 2]);
        let name = link.party.thread_name().unwrap();
        lines.push((name, places[0].line(), places[1].line()));
    }
    lines.sort();
    lines
}

#[test]
fn two_threads_and_two_mutexes() {
    in_own_process(|| {
        let line = line!();
        let (a, b) = (leak(Mutex::new(())), leak(Mutex::default()));
        let met = leak(Barrier::new(2));
        spawn("one", || _ = (a.lock(), met.wait(), b.lock()));
        spawn("two", || _ = (b.lock(), met.wait(), a.lock()));
        let deadlock = the_deadlock();
        let _: &Mutex<()> = b;
        let expected = [("one", line + 3, line + 3), ("two", line + 4, line + 4)];
        assert_eq!(lines(&deadlock), expected);
        assert_eq!(deadlock.doubts(), [Doubt::GuardMayHaveMoved]);
        let [first, second] = deadlock.links() else {
            panic!("{deadlock}")
        };
        assert_eq!(first.waits_for.lock_id(), second.holds.unwrap().lock_id());
        let sites = [first, second].map(|link| link.waits_for.site().line());
        assert_eq!(sites, [line + 1; 2]);

        // One who merely waits behind the cycle is no part of it.
        spawn("bystander", || drop(a.lock()));
        await_waiters(a, 2);
        assert_eq!(lines(&the_deadlock()), expected);
    });
}

#[test]
fn locks_that_cannot_leave_their_threads_make_it_certain() {
    in_own_process(|| {
        let (a, b) = (leak(ReentrantMutex::new(())), leak(Monitor::new(())));
        let (met, line) = (leak(Barrier::new(2)), line!());
        spawn("one", || _ = (a.lock(), a.lock(), met.wait(), b.enter()));
        spawn("two", || _ = (b.enter(), met.wait(), a.lock()));
        let deadlock = the_deadlock();
        let expected = [("one", line + 1, line + 1), ("two", line + 2, line + 2)];
        assert_eq!(lines(&deadlock), expected);
        assert!(deadlock.is_certain());
        let text = deadlock.to_string();
        assert!(text.starts_with("certain deadlock of 2 parties"), "{text}");
        assert_eq!(text.matches(file!()).count(), 8, "{text}");
    });
}

#[test]
fn a_monitor_that_cannot_be_entered_again_after_a_wait() {
    in_own_process(|| {
        let outer = leak(ReentrantMutex::new(()));
        let monitor = leak(Monitor::new(RefCell::new(())));
        let line = line!();
        spawn("waiter", || {
            let _outer = outer.lock();
            monitor.enter().wait();
        });
        await_waiters(monitor, 1);
        spawn("pulser", || {
            let entered = monitor.enter();
            entered.pulse();
            drop(outer.lock());
        });
        let deadlock = the_deadlock();
        let expected = [("pulser", 7, 9), ("waiter", 2, 3)];
        let expected = expected.map(|(name, held, waits)| (name, line + held, line + waits));
        assert_eq!(lines(&deadlock), expected);
        assert!(deadlock.is_certain());
    });
}

#[test]
fn a_thread_with_itself_in_every_form() {
    in_own_process(|| {
        let new = || leak(Arc::new(Mutex::new(())));
        let (a, b, c, d, e) = (new(), new(), new(), new(), new());
        let keyed = leak(KeyedMutex::new());
        let line = line!();
        spawn("a", || _ = (a.try_lock(), a.lock_within(WaitLimit::NONE)));
        spawn("b", || _ = (b.lock_owned(), b.lock_ignoring_poison()));
        spawn("c", || _ = (c.lock(), block_on(c.lock_owned_async())));
        spawn("d", || _ = (block_on(d.lock_async()), d.lock_owned()));
        spawn("e", || _ = (MutexGuard::map(e.lock(), |all| all), e.lock()));
        spawn("f", || _ = (keyed.lock(1), keyed.lock(2), keyed.lock(1)));
        wait_until(|| deadlocks().len() == 6);
        let found = deadlocks();
        let mut all: Vec<_> = found.iter().flat_map(lines).collect();
        all.sort();
        let names = ["a", "b", "c", "d", "e", "f"].into_iter().zip(line + 1..);
        assert_eq!(all, Vec::from_iter(names.map(|(name, at)| (name, at, at))));
    });
}

#[test]
fn two_tasks_until_one_is_dropped() {
    in_own_process(|| {
        let (a, b) = (Mutex::new(()), KeyedMutex::new());
        let (one, two) = (CountingWaker::new(), CountingWaker::new());
        let _a = one.poll(pin!(a.lock_async()));
        let _b = two.poll(pin!(b.lock_async('k')));
        let mut first = pin!(b.lock_async('k'));
        assert!(one.poll(first.as_mut()).is_pending());
        assert_no_report();

        // The same wait is no deadlock under a limit, and becomes one when it outlives the limit.
        let mut second = Box::pin(a.lock_async());
        assert!(two.poll(pin!(within(NEVER, &mut second))).is_pending());
        assert_no_report();
        let unlimited = within(WaitLimit::NONE, &mut second);
        assert!(two.poll(pin!(unlimited)).is_pending());
        let deadlock = the_deadlock();
        assert_eq!(lines(&deadlock).len(), 2);
        assert!(deadlock.doubts().contains(&Doubt::TaskMayGoOn));
        assert!(deadlock.links().iter().all(|link| link.party.is_task()));
        let mut wanted = deadlock.links().iter().map(|link| link.waits_for.kind());
        assert!(wanted.any(|kind| kind == Kind::KeyedMutex));

        drop(second);
        assert_no_report();
    });
}

#[test]
fn a_thread_and_a_tokio_task_that_took_its_lock_by_trying() {
    in_own_process(|| {
        let (a, b) = (leak(Mutex::new(())), leak(Mutex::new(())));
        let met = leak(Barrier::new(2));
        spawn("thread", || _ = (a.lock(), met.wait(), b.lock()));
        spawn("tokio", || {
            let runtime = tokio::runtime::Builder::new_current_thread().build();
            let task = async { _ = (b.try_lock(), met.wait(), a.lock_async().await) };
            runtime.unwrap().block_on(task);
        });
        let deadlock = the_deadlock();
        assert_eq!(lines(&deadlock).len(), 2);
        assert!(!deadlock.is_certain());
    });
}

#[test]
fn a_limit_further_up_the_stack_does_not_reach_into_block_on() {
    in_own_process(|| {
        let lock = leak(Mutex::new(()));
        let blocking = async { _ = (lock.lock(), block_on(lock.lock_async())) };
        spawn("nested", || _ = block_on(within(NEVER, blocking)));
        assert_eq!(lines(&the_deadlock()).len(), 1);
    });
}

#[test]
fn a_guard_is_followed_to_the_thread_that_writes_through_it() {
    in_own_process(|| {
        let (lock, line) = (leak(Mutex::new(0)), line!());
        let mut guard = lock.lock();
        spawn("heir", move || {
            *guard += 1;
            drop(lock.lock());
        });
        assert_eq!(lines(&the_deadlock()), [("heir", line + 1, line + 4)]);
    });
}

#[test]
fn a_condvar_names_its_callers_line_for_the_lock_that_it_takes_again() {
    in_own_process(|| {
        let (lock, condvar) = (leak(Mutex::new(())), leak(Condvar::new()));
        let line = line!();
        spawn("waiter", || {
            let _guard = block_on(condvar.wait_async(lock.lock()));
            drop(lock.lock());
        });
        await_waiters(condvar, 1);
        condvar.notify_one();
        assert_eq!(lines(&the_deadlock()), [("waiter", line + 2, line + 3)]);
    });
}

#[path = "../../../examples/deadlock.rs"]
mod example;

#[test]
fn the_example_ends_with_a_report() {
    in_own_process(|| {
        example::main().unwrap();
        let text = the_deadlock().to_string();
        assert_eq!(text.matches(") at ").count(), 4, "{text}");
        assert!(text.contains("the task that runs on thread \"executor\""));
    });
}
