//! `Semaphore` against tokio, async-lock and saa.

use std::hint::black_box;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use benches::{Padded, Run, Sample, Suite, thread_counts, work};
use sync_primitives::block_on;

type Ours = sync_hybrid::Semaphore;
type Tokio = tokio::sync::Semaphore;
type Smol = async_lock::Semaphore;
type Saa = saa::Semaphore;

/// Adds ours and the peers to a case. Each runs `workload::<its type>(run, arguments…)`.
macro_rules! enter {
    ($case:expr, $workload:ident($($argument:expr),*)) => {
        $case
            .ours(move |run| $workload::<Ours>(run, $($argument),*))
            .peer("tokio", move |run| $workload::<Tokio>(run, $($argument),*))
            .peer("async-lock", move |run| $workload::<Smol>(run, $($argument),*))
            .peer("saa", move |run| $workload::<Saa>(run, $($argument),*))
    };
}

pub fn cases(suite: &mut Suite) {
    enter!(suite.case("semaphore/uncontended"), uncontended()).target_against("tokio", 0.6);
    enter!(
        suite.case("semaphore/uncontended-async"),
        uncontended_async()
    )
    .target_against("tokio", 0.6);
    for threads in thread_counts(&[8]) {
        let case = suite.case(format!("semaphore/2-permits/{threads}t"));
        enter!(case, contended(threads));
    }
    for workers in thread_counts(&[2]) {
        let case = suite.case(format!("semaphore/64-tasks/{workers}t"));
        enter!(case.target(1.0), tasks(workers));
    }
}

fn uncontended<S: Permits>(run: &mut Run) -> Sample {
    let semaphore = Padded(S::with(2));
    let semaphore = black_box(&semaphore);
    run.solo(|| drop(semaphore.take()))
}

fn uncontended_async<S: Permits>(run: &mut Run) -> Sample {
    let semaphore = Padded(S::with(2));
    let semaphore = black_box(&semaphore);
    let mut context = Context::from_waker(Waker::noop());
    run.solo(|| {
        let poll = pin!(semaphore.take_async()).poll(&mut context);
        assert!(matches!(poll, Poll::Ready(_)));
    })
}

fn contended<S: Permits>(run: &mut Run, threads: usize) -> Sample {
    let semaphore = &Padded(S::with(2));
    run.threads(threads, |_| {
        move || {
            let _permit = semaphore.take();
            work(100);
        }
    })
}

/// Each task yields while it holds one of 8 permits, as it would for a request in flight.
fn tasks<S: Permits>(run: &mut Run, workers: usize) -> Sample {
    let semaphore = Arc::new(Padded(S::with(8)));
    run.tasks(workers, 64, |_, mut laps| {
        let semaphore = Arc::clone(&semaphore);
        async move {
            while laps.again().await {
                let _permit = semaphore.take_async().await;
                tokio::task::yield_now().await;
            }
        }
    })
}

/// A semaphore whose permits go back when they are dropped.
trait Permits: Send + Sync + 'static {
    fn with(permits: usize) -> Self;
    fn take(&self) -> impl Sized;
    fn take_async(&self) -> impl Future<Output = impl Send> + Send;
}

impl Permits for Ours {
    fn with(permits: usize) -> Self {
        Self::new(permits)
    }

    #[inline(always)]
    fn take(&self) -> impl Sized {
        self.acquire()
    }

    #[inline(always)]
    fn take_async(&self) -> impl Future<Output = impl Send> + Send {
        self.acquire_async()
    }
}

impl Permits for Tokio {
    fn with(permits: usize) -> Self {
        Self::new(permits)
    }

    /// tokio has no blocking form. Trying first spares it the executor when a permit is free.
    #[inline(always)]
    fn take(&self) -> impl Sized {
        self.try_acquire()
            .unwrap_or_else(|_| block_on(self.acquire()).unwrap())
    }

    #[inline(always)]
    fn take_async(&self) -> impl Future<Output = impl Send> + Send {
        self.acquire()
    }
}

impl Permits for Smol {
    fn with(permits: usize) -> Self {
        Self::new(permits)
    }

    #[inline(always)]
    fn take(&self) -> impl Sized {
        self.try_acquire()
            .unwrap_or_else(|| self.acquire_blocking())
    }

    #[inline(always)]
    fn take_async(&self) -> impl Future<Output = impl Send> + Send {
        self.acquire()
    }
}

/// saa has no guard of its own.
struct SaaPermit<'a>(&'a Saa);

impl Drop for SaaPermit<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.release();
    }
}

impl Permits for Saa {
    fn with(permits: usize) -> Self {
        Self::with_permits(permits)
    }

    #[inline(always)]
    fn take(&self) -> impl Sized {
        self.acquire_sync();
        SaaPermit(self)
    }

    #[inline(always)]
    async fn take_async(&self) -> impl Send {
        self.acquire_async().await;
        SaaPermit(self)
    }
}
