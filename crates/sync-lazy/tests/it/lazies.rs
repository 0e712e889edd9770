//! `Lazy`, `RaceLazy` and `LocalLazy`.

use std::{cell::Cell, pin::pin, sync::Barrier, task::Poll, thread, time::Duration};

use sync_lazy::{CancellationToken, Lazy, LocalLazy, RaceLazy, WaitError, block_on};
use sync_primitives::wait_queue::waiters_on;
use testkit::{Drops, assert_panics, poll_once, wait_until, watchdog};

macro_rules! common {
    ($module:ident, $lazy:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn runs_once_and_only_when_forced() {
                let runs = Cell::new(0);
                let mut lazy = $lazy::new(|| runs.replace(runs.get() + 1) + 10);
                assert_eq!(
                    format!("{lazy:?}"),
                    concat!(stringify!($lazy), "(<uninit>)")
                );
                assert_eq!($lazy::get_mut(&mut lazy), None);
                assert_eq!(($lazy::get(&lazy), runs.get()), (None, 0));
                *lazy += 1;
                assert_eq!((*lazy, $lazy::force(&lazy)), (11, &11));
                assert_eq!(($lazy::get(&lazy), runs.get()), (Some(&11), 1));
                assert_eq!(format!("{lazy:?}"), concat!(stringify!($lazy), "(11)"));
                assert_eq!($lazy::into_inner(lazy).ok(), Some(11));
                assert_eq!(*$lazy::<u8>::default(), 0);
            }

            #[test]
            fn drops_the_initializer_and_the_value_once() {
                let drops = Drops::new();
                let make = || {
                    let item = drops.item(1);
                    $lazy::new(move || (item.clone(), [7_u64; 9]))
                };
                drop(make());
                assert_eq!(make().1, [7; 9]);
                assert_eq!($lazy::into_inner(make()).err().unwrap()().1, [7; 9]);
                assert_eq!((drops.created(), drops.dropped()), (5, 5));
            }
        }
    };
}
common!(lazy, Lazy);
common!(race_lazy, RaceLazy);
common!(local_lazy, LocalLazy);

#[test]
fn a_panic_poisons_lazy_and_local_lazy() {
    macro_rules! check {
        ($lazy:ident) => {
            let drops = Drops::new();
            let item = drops.item(1);
            let mut lazy = $lazy::new(move || -> u8 { panic!("boom {item:?}") });
            let poisoned = concat!("this ", stringify!($lazy), " is poisoned");
            assert_panics("boom", || *lazy);
            assert_panics(poisoned, || *lazy);
            assert_panics(poisoned, || *lazy = 1);
            assert_eq!($lazy::get(&lazy), None);
            assert_panics(poisoned, || $lazy::into_inner(lazy).is_ok());
            drops.assert_all_dropped();
        };
    }
    check!(Lazy);
    check!(LocalLazy);
}

#[test]
fn race_lazy_tries_again_after_a_panic() {
    let is_first = Cell::new(true);
    let lazy = RaceLazy::new(|| if is_first.take() { panic!("boom") } else { 1 });
    assert_panics("boom", || *lazy);
    assert_eq!(*lazy, 1);
}

#[test]
fn race_lazy_runs_on_several_threads_at_once() {
    let _watchdog = watchdog();
    let both_inside = Barrier::new(2);
    let lazy = RaceLazy::new(|| both_inside.wait().is_leader());
    thread::scope(|scope| {
        let other = scope.spawn(|| *lazy);
        assert_eq!(*lazy, other.join().unwrap());
    });
}

#[test]
fn every_waiter_sees_the_poison() {
    let _watchdog = watchdog();
    let (started, go) = (CancellationToken::new(), CancellationToken::new());
    let lazy = Lazy::new(|| -> u8 {
        started.cancel();
        go.wait();
        panic!("boom")
    });
    thread::scope(|scope| {
        scope.spawn(|| assert_panics("boom", || *lazy));
        started.wait();
        scope.spawn(|| assert_panics("poisoned", || *lazy));
        scope.spawn(|| assert_panics("poisoned", || Lazy::force_within(&lazy, Duration::MAX)));
        scope.spawn(|| assert_panics("poisoned", || block_on(Lazy::force_async(&lazy))));
        wait_until(|| waiters_on(&lazy) == 3);
        go.cancel();
    });
}

#[test]
fn a_wait_for_lazy_can_be_limited_or_awaited() {
    let _watchdog = watchdog();
    let (started, go) = (CancellationToken::new(), CancellationToken::new());
    let lazy = Lazy::new(|| {
        started.cancel();
        go.wait();
        1
    });
    let mut task = pin!(Lazy::force_async(&lazy));
    thread::scope(|scope| {
        scope.spawn(|| *lazy);
        started.wait();
        let brief = Duration::from_millis(1);
        assert_eq!(Lazy::force_within(&lazy, brief), Err(WaitError::TimedOut));
        assert!(poll_once(task.as_mut()).is_pending());
        go.cancel();
    });
    assert_eq!(poll_once(task), Poll::Ready(&1));
}
