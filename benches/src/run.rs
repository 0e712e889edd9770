//! The ways to take one sample.

use std::hint::black_box;
use std::time::Duration;

use crate::team::{Clocks, Span, Stop, race};
use crate::{Metric, Sample, Waits, cores};

/// One contender's means of taking samples. It lives for the whole case.
#[derive(Debug)]
pub struct Run {
    window: Duration,
    /// The time per operation in the last call of `scaled`, in nanoseconds.
    pace: Option<f64>,
}

impl Run {
    /// Samples that last about `window`. A case's contenders are given theirs.
    pub fn new(window: Duration) -> Self {
        Self { window, pace: None }
    }

    /// How long a sample should last.
    pub fn window(&self) -> Duration {
        self.window
    }

    /// Times `operation` in a tight loop on this thread. Its result counts as used; pass its
    /// inputs through [`black_box`] if the compiler could hoist it out of the loop.
    pub fn solo<R>(&mut self, mut operation: impl FnMut() -> R) -> Sample {
        // A constant inner loop unrolls, so that the loop's own cost and alignment count less.
        const BATCH: u64 = 8;
        self.scaled(|operations| {
            let batches = operations.div_ceil(BATCH);
            let start = Clocks::now();
            for _ in 0..batches {
                for _ in 0..BATCH {
                    black_box(operation());
                }
            }
            Span(start, Clocks::now()).sample(batches * BATCH, 1)
        })
    }

    /// Lets `threads` threads each repeat the operation that `prepare(index)` returns, until
    /// the window ends. An operation must finish even if all the other threads have stopped.
    ///
    /// No thread has a quota, so a construct that serves one thread at a time shows in the
    /// fairness figure.
    pub fn threads<F: FnMut() -> R, R>(
        &mut self,
        threads: usize,
        prepare: impl Fn(usize) -> F + Sync,
    ) -> Sample {
        let (span, counts) = race(threads, Some(self.window_for(threads)), |index| {
            let operation = prepare(index);
            move |stop: &Stop| repeat(stop, operation)
        });
        span.shared_sample(&counts)
    }

    /// Like [`threads`](Self::threads), and adds p50, p99 and the worst of the waits that the
    /// operations pass to [`Waits::time`]. Only some of the threads need to do so.
    ///
    /// The sample is four times as long, since no wait can outlast it.
    pub fn waits<F: FnMut(&mut Waits) -> R, R>(
        &mut self,
        threads: usize,
        prepare: impl Fn(usize) -> F + Sync,
    ) -> Sample {
        let (span, results) = race(threads, Some(self.window_for(threads) * 4), |index| {
            let (mut operation, mut waits) = (prepare(index), Waits::new());
            move |stop: &Stop| (repeat(stop, || operation(&mut waits)), waits)
        });
        let (counts, waits): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        Waits::summarize(&waits, span.shared_sample(&counts))
    }

    /// Calls `sample(operations)` with a number of operations that fills the window. `sample`
    /// builds its state and times about that many, as a rule with [`together`](crate::together).
    /// The number is a multiple of 64.
    pub fn scaled(&mut self, mut sample: impl FnMut(u64) -> Sample) -> Sample {
        let window = self.window.as_nanos() as f64;
        let fill = |pace: f64| ((window / pace) as u64).max(1).next_multiple_of(64);
        let mut operations = self.pace.map_or(64, fill);
        loop {
            let result = sample(operations);
            let pace = result.get(Metric::Time).expect("the sample has no time");
            assert!(pace > 0.01, "the operation was optimized away");
            // Only the warm-up repeats: dropping later samples for being fast would bias them.
            if self.pace.is_some() || pace * operations as f64 >= window / 4.0 {
                self.pace = Some(pace);
                return result;
            }
            operations = fill(pace).min(operations * 16);
        }
    }

    /// The window, stretched when each CPU has several threads to take turns.
    pub(crate) fn window_for(&self, threads: usize) -> Duration {
        let per_core = threads as f64 / cores() as f64;
        self.window.mul_f64(per_core.sqrt().clamp(1.0, 8.0))
    }
}

/// Repeats `operation` until the stop signal, at least once, and returns how often.
#[inline]
fn repeat<R>(stop: &Stop, mut operation: impl FnMut() -> R) -> u64 {
    let mut count = 0;
    loop {
        black_box(operation());
        count += 1;
        if stop.is_raised() {
            return count;
        }
    }
}
