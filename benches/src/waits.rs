//! A histogram of waiting times.

use std::time::Instant;

use crate::{Metric, Sample};

/// Each power of two has `1 << PRECISION` buckets, so a percentile is within about 3%.
const PRECISION: u32 = 5;
const BUCKETS: usize = (65 - PRECISION as usize) << PRECISION;

/// The waits of one thread; see [`Run::waits`](crate::Run::waits).
#[derive(Debug)]
pub struct Waits {
    counts: Vec<u64>,
    worst: u64,
}

impl Waits {
    pub(crate) fn new() -> Self {
        let counts = vec![0; BUCKETS];
        Self { counts, worst: 0 }
    }

    /// Calls `wait`, and records how long it took, which includes one reading of the clock.
    #[inline]
    pub fn time<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = wait();
        self.record(start.elapsed().as_nanos() as u64);
        result
    }

    fn record(&mut self, nanos: u64) {
        let shift = (nanos | 1).ilog2().saturating_sub(PRECISION);
        self.counts[((shift as usize) << PRECISION) + (nanos >> shift) as usize] += 1;
        self.worst = self.worst.max(nanos);
    }

    /// Adds the percentiles over all threads to `sample`.
    pub(crate) fn summarize(threads: &[Self], sample: Sample) -> Sample {
        let mut total = 0;
        let mut add_bucket = |bucket: usize| {
            total += threads.iter().map(|t| t.counts[bucket]).sum::<u64>();
            total
        };
        let up_to: Vec<u64> = (0..BUCKETS).map(&mut add_bucket).collect();
        assert!(total > 0, "no operation called `Waits::time`");
        let percentile = |percent: u64| {
            let bucket = up_to.partition_point(|&count| count * 100 < total * percent);
            let shift = (bucket >> PRECISION).saturating_sub(1);
            (((bucket - (shift << PRECISION)) as u64) << shift) as f64
        };
        let worst = threads.iter().fold(0, |worst, t| t.worst.max(worst));
        sample
            .with(Metric::P50, percentile(50))
            .with(Metric::P99, percentile(99))
            .with(Metric::WorstWait, worst as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_cover_all_threads() {
        let mut threads = [Waits::new(), Waits::new()];
        for micros in 0..=1000 {
            threads[usize::from(micros > 100)].record(micros * 1000);
        }
        threads[0].record(u64::MAX);
        let sample = Waits::summarize(&threads, Sample::default());
        for (metric, exact) in [(Metric::P50, 500e3), (Metric::P99, 991e3)] {
            let share = sample.get(metric).unwrap() / exact;
            assert!((0.96..=1.0).contains(&share), "{metric:?}: {share}");
        }
        assert_eq!(sample.get(Metric::WorstWait), Some(u64::MAX as f64));
    }
}
