//! Who runs in a round, in which order, and when a case has had enough of them.

use std::time::Duration;

use crate::{Case, Estimate, Metric, Outcome, Record, Role, Run, Sample, Series, Verdict};

/// The fewest samples that criterion accepts.
pub(crate) const LEAST_ROUNDS: usize = 10;
/// The rounds after which a case may stop early. Each look is another chance of being misled.
const LOOKS: [usize; 4] = [LEAST_ROUNDS, 20, 40, 80];
const MOST_ROUNDS: usize = 160;

/// No case stops early with a wider interval than this, since its ratio goes into a mean.
const ROUGH: f64 = 1.25;
/// A tie is not pursued once it is this near to 1, nor a target with an interval this narrow.
const FINE: f64 = 1.05;

pub(crate) struct Rounds<'a> {
    case: &'a mut Case,
    runs: Vec<Run>,
    /// The indexes of the contenders that are still sampled.
    field: Vec<usize>,
    /// Whether it was too noisy when its time was up.
    is_extended: bool,
    pub(crate) record: Record,
}

impl<'a> Rounds<'a> {
    pub(crate) fn new(case: &'a mut Case, window: Duration) -> Self {
        let series = case.contenders.iter().map(|contender| Series {
            name: contender.name.clone(),
            role: contender.role,
            samples: Vec::new(),
        });
        Self {
            runs: case.contenders.iter().map(|_| Run::new(window)).collect(),
            field: (0..case.contenders.len()).collect(),
            is_extended: false,
            record: Record {
                contenders: series.collect(),
                ..case.blank_record()
            },
            case,
        }
    }

    /// Samples everyone and keeps nothing. Returns our figure.
    pub(crate) fn warm_up(&mut self) -> f64 {
        let figures = Vec::from_iter((0..self.runs.len()).map(|index| self.sample(index).0));
        figures[0]
    }

    /// Samples each contender in the field once, and the leading peer again as the control.
    /// Returns our figure.
    pub(crate) fn play(&mut self) -> f64 {
        let leader = self.leader().filter(|_| !self.case.once);
        let seats = Vec::from_iter(self.field.iter().copied().chain(leader));
        let mut figures = vec![0.0; seats.len()];
        for seat in order(seats.len(), self.record.rounds()) {
            let (figure, sample) = self.sample(seats[seat]);
            figures[seat] = figure;
            if seat < self.field.len() {
                self.record.contenders[seats[seat]].samples.push(sample);
            }
        }
        if let Some(first) = self.field.iter().position(|index| Some(*index) == leader) {
            let again = figures[self.field.len()];
            let metric = self.record.terms.metric;
            self.record
                .control
                .push(metric.ratio(again, figures[first]));
        }
        self.narrow_field();
        figures[0]
    }

    /// Whether to stop after `spent`. A case has `patience`, and twice that if it is then too noisy.
    pub(crate) fn is_over(&mut self, spent: Duration, patience: Duration) -> bool {
        if spent >= patience && !self.is_extended {
            if self.record.verdict() != Some(Verdict::Noisy) {
                return true;
            }
            self.is_extended = true;
        }
        let rounds = self.record.rounds();
        rounds >= MOST_ROUNDS
            || spent >= patience * 2
            || (LOOKS.contains(&rounds) && self.is_decided())
    }

    fn is_decided(&self) -> bool {
        let is_clear = |(verdict, ratio): (Verdict, Estimate)| match verdict {
            Verdict::Ahead | Verdict::Behind => ratio.width() <= ROUGH,
            Verdict::Level => ratio.is_within(FINE),
            Verdict::Noisy => false,
        };
        let ratio = self.record.ratio().map(|ratio| ratio.estimate);
        self.record.verdict().zip(ratio).is_none_or(is_clear)
            && self.record.checks().iter().all(|check| {
                check.outcome() != Some(Outcome::Undecided) || check.estimate.width() <= FINE
            })
    }

    fn sample(&mut self, index: usize) -> (f64, Sample) {
        let contender = &mut self.case.contenders[index];
        let sample = (contender.sample)(&mut self.runs[index]);
        let (name, metric) = (&contender.name, self.record.terms.metric);
        let figure = sample.get(metric);
        let figure = figure.unwrap_or_else(|| panic!("{name} did not measure {metric:?}"));
        (figure, sample)
    }

    /// The best peer so far, or before the first round the first peer.
    fn leader(&self) -> Option<usize> {
        let best = self.record.ratio().map(|ratio| ratio.against);
        self.record.contenders.iter().position(|series| {
            series.role == Role::Peer && best.as_ref().is_none_or(|best| *best == series.name)
        })
    }

    /// Drops the contenders whose further samples would decide nothing.
    fn narrow_field(&mut self) {
        let (terms, rounds) = (&self.record.terms, self.record.rounds());
        // Waits vary far more than times, and a chart shows those of every contender.
        if rounds < if terms.metric == Metric::Time { 2 } else { 5 } {
            return;
        }
        let leader = self.leader().map(|index| &self.record.contenders[index]);
        self.field.retain(|index| {
            let series = &self.record.contenders[*index];
            let is_beaten = |leader| is_beaten(series.ratios(leader, terms.metric).collect());
            terms.rivals.iter().any(|(name, _)| *name == series.name)
                || match series.role {
                    Role::Ours => true,
                    Role::Peer => !leader.is_some_and(is_beaten),
                    Role::Reference => rounds < 3,
                }
        });
    }
}

/// Whether a peer with these ratios to the leader cannot be the best. It must have lost all of its
/// rounds but one in eight, by a margin that shrinks as they add up: 50% after two, 8% after five.
fn is_beaten(mut ratios: Vec<f64>) -> bool {
    ratios.sort_by(f64::total_cmp);
    ratios[ratios.len() / 8] > 1.0 + 2.0 / ratios.len().pow(2) as f64
}

/// Every other round runs backwards, and each two start one seat further on. So each contender is
/// as often before another as after it.
fn order(seats: usize, round: usize) -> Vec<usize> {
    let mut order = Vec::from_iter(0..seats);
    order.rotate_left(round / 2 % seats);
    if round % 2 == 1 {
        order.reverse();
    }
    order
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::Suite;

    /// A contender that takes `time`, give or take a seeded share of up to `noise`.
    fn noisy(time: f64, noise: f64, mut seed: u64) -> impl FnMut(&mut Run) -> Sample {
        move |_| {
            seed = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let product = u128::from(seed) * u128::from(seed ^ 0xd1b5_4a32_d192_ed03);
            let share = (product as u32 ^ (product >> 64) as u32) as f64 / f64::from(u32::MAX);
            Sample::default().with(Metric::Time, time * (noise * (2.0 * share - 1.0)).exp())
        }
    }

    /// Plays a case to its end, on a clock by which it has patience for 30 rounds.
    fn play(declare: impl FnOnce(&mut Case) -> &mut Case) -> Record {
        let mut suite = Suite::default();
        let mut rounds = Rounds::new(declare(suite.case("a")), Duration::ZERO);
        for round in 1.. {
            rounds.play();
            let [spent, patience] = [round, 30].map(Duration::from_secs);
            if round >= LEAST_ROUNDS as u64 && rounds.is_over(spent, patience) {
                break;
            }
        }
        rounds.record
    }

    #[test]
    fn three_seats_take_every_order() {
        assert_eq!(BTreeSet::from_iter((0..6).map(|n| order(3, n))).len(), 6);
    }

    #[test]
    fn only_those_who_can_decide_something_stay() {
        let record = play(|case| {
            case.peer("slow", noisy(4.0, 0.0, 0))
                .peer("best", noisy(2.0, 0.0, 0))
                .peer("close", noisy(2.01, 0.0, 0))
                .peer("rival", noisy(9.0, 0.0, 0))
                .reference("floor", noisy(0.1, 0.0, 0))
                .ours(noisy(1.0, 0.0, 0))
                .target_against("rival", 0.5)
        });
        let rounds = Vec::from_iter(record.contenders.iter().map(|c| c.samples.len()));
        assert_eq!(rounds, [10, 2, 10, 10, 10, 3]);
        let line = "a: 0.50 of best, ahead, target met, control 1.00, rounds: 10";
        assert_eq!(record.to_string(), line);
    }

    #[test]
    fn doubt_is_measured_longer_and_noise_longer_still() {
        let end = |ours, noise, target| {
            let record = play(|case| {
                case.ours(noisy(ours, noise, 1 << 40))
                    .peer("b", noisy(1.0, noise, 2 << 40))
                    .target(target)
            });
            (record.rounds(), record.verdict().unwrap())
        };
        assert_eq!(end(1.0, 0.01, 1.1), (10, Verdict::Level));
        assert_eq!(end(0.5, 0.1, 0.5), (30, Verdict::Ahead));
        assert_eq!(end(1.0, 1.0, 9.0), (60, Verdict::Noisy));
    }

    #[test]
    fn stopping_early_keeps_the_true_ratio_in_most_intervals() {
        let is_right = |trial: &u64| {
            let record = play(|case| {
                case.ours(noisy(1.0, 0.2, trial << 41))
                    .peer("b", noisy(1.0, 0.2, trial << 41 | 1 << 40))
                    .target(1.0)
            });
            let Estimate { value, low, high } = record.ratio().unwrap().estimate;
            assert!(low <= value && value <= high);
            low <= 1.0 && 1.0 <= high
        };
        let right = (0..300).filter(is_right).count();
        assert!((280..300).contains(&right), "{right} of 300");
    }
}
