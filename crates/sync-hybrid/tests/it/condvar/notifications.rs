use std::pin::pin;
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use sync_hybrid::{CancellationToken, Condvar, Mutex, MutexGuard, WaitError, WaitLimit, block_on};
use sync_primitives::wait_queue::waiters_on;
use testkit::{
    CountingWaker, assert_panics, panic_message, poll_once, scaled, wait_until, watchdog,
};

use crate::{BRIEF, NEVER, await_waiters};

type Guard<'a> = MutexGuard<'a, Vec<usize>>;
type Wait = for<'a> fn(&Condvar, Guard<'a>, WaitLimit<'_>) -> (Guard<'a>, Result<(), WaitError>);

const FORMS: [Wait; 2] = [
    |condvar, guard, limit| condvar.wait_within(guard, limit),
    |condvar, guard, limit| block_on(condvar.wait_within_async(guard, limit)),
];

#[test]
fn a_notification_is_not_stored() {
    let _watchdog = watchdog();
    static CONDVAR: Condvar = Condvar::new();
    let mutex = Mutex::default();
    for wait in FORMS {
        for time in [Duration::ZERO, BRIEF] {
            CONDVAR.notify_one();
            CONDVAR.notify_all();
            let (_guard, outcome) = wait(&CONDVAR, mutex.lock(), time.into());
            assert_eq!(outcome, Err(WaitError::TimedOut));
            assert!(mutex.is_locked());
        }
    }
}

#[test]
fn notify_one_wakes_only_the_longest_waiter_thread_or_task() {
    let _watchdog = watchdog();
    let (mutex, condvar) = (&Mutex::default(), &Condvar::new());
    thread::scope(|scope| {
        for (number, wait) in FORMS.repeat(3).into_iter().enumerate() {
            scope.spawn(move || wait(condvar, mutex.lock(), NEVER.into()).0.push(number));
            await_waiters(condvar, number + 1);
        }
        for woken in 1..=6 {
            condvar.notify_one();
            assert_eq!(waiters_on(condvar), 6 - woken);
            wait_until(|| mutex.lock().len() == woken);
        }
    });
    assert_eq!(*mutex.lock(), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_failed_wait_returns_only_with_the_mutex() {
    let _watchdog = watchdog();
    for wait in FORMS {
        let (mutex, condvar, token) = (Mutex::default(), Condvar::new(), CancellationToken::new());
        thread::scope(|scope| {
            let waiter = scope.spawn(|| wait(&condvar, mutex.lock(), (&token).into()));
            await_waiters(&condvar, 1);
            let mut guard = mutex.lock();
            token.cancel();
            await_waiters(&condvar, 0);
            await_waiters(&mutex, 1);
            guard.push(7);
            drop(guard);
            let (guard, outcome) = waiter.join().unwrap();
            assert_eq!((&guard[..], outcome), (&[7][..], Err(WaitError::Cancelled)));
        });
    }
}

#[test]
fn a_notification_that_races_a_cancellation_goes_to_exactly_one() {
    let _watchdog = watchdog();
    for (round, wait) in FORMS.repeat(scaled(20)).into_iter().enumerate() {
        let (mutex, condvar, token) = (Mutex::default(), Condvar::new(), CancellationToken::new());
        thread::scope(|scope| {
            let first = scope.spawn(|| wait(&condvar, mutex.lock(), (&token).into()).1);
            await_waiters(&condvar, 1);
            let mut second = pin!(condvar.wait_async(mutex.lock()));
            assert!(poll_once(second.as_mut()).is_pending());
            if round % 4 < 2 {
                token.cancel();
            }
            condvar.notify_one();
            token.cancel();
            let first_got_it = first.join().unwrap().is_ok();
            assert_ne!(first_got_it, poll_once(second).is_ready());
        });
    }
}

#[test]
fn a_dropped_future_passes_notify_one_on() {
    let _watchdog = watchdog();
    for was_waiting_for_the_mutex in [false, true] {
        let (mutex, condvar) = (Mutex::new(()), Condvar::new());
        let queue = || {
            let (task, mut future) = (
                CountingWaker::new(),
                Box::pin(condvar.wait_async(mutex.lock())),
            );
            assert!(mutex.is_locked(), "until the first poll");
            assert!(task.poll(future.as_mut()).is_pending());
            (task, future)
        };
        let ((_, mut first), (second_task, mut second), (third_task, _third)) =
            (queue(), queue(), queue());
        let guard = mutex.lock();
        condvar.notify_one();
        if was_waiting_for_the_mutex {
            assert!(poll_once(first.as_mut()).is_pending());
        }
        assert_eq!(second_task.wakes(), 0);
        drop((first, guard));
        assert_eq!((second_task.wakes(), third_task.wakes()), (1, 0));
        assert!(poll_once(second.as_mut()).is_ready());
    }
}

#[test]
fn a_dropped_future_does_not_pass_notify_all_to_a_latecomer() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let mut early = Box::pin(condvar.wait_async(mutex.lock()));
    assert!(poll_once(early.as_mut()).is_pending());
    condvar.notify_all();
    let mut late = pin!(condvar.wait_async(mutex.lock()));
    assert!(poll_once(late.as_mut()).is_pending());
    drop(early);
    assert!(poll_once(late).is_pending());
}

#[test]
fn an_unpolled_future_unlocks_when_it_is_dropped() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    drop(condvar.wait_async(mutex.lock()));
    assert!(mutex.try_lock().is_some());
}

#[test]
fn it_serves_several_mutexes_at_once() {
    let (mutexes, condvar) = ([Mutex::new(1), Mutex::new(2)], Condvar::new());
    let mut futures = mutexes
        .each_ref()
        .map(|mutex| Box::pin(condvar.wait_async(mutex.lock())));
    let mut poll = || {
        futures
            .each_mut()
            .map(|future| poll_once(future.as_mut()).map(|guard| *guard))
    };
    assert_eq!(poll(), [Poll::Pending; 2]);
    condvar.notify_all();
    assert_eq!(poll(), [Poll::Ready(1), Poll::Ready(2)]);
}

#[test]
fn poison_reaches_every_waiter_from_one_notification() {
    let _watchdog = watchdog();
    let (mutex, condvar) = (&Mutex::default(), &Condvar::new());
    thread::scope(|scope| {
        let start = |wait: Wait| scope.spawn(move || wait(condvar, mutex.lock(), NEVER.into()).1);
        let waiters = [FORMS[0], FORMS[1], FORMS[0]].map(start);
        await_waiters(condvar, waiters.len());
        assert_panics("half-way", || {
            let _guard = mutex.lock();
            condvar.notify_one();
            panic!("half-way");
        });
        for waiter in waiters {
            assert!(panic_message(&*waiter.join().unwrap_err()).contains("poisoned"));
        }
    });
}

#[test]
fn a_waiter_leaked_at_the_same_address_does_not_take_a_notification() {
    testkit::in_own_process(|| {
        let (mutex, mut condvar) = (Mutex::new(()), Condvar::new());
        testkit::forget_pending(Box::new(condvar.wait_async(mutex.lock())));
        condvar = Condvar::new();
        let mut waiter = pin!(condvar.wait_async(mutex.lock()));
        assert!(poll_once(waiter.as_mut()).is_pending());
        condvar.notify_one();
        assert!(poll_once(waiter).is_ready());
    });
}

#[test]
fn poison_fails_each_async_wait_where_it_is_awaited() {
    let _watchdog = watchdog();
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    macro_rules! check {
        ($form:ident $(, $argument:expr)*) => {{
            let mut task = pin!(async { drop(condvar.$form(mutex.lock() $(, $argument)*).await) });
            assert!(poll_once(task.as_mut()).is_pending());
            testkit::assert_panics("half-way", || {
                let _guard = mutex.lock();
                panic!("half-way");
            });
            condvar.notify_one();
            testkit::assert_blames_caller("poisoned", || poll_once(task));
            assert!(!mutex.is_locked());
            mutex.clear_poison();
        }};
    }
    check!(wait_async);
    check!(wait_while_async, |()| true);
    check!(wait_within_async, crate::NEVER);
    check!(wait_while_within_async, crate::NEVER, |()| true);
}

#[test]
fn a_wait_that_fails_at_once_still_lets_a_waiter_in() {
    let _watchdog = watchdog();
    let (mutex, condvar, token) = (Mutex::default(), Condvar::new(), CancellationToken::new());
    token.cancel();
    let limits: [WaitLimit<'_>; 3] = [
        Duration::ZERO.into(),
        Instant::now().into(),
        (&token).into(),
    ];
    for (wait, limit) in FORMS
        .into_iter()
        .flat_map(|wait| limits.map(|limit| (wait, limit)))
    {
        thread::scope(|scope| {
            let guard: Guard<'_> = mutex.lock();
            scope.spawn(|| mutex.lock().push(1));
            await_waiters(&mutex, 1);
            let (mut guard, outcome) = wait(&condvar, guard, limit);
            assert!(outcome.is_err());
            assert_eq!(guard.pop(), Some(1), "the waiter was kept out");
        });
    }
}

/// Runs `work` in a destructor, during unwinding.
fn while_unwinding(work: impl FnOnce()) {
    struct Cleanup<F: FnOnce()>(Option<F>);
    impl<F: FnOnce()> Drop for Cleanup<F> {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }
    assert_panics("half-way", || {
        let _cleanup = Cleanup(Some(work));
        panic!("half-way");
    });
}

#[test]
fn a_destructor_may_wait_during_unwinding() {
    let _watchdog = watchdog();
    for wait in FORMS {
        let (mutex, condvar) = (Mutex::<Vec<usize>>::default(), Condvar::new());
        let wait_for_another = |guard| {
            thread::scope(|scope| {
                let other = scope.spawn(|| {
                    let _guard = mutex.lock_ignoring_poison();
                    condvar.notify_one();
                    mutex.is_poisoned()
                });
                let _guard = wait(&condvar, guard, NEVER.into());
                other.join().unwrap()
            })
        };
        let mut saw_poison = [true, true, false];

        while_unwinding(|| saw_poison[0] = wait_for_another(mutex.lock()));
        assert!(!mutex.is_poisoned(), "it was locked after the panic");

        let guard = mutex.lock();
        while_unwinding(|| saw_poison[1] = wait_for_another(guard));
        assert!(mutex.is_poisoned(), "it was locked before the panic");

        while_unwinding(|| saw_poison[2] = wait_for_another(mutex.lock_ignoring_poison()));
        assert_eq!(saw_poison, [false, false, true]);
    }
}
