//! The figures that one run of one contender yields.

/// A kind of figure. Lower is better, except for fairness.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Metric {
    /// Wall nanoseconds per operation, over the operations of all threads.
    Time,
    /// CPU nanoseconds of the whole process per operation.
    Cpu,
    /// The median wait, in nanoseconds.
    P50,
    /// The 99th percentile of the waits, in nanoseconds.
    P99,
    /// The longest wait, in nanoseconds.
    WorstWait,
    /// Jain's index of the operations per thread: 1 if all did as many, 1/n if one did all.
    Fairness,
    /// Heap bytes per item.
    Bytes,
    /// Machine instructions per operation.
    Instructions,
    /// Those of the instructions that are atomic read-modify-writes.
    Atomics,
}

impl Metric {
    /// Every metric, in the order of a table's columns.
    pub const ALL: [Self; 9] = [
        Self::Time,
        Self::Cpu,
        Self::Fairness,
        Self::P50,
        Self::P99,
        Self::WorstWait,
        Self::Bytes,
        Self::Instructions,
        Self::Atomics,
    ];

    /// The metric with this name in a record.
    pub fn from_key(key: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|metric| metric.key() == key)
    }

    /// Whether one sample gives the figure, since it is counted and not timed.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::Bytes | Self::Instructions | Self::Atomics)
    }

    /// One figure over another, turned so that below 1 is better.
    pub fn ratio(self, figure: f64, other: f64) -> f64 {
        match self {
            _ if figure == other => 1.0,
            Self::Fairness => other / figure,
            _ => figure / other,
        }
    }

    /// The name in a record.
    pub fn key(self) -> &'static str {
        match self {
            Self::Time => "time",
            Self::Cpu => "cpu",
            Self::P50 => "p50",
            Self::P99 => "p99",
            Self::WorstWait => "worst",
            Self::Fairness => "fairness",
            Self::Bytes => "bytes",
            Self::Instructions => "instructions",
            Self::Atomics => "atomics",
        }
    }
}

/// The figures of one run of one contender.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Sample {
    figures: Vec<(Metric, f64)>,
}

impl Sample {
    /// Adds or replaces a figure.
    pub fn with(mut self, metric: Metric, figure: f64) -> Self {
        self.figures.retain(|(other, _)| *other != metric);
        self.figures.push((metric, figure));
        self
    }

    /// Returns a figure, if it was measured.
    pub fn get(&self, metric: Metric) -> Option<f64> {
        let found = self.figures.iter().find(|(other, _)| *other == metric);
        found.map(|&(_, figure)| figure)
    }

    /// Corrects the times when each counted operation was really `operations` of them.
    pub fn per(mut self, operations: u64) -> Self {
        for (metric, figure) in &mut self.figures {
            if matches!(metric, Metric::Time | Metric::Cpu) {
                *figure /= operations as f64;
            }
        }
        self
    }

    /// Adds the fairness between parties that did `counts` operations, if there are several.
    #[cfg(feature = "sampling")]
    pub(crate) fn with_shares(self, counts: &[u64]) -> Self {
        if counts.len() < 2 {
            return self;
        }
        let sum: f64 = counts.iter().map(|&n| n as f64).sum();
        let squares: f64 = counts.iter().map(|&n| (n as f64).powi(2)).sum();
        self.with(Metric::Fairness, sum * sum / squares / counts.len() as f64)
    }
}

impl FromIterator<(Metric, f64)> for Sample {
    fn from_iter<I: IntoIterator<Item = (Metric, f64)>>(figures: I) -> Self {
        let add = |sample: Self, (metric, figure)| sample.with(metric, figure);
        figures.into_iter().fold(Self::default(), add)
    }
}

#[cfg(all(test, feature = "sampling"))]
mod tests {
    use super::*;

    #[test]
    fn fairness_runs_from_one_nth_to_one() {
        let fairness = |counts| Sample::default().with_shares(counts).get(Metric::Fairness);
        assert_eq!(fairness(&[5, 5, 5, 5]), Some(1.0));
        assert_eq!(fairness(&[20, 0, 0, 0]), Some(0.25));
        assert_eq!(fairness(&[20]), None);
    }
}
