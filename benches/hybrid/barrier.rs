//! A phase of `Barrier` against std's, tokio's and async-lock's.

use std::sync::Arc;

use benches::{Padded, Run, Sample, Suite, thread_counts, together, together_async, work};
use sync_hybrid::Barrier;

pub fn cases(suite: &mut Suite) {
    for (name, steps) in [("phase", 0), ("working", 2000)] {
        for threads in thread_counts(&[2, 4, 16]) {
            let target = if threads == 2 && steps == 0 { 0.5 } else { 1.0 };
            suite
                .case(format!("barrier/{name}/{threads}t"))
                .target(target)
                .ours(move |run| phases(run, threads, steps, Barrier::new, |b| b.wait().unwrap()))
                .peer("std", move |run| {
                    phases(run, threads, steps, std::sync::Barrier::new, |b| b.wait())
                });
        }
    }
    macro_rules! tasks {
        ($barrier:ty, $wait:ident, $workers:expr) => {
            move |run: &mut Run| {
                run.scaled(|phases| {
                    let barrier = Arc::new(<$barrier>::new(16));
                    together_async($workers, 16, phases, |_| {
                        let barrier = Arc::clone(&barrier);
                        async move {
                            for _ in 0..phases {
                                let _ = barrier.$wait().await;
                            }
                        }
                    })
                })
            }
        };
    }
    for workers in thread_counts(&[2]) {
        suite
            .case(format!("barrier/16-tasks/{workers}t"))
            .target(1.0)
            .ours(tasks!(Barrier, wait_async, workers))
            .peer("tokio", tasks!(tokio::sync::Barrier, wait, workers))
            .peer("async-lock", tasks!(async_lock::Barrier, wait, workers));
    }
}

/// An operation is one phase, in which each thread does `steps` of work.
fn phases<B: Sync, R>(
    run: &mut Run,
    threads: usize,
    steps: u32,
    new: fn(usize) -> B,
    wait: impl Fn(&B) -> R + Sync,
) -> Sample {
    run.scaled(|phases| {
        let barrier = Padded(new(threads));
        together(threads, phases, |_| {
            for _ in 0..phases {
                work(steps);
                wait(&barrier);
            }
        })
    })
}
