//! Reader-writer exclusion for jobs, in which it is the jobs that wait and not the threads.

mod dispatcher;
mod handle;
mod latch;
mod pool;

use std::{
    fmt,
    panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind},
    sync::Arc,
};

pub use dispatcher::Job;
use dispatcher::{Dispatcher, Kind, Work};
pub use handle::{JobHandle, Join};
use pool::{Pool, Worker};
use sync_primitives::wait_queue;

/// Runs *concurrent* jobs side by side, and *exclusive* jobs alone.
///
/// Jobs get their turn in the order in which they were submitted, so neither kind starves, and a
/// job sees the effects of every exclusive job before it. A job reaches a worker only when its turn
/// has come, so no worker blocks waiting for one. A job may submit others, but deadlocks if it
/// joins one that cannot start until it has ended.
///
/// Dropping the pair blocks until every accepted job has finished, and its own workers have
/// stopped. If one of its jobs drops it, the rest still run, but the drop does not wait.
///
/// ```
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
///
/// static VERSION: AtomicU32 = AtomicU32::new(1);
/// let pair = sync_rw::SchedulerPair::new(4);
/// let before = pair.concurrent(|| VERSION.load(Relaxed));
/// pair.exclusive(|| VERSION.store(2, Relaxed));
/// let after = pair.concurrent(|| VERSION.load(Relaxed));
/// assert_eq!((before.join().unwrap(), after.join().unwrap()), (1, 2));
/// ```
#[doc(alias = "ConcurrentExclusiveSchedulerPair")]
pub struct SchedulerPair {
    /// Dropped before `workers`, which stop only once the pool inside it is gone.
    dispatcher: Arc<Dispatcher>,
    workers: Workers,
}

impl UnwindSafe for SchedulerPair {}
impl RefUnwindSafe for SchedulerPair {}

impl SchedulerPair {
    /// A pair with `workers` threads of its own.
    ///
    /// # Panics
    ///
    /// If `workers` is zero, or the system refuses a thread.
    #[must_use]
    #[track_caller]
    pub fn new(workers: usize) -> Self {
        assert!(workers > 0, "a SchedulerPair needs at least one worker");
        let (pool, threads) = Pool::start(workers);
        let mut pair = Self::with_spawner(move |job| pool.spawn(job));
        pair.workers.0 = threads;
        pair
    }

    /// A pair on the caller's own pool. `spawn` gets each job when its turn has come, and arranges
    /// for [`Job::run`] to be called, as `|job| rayon::spawn(|| job.run())` does.
    ///
    /// `spawn` is called for one job at a time, by a thread that submits, begins or finishes one, so
    /// it should not block. A submitter calls it once and leaves what others have submitted meanwhile
    /// to the pool's threads, unless the pool has begun every job by the time `spawn` returns. Drop
    /// the pair on a thread that the pool can do without.
    #[must_use]
    pub fn with_spawner(spawn: impl Fn(Job) + Send + Sync + 'static) -> Self {
        Self {
            dispatcher: Dispatcher::new(Box::new(spawn)),
            workers: Workers(Vec::new()),
        }
    }

    /// Submits a job that may run beside other concurrent ones.
    #[doc(alias = "ConcurrentScheduler")]
    pub fn concurrent<R: Send + 'static>(
        &self,
        job: impl FnOnce() -> R + Send + 'static,
    ) -> JobHandle<R> {
        self.submit(Kind::Concurrent, job)
    }

    /// Submits a job that runs alone, after every job before it and before every job after it.
    #[doc(alias = "ExclusiveScheduler")]
    pub fn exclusive<R: Send + 'static>(
        &self,
        job: impl FnOnce() -> R + Send + 'static,
    ) -> JobHandle<R> {
        self.submit(Kind::Exclusive, job)
    }

    fn submit<R: Send + 'static>(
        &self,
        kind: Kind,
        job: impl FnOnce() -> R + Send + 'static,
    ) -> JobHandle<R> {
        let (promise, handle) = handle::promise();
        let work = move || promise.keep(catch_unwind(AssertUnwindSafe(job)));
        self.dispatcher.submit(kind, Work(Box::new(work)));
        handle
    }
}

impl Drop for SchedulerPair {
    fn drop(&mut self) {
        self.dispatcher.close();
        if self.dispatcher.is_in_job() {
            self.workers.0.clear();
        } else {
            wait_queue::wait(&self.dispatcher.drained);
        }
    }
}

/// Joins the threads as it is dropped.
struct Workers(Vec<Worker>);

impl Drop for Workers {
    fn drop(&mut self) {
        for worker in self.0.drain(..) {
            // Jobs' panics are caught, so there is no error to pass on.
            _ = worker.join();
        }
    }
}

impl fmt::Debug for SchedulerPair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("SchedulerPair");
        if let Some((waiting, started)) = self.dispatcher.try_counts() {
            out.field("waiting", &waiting).field("started", &started);
        }
        out.finish_non_exhaustive()
    }
}
