//! `OnceLock`: each form, and what becomes of waiters when an initializer ends.

use std::{
    future::{pending, poll_fn, ready},
    pin::{Pin, pin},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    task::Poll,
    thread,
    time::Duration,
};

use sync_lazy::{CancellationToken, OnceLock, SetError, WaitError, block_on, wait_any, within};
use sync_primitives::{
    Waitable,
    wait_queue::{self, Lane, waiters_on},
};
use testkit::{
    CountingWaker, Drops, assert_panics, hazards::yield_now, poll_once, scaled, wait_until,
    watchdog,
};

const LONG: Duration = Duration::from_secs(3600);

fn never<T>() -> T {
    panic!("this initializer must not run")
}

/// Starts an async initializer that holds the cell until it is dropped.
fn stall(cell: &OnceLock<u32>) -> Pin<Box<impl Future<Output = &u32>>> {
    let mut initializer = Box::pin(cell.get_or_init_async(pending));
    assert!(poll_once(initializer.as_mut()).is_pending());
    initializer
}

/// Every form that brings a value of its own, as a function of the cell and that value.
const FORMS: [fn(&OnceLock<u32>, u32) -> u32; 12] = [
    |cell, n| *cell.get_or_init(|| n),
    |cell, n| *cell.get_or_try_init(|| Ok::<_, ()>(n)).unwrap(),
    |cell, n| *cell.get_or_init_within(LONG, || n).unwrap(),
    |cell, n| {
        let result = cell.get_or_try_init_within(LONG, || Ok::<_, ()>(n));
        *result.unwrap().unwrap()
    },
    |cell, n| *block_on(cell.get_or_init_async(|| ready(n))),
    |cell, n| *block_on(cell.get_or_try_init_async(|| ready(Ok::<_, ()>(n)))).unwrap(),
    |cell, n| *block_on(cell.get_or_init_within_async(LONG, || ready(n))).unwrap(),
    |cell, n| {
        let result = cell.get_or_try_init_within_async(LONG, || ready(Ok::<_, ()>(n)));
        *block_on(result).unwrap().unwrap()
    },
    |cell, n| after_set(cell, n, cell.set(n).is_ok()),
    |cell, n| after_set(cell, n, cell.set_within(n, LONG).is_ok()),
    |cell, n| after_set(cell, n, block_on(cell.set_async(n)).is_ok()),
    |cell, n| after_set(cell, n, block_on(cell.set_within_async(n, LONG)).is_ok()),
];

fn after_set(cell: &OnceLock<u32>, offered: u32, was_stored: bool) -> u32 {
    let value = *cell.get().expect("a set leaves the cell full");
    assert_eq!(was_stored, value == offered);
    value
}

#[test]
fn each_form_fills_an_empty_cell_and_leaves_a_full_one() {
    let _watchdog = watchdog();
    for first in FORMS {
        let cell = OnceLock::new();
        assert_eq!(first(&cell, 1), 1);
        assert!(FORMS.iter().all(|later| later(&cell, 2) == 1));
    }
}

/// Queues each form and two watchers behind `hold`, which calls its argument to await them.
/// Returns the value that all of them saw.
fn crowd_behind(hold: impl FnOnce(&OnceLock<u32>, &dyn Fn())) -> u32 {
    let _watchdog = watchdog();
    let (cell, gate) = (&OnceLock::new(), &CancellationToken::new());
    let seen: Vec<_> = thread::scope(|scope| {
        let mut threads = vec![
            scope.spawn(|| *cell.wait()),
            scope.spawn(|| *block_on(cell.wait_async())),
        ];
        threads.extend(FORMS.into_iter().zip(1..).map(|(form, n)| {
            scope.spawn(move || {
                gate.wait();
                form(cell, n)
            })
        }));
        hold(cell, &|| {
            gate.cancel();
            wait_until(|| waiters_on(cell) == threads.len());
        });
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    });
    assert_eq!(waiters_on(cell), 0);
    assert!(seen.iter().all(|n| Some(n) == cell.get()), "{seen:?}");
    seen[0]
}

#[test]
fn waiters_share_the_value_of_an_initializer_that_succeeds() {
    let value = crowd_behind(|cell, gather| {
        cell.get_or_init(|| {
            gather();
            100
        });
    });
    assert_eq!(value, 100);
}

#[test]
fn a_waiter_takes_over_after_a_failure() {
    let value = crowd_behind(|cell, gather| {
        let result = cell.get_or_try_init(|| {
            gather();
            Err("no")
        });
        assert_eq!(result, Err("no"));
    });
    assert!((1..=12).contains(&value));
}

#[test]
fn a_waiter_takes_over_after_a_panic() {
    for is_async in [false, true] {
        let value = crowd_behind(|cell, gather| {
            let init = || {
                gather();
                panic!("boom")
            };
            assert_panics("boom", || match is_async {
                true => block_on(cell.get_or_init_async(|| async { init() })),
                false => cell.get_or_init(init),
            });
        });
        assert!((1..=12).contains(&value));
    }
}

#[test]
fn a_waiter_takes_over_after_a_dropped_future() {
    let value = crowd_behind(|cell, gather| {
        let _initializer = stall(cell);
        gather();
    });
    assert!((1..=12).contains(&value));
}

#[test]
fn a_watcher_sleeps_through_failures() {
    let (cell, task) = (OnceLock::new(), CountingWaker::new());
    let mut watcher = pin!(cell.wait_async());
    assert!(task.poll(watcher.as_mut()).is_pending());
    assert_eq!(cell.get_or_try_init(|| Err(())), Err(()));
    assert_eq!(task.wakes(), 0);
    assert_eq!(cell.set(1), Ok(()));
    assert_eq!((task.wakes(), task.poll(watcher)), (1, Poll::Ready(&1)));
}

#[test]
fn a_limit_ends_the_wait_and_hands_values_back() {
    let _watchdog = watchdog();
    let (cell, brief) = (OnceLock::new(), Duration::from_millis(1));
    let stop = CancellationToken::new();
    stop.cancel();
    let _initializer = stall(&cell);
    let timed_out = Err(WaitError::TimedOut);
    assert_eq!(cell.get_or_init_within(brief, never), timed_out);
    let wait = cell.get_or_init_within_async(brief, || ready(never()));
    assert_eq!(block_on(wait), timed_out);
    assert_eq!(cell.set_within(1, brief), Err(SetError::TimedOut(1)));
    assert_eq!(cell.set_within(2, &stop), Err(SetError::Cancelled(2)));
    let error = block_on(cell.set_within_async(3, brief)).unwrap_err();
    assert_eq!(error.to_string(), "the wait timed out");
    assert_eq!(error.into_inner(), 3);
    assert_eq!((cell.get(), waiters_on(&cell)), (None, 0));
}

#[test]
fn a_cancelled_token_wins_over_a_value() {
    let (cell, stop) = (OnceLock::from(1), CancellationToken::new());
    stop.cancel();
    let cancelled = Err(WaitError::Cancelled);
    assert_eq!(cell.get_or_init_within(&stop, never), cancelled);
    let wait = cell.get_or_init_within_async(&stop, || ready(never()));
    assert_eq!(block_on(wait), cancelled);
}

#[test]
fn only_within_limits_the_callers_own_initializer() {
    let _watchdog = watchdog();
    let cell = OnceLock::new();
    let slow = || async {
        yield_now().await;
        1
    };
    let wait = within(Duration::ZERO, cell.get_or_init_async(slow));
    assert_eq!(block_on(wait), Err(WaitError::TimedOut));
    let wait = cell.get_or_init_within_async(Duration::ZERO, slow);
    assert_eq!(block_on(wait), Ok(&1));
}

#[test]
fn a_dropped_initializer_is_gone_before_the_next_is_woken() {
    struct Check<'a>(&'a CountingWaker, &'a AtomicUsize);
    impl Drop for Check<'_> {
        fn drop(&mut self) {
            self.1.store(self.0.wakes(), Relaxed);
        }
    }
    let (cell, next, wakes_then) = (OnceLock::new(), CountingWaker::new(), AtomicUsize::new(9));
    let check = Check(&next, &wakes_then);
    let mut first = Box::pin(cell.get_or_init_async(|| {
        poll_fn(move |_| {
            let _ = &check;
            Poll::Pending
        })
    }));
    let mut second = pin!(cell.set_async(2));
    assert!(poll_once(first.as_mut()).is_pending() && next.poll(second.as_mut()).is_pending());
    drop(first);
    assert_eq!((wakes_then.load(Relaxed), next.wakes()), (0, 1));
    assert_eq!(next.poll(second), Poll::Ready(Ok(())));
}

#[test]
fn racing_threads_complete_one_initializer() {
    let _watchdog = watchdog();
    let cells: Vec<_> = (0..scaled(2000)).map(|_| OnceLock::new()).collect();
    let runs = AtomicUsize::new(0);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for (index, cell) in cells.iter().enumerate() {
                    let init = || vec![runs.fetch_add(1, Relaxed); 3];
                    assert_eq!(cell.get_or_init(init), &[index; 3]);
                }
            });
        }
    });
    assert_eq!(runs.into_inner(), cells.len());
}

#[test]
fn the_value_is_dropped_once_however_it_leaves() {
    let drops = Drops::new();
    let mut cell = OnceLock::new();
    assert!(cell.take().is_none() && cell.get_mut().is_none());
    cell.get_or_init(|| drops.item(1));
    *cell.get_mut().unwrap() = drops.item(2);
    assert_eq!(cell.take(), Some(drops.item(2)));
    assert_eq!((cell.get(), drops.live()), (None, 0));
    assert!(cell.set(drops.item(3)).is_ok());
    assert_eq!(cell.clone().into_inner(), Some(drops.item(3)));
    assert_eq!(drops.live(), 1);
    drop(cell);
    drops.assert_all_dropped();
}

#[test]
fn values_of_any_layout_fit() {
    #[derive(Clone, Debug, PartialEq)]
    #[repr(align(256))]
    struct Aligned(u8);

    fn check<T: Clone + PartialEq + std::fmt::Debug>(value: T) {
        let cell = OnceLock::new();
        assert!(std::ptr::from_ref(cell.get_or_init(|| value.clone())).is_aligned());
        assert_eq!(cell.into_inner(), Some(value));
    }
    check(());
    check(u8::MAX);
    check(Some(true));
    check([u64::MAX; 500]);
    check(Aligned(3));
    let impossible = OnceLock::<std::convert::Infallible>::new();
    assert_eq!(impossible.get_or_try_init(|| Err(1)), Err(1));
}

#[test]
fn wait_any_sees_a_cell_fill() {
    let _watchdog = watchdog();
    let (never, cell) = (CancellationToken::new(), OnceLock::new());
    thread::scope(|scope| {
        let waiter = scope.spawn(|| wait_any(&[&never, &cell], LONG));
        wait_until(|| waiters_on(&cell) == 1);
        assert_eq!(cell.set(1), Ok(()));
        assert_eq!(waiter.join().unwrap(), Ok(1));
    });
}

#[test]
fn a_grant_from_outside_never_exposes_an_empty_cell() {
    let cell = OnceLock::new();
    let initializer = stall(&cell);
    let mut waiter = Box::pin(cell.get_or_init_async(|| ready(1)));
    assert!(poll_once(waiter.as_mut()).is_pending());
    assert!(wait_queue::lock(cell.as_signal().key()).grant(Lane::FIRST, 0));
    assert!(poll_once(waiter.as_mut()).is_pending());
    drop(initializer);
    assert_eq!(poll_once(waiter.as_mut()), Poll::Ready(&1));
}

#[test]
fn try_set_never_waits() {
    let _watchdog = watchdog();
    let cell = OnceLock::new();
    let mut running = Box::pin(cell.get_or_init_async(std::future::pending));
    assert!(testkit::poll_once(running.as_mut()).is_pending());
    assert_eq!(cell.try_set(1), Err(SetError::Initializing(1)));
    drop(running);
    let from_inside = cell.get_or_try_init(|| cell.try_set(2).map(|()| 0));
    assert_eq!(from_inside, Err(SetError::Initializing(2)));
    assert_eq!(cell.try_set(3), Ok(()));
    assert_eq!(cell.try_set(4), Err(SetError::Full(4)));
    assert_eq!(cell.get(), Some(&3));
}
