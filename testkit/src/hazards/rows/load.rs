//! Many parties at once: exclusion holds, everyone finishes, and the construct ends free.

use std::thread::sleep;
use std::time::Duration;

use crate::hazards::executors::{self, Executor, yield_now};
use crate::hazards::form::{Form, Limit};
use crate::hazards::scene::{BoxFuture, Party, Scene};
use crate::hazards::{Suite, WaitError};
use crate::{Rng, in_own_process, or_not_run, os, scaled};

const HOLD: Duration = Duration::from_micros(50);

/// Waits whose limits are about as long as the holds that they wait for.
pub fn timeout_races_release(suite: &Suite) {
    let mut rng = Rng::new(0x71AE);
    let (rounds, passes) = if suite.is_lock() {
        (1, scaled(200))
    } else {
        (scaled(20), 3)
    };
    for scene in suite.rounds(rounds) {
        let (patient, hasty) = scene.holding(|| {
            let patient = scene.queue(Form::Block);
            let start = |_| {
                let (mut rng, has_async) = (rng.fork(), suite.has_async);
                scene.spawn(move |scene| {
                    for _ in 0..passes {
                        hasty_pass(scene, &mut rng, has_async);
                    }
                })
            };
            let hasty: Vec<_> = (0..3).map(start).collect();
            sleep(HOLD * rng.below(4) as u32);
            (patient, hasty)
        });
        patient.assert_gets_in();
        while suite.is_lock() && !hasty.iter().all(Party::is_finished) {
            scene.holding(|| sleep(HOLD));
            sleep(HOLD);
        }
        hasty.into_iter().for_each(Party::finish);
        scene.assert_at_rest();
    }
}

fn hasty_pass(scene: &Scene, rng: &mut Rng, has_async: bool) {
    let limit = Limit::For(HOLD / 10 * rng.below(40) as u32);
    let form = if has_async && rng.one_in(2) {
        Form::AwaitWithin(limit)
    } else {
        Form::BlockWithin(limit)
    };
    let outcome = scene.wait_and(&form, || sleep(HOLD));
    assert!(matches!(outcome, Ok(()) | Err(WaitError::TimedOut)));
}

/// Starts `count` threads, in every form, that each get in `passes` times.
fn start_threads(suite: &Suite, scene: &Scene, count: usize, passes: usize) -> Vec<Party<()>> {
    let is_lock = suite.is_lock();
    let start = |form| {
        scene.spawn(move |scene| {
            for pass in 0..passes {
                // Losing the processor while inside is what makes the others queue.
                let linger = || sleep(if pass % 8 == 7 { HOLD } else { Duration::ZERO });
                if is_lock && pass % 16 == 15 {
                    scene.holding(linger);
                } else {
                    assert_eq!(scene.wait_and(&form, linger), Ok(()));
                }
            }
        })
    };
    let forms = suite.forms().into_iter().cycle();
    forms.take(count).map(start).collect()
}

/// How often each party gets in: a signal lets it through once.
fn passes(suite: &Suite, wanted: usize) -> usize {
    if suite.is_lock() { scaled(wanted) } else { 1 }
}

/// The hand-off finishes when few CPUs serve many threads. How fast is for the benchmarks to say.
fn pinned(suite: &Suite, cpus: usize, count: usize, wanted: usize) {
    in_own_process(|| {
        or_not_run!(os::pin_to_cpus(cpus));
        let scene = suite.scene();
        let held = scene.hold();
        let threads = start_threads(suite, &scene, count, passes(suite, wanted));
        scene.await_waiters(count);
        held.release();
        threads.into_iter().for_each(Party::finish);
        scene.assert_at_rest();
    });
}

/// Four threads share one CPU.
pub fn one_cpu(suite: &Suite) {
    pinned(suite, 1, 4, 200);
}

/// Sixty-four threads share two.
pub fn crowd_on_two_cpus(suite: &Suite) {
    pinned(suite, 2, 64, 16);
}

/// Threads and tasks all queue on one object, and then keep passing through it.
fn threads_and_tasks(suite: &Suite, execute: Executor) {
    const THREADS: usize = 3;
    const TASKS: usize = scaled(8);

    let (scene, passes) = (suite.scene(), passes(suite, 64));
    let held = scene.hold();
    let task = |number: usize| -> BoxFuture<()> {
        let scene = scene.clone();
        let limit = if number.is_multiple_of(2) {
            Limit::None
        } else {
            Limit::idle()
        };
        Box::pin(async move {
            for _ in 0..passes {
                assert_eq!(scene.future(limit.clone()).await, Ok(()));
                yield_now().await;
            }
        })
    };
    let tasks = (0..TASKS).map(task).collect();
    let executor = scene.spawn(move |_| execute(tasks));
    let threads = start_threads(suite, &scene, THREADS, passes);
    scene.await_waiters(THREADS + TASKS);
    held.release();
    threads.into_iter().for_each(Party::finish);
    executor.finish();
    scene.assert_at_rest();
}

/// The tasks share one thread, so one that blocked would stop them all.
pub fn under_tokio_current_thread(suite: &Suite) {
    threads_and_tasks(suite, executors::tokio_current_thread);
}

/// The tasks move between two workers.
pub fn under_tokio_multi_thread(suite: &Suite) {
    threads_and_tasks(suite, executors::tokio_multi_thread);
}

/// Two threads run a smol executor.
pub fn under_smol(suite: &Suite) {
    threads_and_tasks(suite, executors::smol);
}

/// Each task has a thread and `block_on`.
pub fn under_no_runtime(suite: &Suite) {
    threads_and_tasks(suite, executors::no_runtime);
}

/// The try form and a brief wait return to a real-time thread, wherever it has preempted another.
pub fn priority_inversion(suite: &Suite) {
    crate::hazards::priority_inversion(|| {
        let scene = suite.scene();
        let forms = suite.forms_within(&Limit::For(Duration::from_micros(5)));
        move || {
            scene.try_wait();
            forms.iter().for_each(|form| _ = scene.wait(form));
        }
    });
}
