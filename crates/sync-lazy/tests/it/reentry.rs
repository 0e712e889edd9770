//! An initializer that needs its own cell panics, and nothing else does.

use std::{
    future::{pending, ready},
    pin::pin,
    task::Poll,
    thread,
    time::Duration,
};

use sync_lazy::{Lazy, LocalLazy, OnceLock, RaceCell, RaceLazy, block_on};
use testkit::{assert_panics, hazards::yield_now, poll_once, watchdog};

const MESSAGE: &str = "reentrant initialization";
const LONG: Duration = Duration::from_secs(3600);

#[test]
fn every_wait_panics_inside_either_kind_of_initializer() {
    let _watchdog = watchdog();
    let waits: [fn(&OnceLock<u8>) -> u8; 9] = [
        |cell| *cell.get_or_init(|| 1),
        |cell| *cell.get_or_init_within(LONG, || 1).unwrap(),
        |cell| *block_on(cell.get_or_init_async(|| ready(1))),
        |cell| *block_on(cell.get_or_init_within_async(LONG, || ready(1))).unwrap(),
        |cell| *cell.get_or_init_under(|| panic!("it locked"), |()| 1),
        |cell| cell.set(1).unwrap_err(),
        |cell| block_on(cell.set_async(1)).unwrap_err(),
        |cell| *cell.wait(),
        |cell| *block_on(cell.wait_async()),
    ];
    for wait in waits {
        let cell = OnceLock::new();
        assert_panics(MESSAGE, || cell.get_or_init(|| wait(&cell)));
        assert_panics(MESSAGE, || {
            block_on(cell.get_or_init_async(|| ready(wait(&cell))))
        });
        assert_panics(MESSAGE, || {
            block_on(cell.get_or_init_async(|| async { wait(&cell) }))
        });
        assert_eq!(cell.get_or_init(|| cell.get().map_or(2, |_| 3)), &2);
    }
}

#[test]
fn an_async_initializer_is_recognized_on_another_thread() {
    let _watchdog = watchdog();
    let cell = OnceLock::<u8>::new();
    let mut initializer = Box::pin(cell.get_or_init_async(|| async {
        yield_now().await;
        *cell.get_or_init_async(|| ready(1)).await
    }));
    assert!(poll_once(initializer.as_mut()).is_pending());
    thread::scope(|scope| {
        scope.spawn(|| assert_panics(MESSAGE, || block_on(initializer)));
    });
    assert_eq!(cell.set(2), Ok(()));
}

#[test]
fn a_wait_that_began_outside_is_recognized_inside() {
    let _watchdog = watchdog();
    let cell = OnceLock::<u8>::new();
    let mut wait = pin!(cell.wait_async());
    assert!(poll_once(wait.as_mut()).is_pending());
    assert_panics(MESSAGE, || {
        block_on(cell.get_or_init_async(|| async { *wait.await }))
    });
}

#[test]
fn the_destructor_of_an_initializer_is_inside_it() {
    struct Waits<'a>(&'a OnceLock<u8>);
    impl Drop for Waits<'_> {
        fn drop(&mut self) {
            self.0.wait();
        }
    }
    let _watchdog = watchdog();
    let cell = OnceLock::new();
    let mut initializer = Box::pin(cell.get_or_init_async(|| async {
        let _waits = Waits(&cell);
        pending().await
    }));
    assert!(poll_once(initializer.as_mut()).is_pending());
    assert_panics(MESSAGE, || drop(initializer));
    assert_eq!(cell.set(1), Ok(()));
}

#[test]
fn two_tasks_on_one_thread_simply_wait() {
    let cell = OnceLock::new();
    let mut first = pin!(cell.get_or_init_async(|| async {
        yield_now().await;
        1
    }));
    let mut second = pin!(cell.get_or_init_async(|| ready(2)));
    assert!(poll_once(first.as_mut()).is_pending() && poll_once(second.as_mut()).is_pending());
    assert!(cell.wait_within(Duration::ZERO).is_err());
    assert_eq!([poll_once(first), poll_once(second)], [Poll::Ready(&1); 2]);
}

#[test]
fn cells_nest_until_they_form_a_cycle() {
    let _watchdog = watchdog();
    let [a, b, c] = [const { OnceLock::<u8>::new() }; 3];
    let chain = |last: &dyn Fn() -> u8| *a.get_or_init(|| *b.get_or_init(|| *c.get_or_init(last)));
    assert_panics(MESSAGE, || chain(&|| *a.wait()));
    assert_eq!(chain(&|| 1), 1);
}

#[test]
fn the_other_types_panic_too() {
    static LAZY: Lazy<u8> = Lazy::new(|| *LAZY);
    static RACE: RaceLazy<u8> = RaceLazy::new(|| *RACE);
    thread_local!(static LOCAL: LocalLazy<u8> = const { LocalLazy::new(|| LOCAL.with(|n| **n)) });

    let _watchdog = watchdog();
    let cell = RaceCell::new();
    assert_panics(MESSAGE, || cell.get_or_init(|| *cell.get_or_init(|| 1)));
    assert_panics(MESSAGE, || *RACE);
    assert_panics(MESSAGE, || *LAZY);
    assert_panics("poisoned", || *LAZY);
    assert_panics(MESSAGE, || LOCAL.with(|n| **n));
    assert_panics("poisoned", || LOCAL.with(|n| **n));
}
