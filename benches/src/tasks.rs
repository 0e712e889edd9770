//! Samples of tokio tasks.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::task::{Context, Poll};
use std::thread;
use std::time::Duration;

use tokio::runtime::Builder;

use crate::machine::spread;
use crate::team::{Clocks, Span, Stop};
use crate::{Run, Sample};

/// The operations after which a task lets the others run. It equals the budget that tokio's own
/// constructs enforce; without it, tasks that never have to wait would not compete at all.
const BUDGET: u64 = 128;

impl Run {
    /// Runs `tasks` tasks on `workers` tokio workers until the window ends. `task(index, laps)`
    /// makes each: `async move { while laps.again().await { /* one operation */ } }`.
    pub fn tasks<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        workers: usize,
        tasks: usize,
        task: impl FnMut(usize, Laps) -> F,
    ) -> Sample {
        self.tasks_on(&mut Builder::new_multi_thread(), workers, tasks, task)
    }

    /// Like [`tasks`](Self::tasks), on a runtime with further settings, such as timers.
    pub fn tasks_on<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        runtime: &mut Builder,
        workers: usize,
        tasks: usize,
        mut task: impl FnMut(usize, Laps) -> F,
    ) -> Sample {
        let stop = Arc::new(Stop::default());
        let totals: Vec<Arc<AtomicU64>> = (0..tasks).map(|_| Arc::default()).collect();
        let laps = totals.iter().map(|total| Laps {
            stop: Arc::clone(&stop),
            count: 0,
            total: Arc::clone(total),
        });
        let futures = laps.enumerate().map(|(index, laps)| task(index, laps));
        let span = spawn_all(runtime, workers, futures.collect(), || {
            stop.raise_after(self.window_for(workers));
        });
        // Relaxed: joining the tasks ordered their stores before these loads.
        let counts: Vec<u64> = totals.iter().map(|total| total.load(Relaxed)).collect();
        span.shared_sample(&counts)
    }
}

/// Times a fixed amount of work: `tasks` tasks made by `task(index)` on `workers` tokio
/// workers, which together do `operations` operations. Starting the runtime is not timed.
pub fn together_async<F: Future<Output = ()> + Send + 'static>(
    workers: usize,
    tasks: usize,
    operations: u64,
    task: impl FnMut(usize) -> F,
) -> Sample {
    let runtime = &mut Builder::new_multi_thread();
    spawn_all(runtime, workers, (0..tasks).map(task).collect(), || ()).sample(operations, tasks)
}

fn spawn_all<F: Future<Output = ()> + Send + 'static>(
    runtime: &mut Builder,
    workers: usize,
    futures: Vec<F>,
    meanwhile: impl FnOnce(),
) -> Span {
    // These only count, so their orderings are relaxed.
    let (next, placed) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&placed);
    let runtime = runtime
        .worker_threads(workers)
        .on_thread_start(move || {
            spread(next.fetch_add(1, Relaxed));
            counter.fetch_add(1, Relaxed);
        })
        .build()
        .expect("cannot start tokio");
    while placed.load(Relaxed) < workers {
        thread::sleep(Duration::from_micros(100));
    }
    let start = Clocks::now();
    let handles: Vec<_> = futures.into_iter().map(|f| runtime.spawn(f)).collect();
    meanwhile();
    for handle in handles {
        runtime.block_on(handle).expect("a task panicked");
    }
    Span(start, Clocks::now())
}

/// One task's count of operations; see [`Run::tasks`].
#[derive(Debug)]
pub struct Laps {
    stop: Arc<Stop>,
    count: u64,
    total: Arc<AtomicU64>,
}

impl Laps {
    /// Whether to do another operation, which it counts. Now and then it yields to other tasks.
    #[inline]
    pub async fn again(&mut self) -> bool {
        if self.count % BUDGET == BUDGET - 1 {
            Requeue { done: false }.await;
        }
        let again = self.count == 0 || !self.stop.is_raised();
        self.count += u64::from(again);
        again
    }
}

impl Drop for Laps {
    fn drop(&mut self) {
        // Relaxed: read only after the task is joined.
        self.total.store(self.count, Relaxed);
    }
}

/// Sends the task to the back of its worker's queue. tokio's `yield_now` would also hold it back
/// until the worker has polled its drivers.
struct Requeue {
    done: bool,
}

impl Future for Requeue {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        if std::mem::replace(&mut self.done, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    }
}
