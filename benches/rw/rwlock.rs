//! `RwLock` against std, parking_lot, async-lock and tokio.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use benches::{Metric, Padded, Run, Sample, Suite, Waits, busy_for, thread_counts};

use crate::workloads::{
    AsyncLock, Lock, Ours, ParkingLot, Smol, Std, Tokio, lone_reads, lone_writes, mixed, nested,
    scattered, writes,
};

/// Adds ours and the peers to a case. Each runs `workload::<its type>(run, arguments…)`.
macro_rules! against_threads {
    ($case:expr, $workload:ident($($argument:expr),*)) => {
        $case
            .ours(move |run| $workload::<Ours>(run, $($argument),*))
            .peer("std", move |run| $workload::<Std>(run, $($argument),*))
            .peer("parking_lot", move |run| $workload::<ParkingLot>(run, $($argument),*))
    };
}

pub fn cases(suite: &mut Suite) {
    against_threads!(
        suite.case("rwlock/uncontended/read").target(0.95),
        lone_reads()
    );
    against_threads!(
        suite.case("rwlock/uncontended/write").target(0.7),
        lone_writes()
    );
    for (name, steps, percents, counts) in [
        (
            "empty",
            0,
            &[0.0, 0.1, 1.0, 10.0, 50.0][..],
            &[1, 2, 8, 64][..],
        ),
        ("short", 20, &[0.0, 0.1, 1.0, 10.0, 50.0], &[2, 8, 64]),
        ("medium", 100, &[10.0, 50.0], &[2, 8]),
        ("long", 500, &[1.0, 10.0, 50.0], &[2, 8, 64]),
    ] {
        for &percent in percents {
            for threads in thread_counts(counts) {
                let case = suite.case(format!("rwlock/{name}/{percent}%-writes/{threads}t"));
                let target = mixed_target(threads, percent, steps);
                against_threads!(case.target(target), mixed(threads, percent, steps));
            }
        }
    }
    for threads in thread_counts(&[1, 2, 8]) {
        for percent in [0.0, 10.0] {
            let case = suite.case(format!("rwlock/million-locks/{percent}%-writes/{threads}t"));
            against_threads!(case.target(1.05), scattered(threads, 1_000_000, percent));
        }
        let case = suite.case(format!("rwlock/256-locks/0.1%-writes/{threads}t"));
        against_threads!(case.target(1.05), scattered(threads, 256, 0.1));
        let case = suite.case(format!("rwlock/three-nested-reads/{threads}t"));
        against_threads!(case.target(mixed_target(threads, 0.0, 0)), nested(threads));
    }
    for (name, writes) in [("lone-writer", true), ("lone-reader", false)] {
        for threads in thread_counts(&[8]) {
            suite
                .case(format!("rwlock/{name}/{threads}t"))
                .metric(Metric::WorstWait)
                .target(2.0)
                .ours(move |run| lone::<Ours>(run, threads, writes))
                .peer("tokio", move |run| lone::<Tokio>(run, threads, writes))
                .reference("std", move |run| lone::<Std>(run, threads, writes))
                .reference("parking_lot", move |run| {
                    lone::<ParkingLot>(run, threads, writes)
                });
        }
    }
    for percent in [0.0, 1.0, 10.0, 50.0] {
        for workers in thread_counts(&[2]) {
            suite
                .case(format!("rwlock/64-tasks/{percent}%-writes/{workers}t"))
                .target(0.5)
                .ours(move |run| tasks::<Ours>(run, workers, percent))
                .peer("tokio", move |run| tasks::<Tokio>(run, workers, percent))
                .peer("async-lock", move |run| {
                    tasks::<Smol>(run, workers, percent)
                });
        }
    }
}

/// Where sections have work in them, that work bounds what a lock can gain.
fn mixed_target(threads: usize, percent: f64, steps: u32) -> f64 {
    match (threads, steps) {
        (1, _) => 0.95,
        _ if percent >= 10.0 => 1.1,
        (2 | 8, 0) if percent == 0.0 => 0.35,
        (2 | 8, 0) if percent < 1.0 => 0.5,
        (2 | 8, 0) => 0.9,
        _ => 1.05,
    }
}

/// One thread's waits, among `greedy` threads of the other kind that hold the lock for 20 µs and
/// ask again at once.
fn lone<L: Lock>(run: &mut Run, greedy: usize, lone_writes: bool) -> Sample {
    let lock = &Padded(L::default());
    run.waits(greedy + 1, |thread| {
        move |waits: &mut Waits| {
            let hold = || busy_for(Duration::from_micros(20));
            match (thread == 0, lone_writes) {
                (true, true) => drop(waits.time(|| lock.write_guard())),
                (true, false) => drop(waits.time(|| lock.read_guard())),
                (false, true) => return lock.reading(|_| hold()),
                (false, false) => return lock.writing(|_| hold()),
            }
            std::thread::sleep(Duration::from_micros(200));
        }
    })
}

fn tasks<L: AsyncLock>(run: &mut Run, workers: usize, percent: f64) -> Sample {
    let lock = Arc::new(Padded(L::default()));
    run.tasks(workers, 64, |task, mut laps| {
        let (lock, mut is_write) = (Arc::clone(&lock), writes(task, percent));
        async move {
            while laps.again().await {
                if is_write() {
                    lock.increment().await;
                } else {
                    black_box(lock.load().await);
                }
            }
        }
    })
}
