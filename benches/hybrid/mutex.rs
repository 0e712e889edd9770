//! `Mutex` against std, parking_lot, saa, async-lock and tokio.

use std::hint::black_box;
use std::sync::{self, Arc};
use std::time::Duration;

use benches::{Metric, Padded, Run, Sample, Suite, Waits, busy_for, thread_counts, together, work};

use crate::mutex_contenders::{
    AsyncLock, Lock, Ours, ParkingLot, ParkingLotFair, Saa, Smol, Std, Tokio,
};

/// Adds ours and the peers to a case. Each runs `workload::<its type>(run, arguments…)`.
macro_rules! enter {
    // The peers that can be fastest on threads.
    (fast, $case:expr, $workload:ident($($argument:expr),*)) => {
        $case
            .ours(move |run| $workload::<Ours>(run, $($argument),*))
            .peer("std", move |run| $workload::<Std>(run, $($argument),*))
            .peer("parking_lot", move |run| $workload::<ParkingLot>(run, $($argument),*))
            .peer("saa", move |run| $workload::<Saa>(run, $($argument),*))
    };
    (all, $case:expr, $workload:ident($($argument:expr),*)) => {
        enter!(fast, $case, $workload($($argument),*))
            .peer("async-lock", move |run| $workload::<Smol>(run, $($argument),*))
            .peer("tokio", move |run| $workload::<Tokio>(run, $($argument),*))
    };
}

/// The steps of [`work`] with the lock held, and between two acquisitions.
#[derive(Clone, Copy)]
struct Section {
    inside: u32,
    outside: u32,
}

const EMPTY: Section = Section {
    inside: 0,
    outside: 0,
};
const SHORT: Section = Section {
    inside: 20,
    outside: 20,
};
/// These two last a few times as long as a cache line takes from one CPU to another.
const LIGHT: Section = Section {
    inside: 50,
    outside: 100,
};
const MEDIUM: Section = Section {
    inside: 150,
    outside: 150,
};
const LONG: Section = Section {
    inside: 1000,
    outside: 100,
};
/// Most of the work is outside the lock, so that threads gain from running side by side.
const SPARSE: Section = Section {
    inside: 20,
    outside: 200,
};

pub fn cases(suite: &mut Suite) {
    throughput_cases(suite);
    rare_contention_cases(suite);
    wait_cases(suite);
    task_cases(suite);
}

fn throughput_cases(suite: &mut Suite) {
    enter!(
        all,
        suite.case("mutex/uncontended").target(0.7),
        uncontended()
    );
    for (name, section, counts) in [
        ("empty", EMPTY, &[1, 2, 8, 64][..]),
        ("short", SHORT, &[1, 2, 8, 64]),
        ("light", LIGHT, &[2, 8]),
        ("medium", MEDIUM, &[2, 8]),
        ("long", LONG, &[1, 2, 8, 64]),
        ("sparse", SPARSE, &[2, 8]),
    ] {
        for threads in thread_counts(counts) {
            let target = if name == "short" && threads > 2 {
                1.1
            } else {
                1.05
            };
            let case = suite
                .case(format!("mutex/{name}/{threads}t"))
                .target(target);
            enter!(all, case, contended(threads, section));
        }
    }
}

/// What a cheap uncontended unlock could make dearer: locks that change between calm and contended.
fn rare_contention_cases(suite: &mut Suite) {
    for (name, micros, length) in [
        ("100us", 100, 1.0),
        ("2ms", 2000, 1.0),
        ("20ms", 20_000, 4.0),
    ] {
        let case = suite.case(format!("mutex/on-off/{name}")).target(1.05);
        enter!(
            fast,
            case.longer(length),
            on_and_off(Duration::from_micros(micros))
        );
    }
    for (name, locks) in [("thousand", 1000), ("million", 1_000_000)] {
        for threads in thread_counts(&[2, 8]) {
            let case = suite
                .case(format!("mutex/{name}-locks/{threads}t"))
                .target(1.05);
            enter!(fast, case, many_locks(threads, locks));
        }
    }
}

fn wait_cases(suite: &mut Suite) {
    for threads in thread_counts(&[8]) {
        let case = suite.case(format!("mutex/worst-wait/{threads}t"));
        enter!(
            all,
            case.metric(Metric::WorstWait).target(2.0),
            greedy(threads)
        )
        .peer("parking_lot fair", move |run| {
            greedy::<ParkingLotFair>(run, threads)
        })
        .target_against("std", 0.3)
        .target_against("parking_lot", 0.3);

        let case = suite.case(format!("mutex/short-waits/{threads}t"));
        enter!(all, case.metric(Metric::WorstWait), short_waits(threads));

        let case = suite.case(format!("mutex/fairness/{threads}t")).longer(2.0);
        enter!(all, case.metric(Metric::Fairness), contended(threads, LONG));
    }
}

fn task_cases(suite: &mut Suite) {
    for workers in thread_counts(&[2]) {
        for (name, suspend) in [("64-tasks", false), ("64-tasks-suspending", true)] {
            suite
                .case(format!("mutex/{name}/{workers}t"))
                .target(if suspend { 1.0 } else { 0.5 })
                .ours(move |run| tasks::<Ours>(run, workers, suspend))
                .peer("tokio", move |run| tasks::<Tokio>(run, workers, suspend))
                .peer("async-lock", move |run| {
                    tasks::<Smol>(run, workers, suspend)
                });
        }
    }
}

#[inline(always)]
fn pass(lock: &impl Lock, section: Section) {
    let mut guard = lock.hold();
    if section.inside > 0 {
        *guard += 1;
        work(section.inside);
    }
    drop(guard);
    if section.outside > 0 {
        work(section.outside);
    }
}

fn uncontended<L: Lock>(run: &mut Run) -> Sample {
    let lock = Padded(L::default());
    let lock = black_box(&lock);
    run.solo(|| *lock.hold() += 1)
}

fn contended<L: Lock>(run: &mut Run, threads: usize, section: Section) -> Sample {
    let lock = &Padded(L::default());
    run.threads(threads, |_| move || pass(&lock.0, section))
}

/// One thread locks all the time, and only its operations count. Another joins it for a short
/// burst after each `pause`.
fn on_and_off<L: Lock>(run: &mut Run, pause: Duration) -> Sample {
    const BURST: u64 = 100;
    run.scaled(|operations| {
        let lock = Padded(L::default());
        let increment = |times| (0..times).for_each(|_| *lock.hold() += 1);
        let (done, finished) = (sync::Mutex::new(false), sync::Condvar::new());
        let is_done_after_pause = || {
            let wait = finished.wait_timeout_while(done.lock().unwrap(), pause, |done| !*done);
            *wait.unwrap().0
        };
        together(2, operations, |thread| {
            if thread == 0 {
                increment(operations);
                *done.lock().unwrap() = true;
                finished.notify_one();
            }
            while !is_done_after_pause() {
                increment(BURST);
            }
        })
    })
}

/// Threads pick locks at random, so each lock is contended only now and then.
fn many_locks<L: Lock>(run: &mut Run, threads: usize, count: u64) -> Sample {
    let locks: &[L] = &(0..count).map(|_| L::default()).collect::<Vec<_>>();
    run.threads(threads, |thread| {
        let mut state = (thread as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        move || {
            // A linear congruential generator, whose high half is scaled to an index.
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            pass(&locks[(((state >> 32) * count) >> 32) as usize], SHORT);
        }
    })
}

/// Each thread holds the lock for 20 µs, and asks again at once.
fn greedy<L: Lock>(run: &mut Run, threads: usize) -> Sample {
    let lock = &Padded(L::default());
    run.waits(threads, |_| {
        move |waits: &mut Waits| {
            let _guard = waits.time(|| lock.hold());
            busy_for(Duration::from_micros(20));
        }
    })
}

fn short_waits<L: Lock>(run: &mut Run, threads: usize) -> Sample {
    let lock = &Padded(L::default());
    run.waits(threads, |_| {
        move |waits: &mut Waits| {
            let guard = waits.time(|| lock.hold());
            work(SHORT.inside);
            drop(guard);
            work(SHORT.outside);
        }
    })
}

/// With `suspend`, each task yields while it holds the lock, so that all the others queue.
fn tasks<L: AsyncLock>(run: &mut Run, workers: usize, suspend: bool) -> Sample {
    let lock = Arc::new(Padded(L::default()));
    run.tasks(workers, 64, |_, mut laps| {
        let lock = Arc::clone(&lock);
        async move {
            while laps.again().await {
                let mut guard = lock.hold_async().await;
                *guard += 1;
                if suspend {
                    tokio::task::yield_now().await;
                }
            }
        }
    })
}
