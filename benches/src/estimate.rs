//! A figure with its interval, and what can be concluded from it.

use std::fmt;

/// The chance that one interval misses the true median. A case looks at its interval only a few
/// times, so that the one at which it stops is right about 95 times in 100.
const RISK: f64 = 0.025;
/// A ratio this near to 1 is no difference: the alignment of code alone moves it as far.
const TIE: f64 = 1.02;
/// An interval that decides nothing, and reaches further than this from 1, is noise.
pub(crate) const NOISE: f64 = 1.15;

/// A positive figure, as a rule a ratio, and an interval that holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The best guess.
    pub value: f64,
    /// The lower end; 0 if there are too few samples to tell.
    pub low: f64,
    /// The upper end; infinite if there are too few samples to tell.
    pub high: f64,
}

/// How ours stands against a peer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// The whole interval lies below 1.
    Ahead,
    /// No difference shows, and any that there is, is small.
    Level,
    /// The whole interval lies above 1.
    Behind,
    /// No difference shows, but a large one could hide in the noise.
    Noisy,
}

/// How a figure stands against its target, from best to worst.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Outcome {
    /// The whole interval is within the target.
    Met,
    /// The target lies inside the interval.
    Undecided,
    /// The whole interval is beyond the target.
    Missed,
}

impl Estimate {
    /// A figure that was counted.
    pub fn exact(value: f64) -> Self {
        let (low, high) = (value, value);
        Self { value, low, high }
    }

    /// The median of `samples`. Its interval runs between two of the samples, by the sign test,
    /// so it assumes nothing of their distribution, and an outlier cannot stretch it.
    ///
    /// # Panics
    ///
    /// If there is no sample.
    pub fn median(samples: &[f64]) -> Self {
        let mut sorted = samples.to_vec();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len();
        let value = sorted[(count - 1) / 2].midpoint(sorted[count / 2]);
        let (low, high) = match outer_rank(count) {
            Some(rank) => (sorted[rank], sorted[count - 1 - rank]),
            None => (0.0, f64::INFINITY),
        };
        Self { value, low, high }
    }

    /// The geometric mean of figures whose errors are independent. `None` if there is none.
    pub fn geometric_mean(parts: &[Self]) -> Option<Self> {
        let count = parts.len() as f64;
        let value = (parts.iter().map(|part| part.value.ln()).sum::<f64>() / count).exp();
        let reach = |end: fn(&Self) -> f64| {
            let inexact = parts.iter().filter(|part| end(part) != part.value);
            let squares = inexact.map(|part| (end(part) / part.value).ln().powi(2));
            (squares.sum::<f64>().sqrt() / count).exp()
        };
        let (low, high) = (value / reach(|p| p.low), value * reach(|p| p.high));
        (!parts.is_empty()).then_some(Self { value, low, high })
    }

    /// Widens the interval by the error that `control` proves. That is a ratio whose true value is
    /// 1, so whatever keeps its interval from 1 is a fault of the measurement.
    pub fn allowing_for(self, control: Self) -> Self {
        let error = control.low.max(control.high.recip()).max(1.0);
        let (low, high) = (self.low / error, self.high * error);
        Self { low, high, ..self }
    }

    /// The upper end over the lower.
    pub fn width(self) -> f64 {
        match self.low == self.high {
            true => 1.0,
            false => self.high / self.low,
        }
    }

    /// Whether the interval stays within `factor` of 1.
    pub fn is_within(self, factor: f64) -> bool {
        factor.recip() <= self.low && self.high <= factor
    }

    /// What this ratio of ours to a peer's says.
    pub fn verdict(self) -> Verdict {
        if self.high < TIE.recip() {
            Verdict::Ahead
        } else if self.low > TIE {
            Verdict::Behind
        } else if self.is_within(NOISE) {
            Verdict::Level
        } else {
            Verdict::Noisy
        }
    }

    /// Whether the figure is at most `limit`.
    pub fn against(self, limit: f64) -> Outcome {
        if self.high <= limit {
            Outcome::Met
        } else if self.low > limit {
            Outcome::Missed
        } else {
            Outcome::Undecided
        }
    }
}

/// The most samples that can lie beyond each end of the interval: the tail of the binomial
/// distribution, since each sample is below the true median with a chance of a half.
fn outer_rank(count: usize) -> Option<usize> {
    let (mut chance, mut tail) = (0.5_f64.powi(count as i32), 0.0);
    let is_rare = |&below: &usize| {
        tail += chance;
        chance *= (count - below) as f64 / (below + 1) as f64;
        2.0 * tail <= RISK
    };
    (0..count / 2).take_while(is_rare).last()
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, low, high } = self;
        match self.width() {
            1.0 => write!(f, "{value:.2}"),
            f64::INFINITY => write!(f, "{value:.2} (no interval)"),
            _ => write!(f, "{value:.2} ({low:.2}-{high:.2})"),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ahead => "ahead",
            Self::Level => "level",
            Self::Behind => "behind",
            Self::Noisy => "too noisy",
        })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Met => "met",
            Self::Undecided => "undecided",
            Self::Missed => "MISSED",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn between(low: f64, value: f64, high: f64) -> Estimate {
        Estimate { value, low, high }
    }

    #[test]
    fn the_interval_is_that_of_the_sign_test() {
        let of = |count| Estimate::median(&Vec::from_iter((1..=count).rev().map(f64::from)));
        assert_eq!(of(1), between(0.0, 1.0, f64::INFINITY));
        assert_eq!(of(6), between(0.0, 3.5, f64::INFINITY));
        // 2/128, 22/1,024 and 12,392/1,048,576 are the last tails below the risk.
        assert_eq!(of(7), between(1.0, 4.0, 7.0));
        assert_eq!(of(10), between(2.0, 5.5, 9.0));
        assert_eq!(of(20), between(5.0, 10.5, 16.0));
    }

    #[test]
    fn a_verdict_needs_the_whole_interval() {
        for (low, value, high, verdict) in [
            (0.2, 0.5, 0.97, Verdict::Ahead),
            (0.98, 1.06, 1.12, Verdict::Level),
            (1.01, 1.01, 1.01, Verdict::Level),
            (1.03, 1.06, 3.0, Verdict::Behind),
            (0.9, 1.5, 2.0, Verdict::Noisy),
            (0.6, 0.8, 1.0, Verdict::Noisy),
        ] {
            assert_eq!(between(low, value, high).verdict(), verdict, "{value}");
        }
    }

    #[test]
    fn a_target_inside_the_interval_is_neither_met_nor_missed() {
        let outcomes = [1.12, 1.08, 1.05, 0.97].map(|to| between(0.98, 1.06, 1.12).against(to));
        let [met, undecided, missed] = [Outcome::Met, Outcome::Undecided, Outcome::Missed];
        assert_eq!(outcomes, [met, undecided, undecided, missed]);
        assert_eq!(Estimate::exact(f64::NAN).against(1.0), undecided);
    }

    #[test]
    fn only_a_control_that_excludes_one_widens_the_interval() {
        let ratio = between(1.0, 1.5, 2.0);
        assert_eq!(ratio.allowing_for(between(0.5, 1.2, 2.0)), ratio);
        for control in [between(2.0, 3.0, 4.0), between(0.1, 0.2, 0.5)] {
            assert_eq!(ratio.allowing_for(control), between(0.5, 1.5, 4.0));
        }
    }

    #[test]
    fn a_mean_is_surer_than_its_parts() {
        let (low, high) = (between(0.125, 0.5, 0.5), between(2.0, 8.0, 8.0));
        let mean = Estimate::geometric_mean(&[low, low, high, high]).unwrap();
        assert_eq!(mean.to_string(), "2.00 (1.00-2.00)");
        let unsure = Estimate::geometric_mean(&[low, Estimate::median(&[2.0])]).unwrap();
        assert_eq!(unsure.to_string(), "1.00 (no interval)");
        assert_eq!(Estimate::geometric_mean(&[]), None);
    }
}
