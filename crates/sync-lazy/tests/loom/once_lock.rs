//! `OnceLock` and `Lazy`.

use std::{
    future::{pending, ready},
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
    task::Poll,
    time::Duration,
};

use loom::cell::UnsafeCell;
use sync_lazy::{CancellationToken, Lazy, OnceLock, WaitLimit, block_on, wait_any};
use sync_primitives::model::{advance, check, check_bounded, now};
use testkit::poll_once;

use crate::{Built, spawn};

#[derive(Default)]
struct Scene {
    cell: OnceLock<Built>,
    /// Unguarded, so loom reports initializers that overlap or are not ordered.
    runs: UnsafeCell<usize>,
}

impl Scene {
    /// Counts a run of an initializer, and returns its number.
    fn run(&self) -> usize {
        // SAFETY: initializers exclude each other, which loom checks.
        self.runs.with_mut(|runs| unsafe {
            *runs += 1;
            *runs
        })
    }

    fn build(&self) -> Built {
        Built::new(self.run())
    }

    fn init(&self) -> usize {
        self.cell.get_or_init(|| self.build()).read()
    }

    fn init_async(&self) -> usize {
        block_on(self.cell.get_or_init_async(|| ready(self.build()))).read()
    }

    /// Returns whether its initializer ran.
    fn fail(&self) -> bool {
        self.cell.get_or_try_init(|| Err(self.run())).is_err()
    }
}

fn scene() -> Arc<Scene> {
    Arc::default()
}

#[test]
fn a_reader_never_sees_a_half_built_value() {
    check(|| {
        let scene = scene();
        let reader = spawn(&scene, |scene| scene.cell.get().map(Built::read));
        assert_eq!(scene.init(), 1);
        assert!(reader.join().unwrap().is_none_or(|n| n == 1));
    });
}

#[test]
fn exactly_one_initializer_completes() {
    check(|| {
        let scene = scene();
        let others = [Scene::init, Scene::init_async].map(|form| spawn(&scene, form));
        assert_eq!(scene.init(), 1);
        assert_eq!(others.map(|other| other.join().unwrap()), [1, 1]);
        assert_eq!(scene.run(), 2);
    });
}

#[test]
fn one_who_arrives_as_it_finishes_sees_the_value() {
    check_bounded(4, || {
        let scene = scene();
        let other = spawn(&scene, Scene::init);
        assert_eq!((scene.init(), other.join().unwrap()), (1, 1));
    });
}

#[test]
fn a_watcher_is_woken() {
    let forms: [fn(&Scene) -> usize; 3] = [
        |scene| scene.cell.wait().read(),
        |scene| block_on(scene.cell.wait_async()).read(),
        // It never reads the cell, and still comes after the initializers.
        |scene| {
            assert_eq!(wait_any(&[&scene.cell], WaitLimit::NONE), Ok(0));
            scene.run() - 1
        },
    ];
    for form in forms {
        check(move || {
            let scene = scene();
            let watcher = spawn(&scene, form);
            assert!(scene.fail() && scene.cell.set(scene.build()).is_ok());
            assert_eq!(watcher.join().unwrap(), 2);
        });
    }
}

/// Loom would not put the watcher first by itself if all that the watcher did was to load.
#[test]
fn a_watcher_that_came_first_is_recorded() {
    check(|| {
        let (scene, task) = (scene(), testkit::CountingWaker::new());
        let mut watcher = std::pin::pin!(scene.cell.wait_async());
        assert!(task.poll(watcher.as_mut()).is_pending());
        scene.init();
        assert!(task.wakes() == 1 && poll_once(watcher).is_ready());
    });
}

#[test]
fn waiters_take_over_after_failures() {
    check_bounded(1, || {
        let scene = scene();
        let (failing, succeeding) = (spawn(&scene, Scene::fail), spawn(&scene, Scene::init_async));
        let failures = usize::from(scene.fail()) + usize::from(failing.join().unwrap());
        assert_eq!(succeeding.join().unwrap(), failures + 1);
    });
}

#[test]
fn a_waiter_that_is_passed_over_gets_its_turn() {
    check(|| {
        let scene = scene();
        let waiter = spawn(&scene, Scene::init);
        let failures = (0..2).filter(|_| scene.fail()).count();
        assert_eq!(waiter.join().unwrap(), failures + 1);
    });
}

#[test]
fn a_waiter_takes_over_after_a_panic() {
    check(|| {
        let scene = scene();
        let waiter = spawn(&scene, Scene::init);
        let panicking = || {
            scene
                .cell
                .get_or_init(|| resume_unwind(Box::new(scene.run())))
        };
        let panicked = catch_unwind(AssertUnwindSafe(panicking)).is_err();
        assert_eq!(waiter.join().unwrap(), usize::from(panicked) + 1);
    });
}

#[test]
fn a_waiter_takes_over_after_dropped_futures() {
    check(|| {
        let scene = scene();
        // The first holds the cell, and the second is ahead of the waiter in the queue.
        let mut futures = [(); 2].map(|()| Box::pin(scene.cell.get_or_init_async(pending)));
        assert!(
            futures
                .iter_mut()
                .all(|f| poll_once(f.as_mut()).is_pending())
        );
        let waiter = spawn(&scene, Scene::init);
        drop(futures);
        assert_eq!(waiter.join().unwrap(), 1);
    });
}

#[test]
fn a_neglected_future_holds_nobody_up() {
    check(|| {
        let scene = scene();
        let mut holder = Box::pin(scene.cell.get_or_init_async(pending));
        let mut neglected = Box::pin(scene.cell.get_or_init_async(|| ready(scene.build())));
        assert!(poll_once(holder.as_mut()).is_pending());
        assert!(poll_once(neglected.as_mut()).is_pending());
        // Queued before the release, so that the queue is watched when time passes.
        let shared = Arc::clone(&scene);
        let mut waiter = Box::pin(async move {
            let init = || ready(shared.build());
            shared.cell.get_or_init_async(init).await.read()
        });
        assert!(poll_once(waiter.as_mut()).is_pending());
        let waiter = loom::thread::spawn(|| block_on(waiter));
        drop(holder);
        advance(Duration::from_millis(20));
        assert_eq!(waiter.join().unwrap(), 1);
        assert_eq!(
            poll_once(neglected.as_mut()).map(Built::read),
            Poll::Ready(1)
        );
    });
}

#[test]
fn a_turn_that_an_audit_keeps_for_a_waiter_ends_with_it() {
    check(|| {
        sync_primitives::model::always_audit();
        let scene = scene();
        let waiter = spawn(&scene, Scene::fail);
        assert!(scene.fail() && scene.fail() && waiter.join().unwrap());
        assert_eq!(scene.init(), 4);
    });
}

#[test]
fn a_turn_that_is_kept_for_a_neglected_future_ends() {
    check(|| {
        let scene = scene();
        let mut neglected = Box::pin(scene.cell.get_or_init_async(|| ready(scene.build())));
        for _lose_twice in 0..2 {
            let mut holder = Box::pin(scene.cell.get_or_init_async(pending));
            assert!(poll_once(holder.as_mut()).is_pending());
            assert!(poll_once(neglected.as_mut()).is_pending());
        }
        let try_init = || (scene.cell).get_or_init_within(Duration::ZERO, || scene.build());
        assert!(try_init().is_err(), "it is reserved");
        advance(Duration::from_secs(1));
        assert_eq!(try_init().map(Built::read), Ok(1));
    });
}

#[test]
fn a_waiter_that_gives_up_passes_its_turn_on() {
    for by_token in [false, true] {
        check_bounded(1, move || {
            let (scene, stop) = (scene(), CancellationToken::new());
            let mut holder = Box::pin(scene.cell.get_or_init_async(pending));
            assert!(poll_once(holder.as_mut()).is_pending());
            let (deadline, token) = (now() + Duration::from_secs(1), stop.clone());
            let limited = spawn(&scene, move |scene| {
                let limit = (deadline, &token);
                let result = scene.cell.get_or_init_within(limit, || scene.build());
                assert!(result.ok().is_none_or(|value| value.read() == 1));
            });
            let patient = spawn(&scene, Scene::init);
            drop(holder);
            match by_token {
                true => stop.cancel(),
                false => advance(Duration::from_secs(1)),
            }
            limited.join().unwrap();
            assert_eq!(patient.join().unwrap(), 1);
        });
    }
}

#[test]
fn lazy_runs_its_initializer_once() {
    check_bounded(3, || {
        let seed = Built::new(7);
        let lazy = Arc::new(Lazy::new(move || Built::new(seed.read())));
        let other = spawn(&lazy, |lazy| lazy.read());
        assert_eq!((lazy.read(), other.join().unwrap()), (7, 7));
    });
}

#[test]
fn a_waiter_sees_that_lazy_is_poisoned() {
    check(|| {
        let lazy = Arc::new(Lazy::<u8>::new(|| resume_unwind(Box::new("boom"))));
        let is_poisoned = |lazy: &Lazy<u8>| {
            let payload = catch_unwind(|| **lazy).unwrap_err();
            testkit::panic_message(&*payload).contains("poisoned")
        };
        let other = spawn(&lazy, is_poisoned);
        assert_ne!(is_poisoned(&lazy), other.join().unwrap());
    });
}
