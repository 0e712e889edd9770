//! What a job costs on a `SchedulerPair`, beside tokio tasks that take tokio's `RwLock`.

use std::sync::Arc;

use benches::{Run, Sample, Suite, thread_counts, together, work};
use sync_rw::SchedulerPair;

use crate::workloads::{Tokio, writes};

const STEPS: u32 = 500;

pub fn cases(suite: &mut Suite) {
    for percent in [0, 10] {
        for workers in thread_counts(&[2]) {
            suite
                .case(format!("scheduler/{percent}%-exclusive/{workers}t"))
                .ours(move |run| pair(run, workers, percent))
                .peer("tokio", move |run| tasks(run, workers, percent));
        }
    }
}

/// One thread submits every job, and then joins them all.
fn batch<H>(
    run: &mut Run,
    percent: u64,
    submit: impl Fn(bool) -> H + Sync,
    join: impl Fn(H) + Sync,
) -> Sample {
    run.scaled(|jobs| {
        together(1, jobs, |_| {
            let mut is_exclusive = writes(0, percent as f64);
            let handles: Vec<_> = (0..jobs).map(|_| submit(is_exclusive())).collect();
            handles.into_iter().rev().for_each(&join);
        })
    })
}

fn pair(run: &mut Run, workers: usize, percent: u64) -> Sample {
    let pair = SchedulerPair::new(workers);
    let submit = |is_exclusive| {
        if is_exclusive {
            pair.exclusive(|| work(STEPS))
        } else {
            pair.concurrent(|| work(STEPS))
        }
    };
    batch(run, percent, submit, |job| {
        job.join().expect("a job panicked")
    })
}

fn tasks(run: &mut Run, workers: usize, percent: u64) -> Sample {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(workers)
        .build();
    let (runtime, lock) = (
        runtime.expect("cannot start tokio"),
        Arc::new(Tokio::default()),
    );
    let submit = |is_exclusive| {
        let lock = Arc::clone(&lock);
        runtime.spawn(async move {
            if is_exclusive {
                let _alone = lock.write().await;
                work(STEPS);
            } else {
                let _shared = lock.read().await;
                work(STEPS);
            }
        })
    };
    batch(run, percent, submit, |task| {
        sync_rw::block_on(task).expect("a task panicked")
    })
}
