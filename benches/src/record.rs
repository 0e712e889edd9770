//! One case's samples, and how they stand against its peers and its targets.

use std::fmt;

use serde_json::{Map, Value, json};

use crate::estimate::NOISE;
use crate::{Estimate, Metric, Outcome, Sample, Verdict};

/// The most CPU time that we may use, as a ratio to the fastest peer's.
const CPU_TARGET: f64 = 1.25;

/// What a case is judged by.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    /// The figure that is compared.
    pub metric: Metric,
    /// The limit of the ratio to the best peer.
    pub target: Option<f64>,
    /// Limits of the ratios to named contenders.
    pub rivals: Vec<(String, f64)>,
    /// The limit of our figure itself.
    pub ceiling: Option<f64>,
    /// Whether the peer is ours too, so that the ratio is neither a win nor a loss.
    pub is_internal: bool,
}

/// A contender's part in the ratio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// It is judged.
    Ours,
    /// Ours is judged against the best of these.
    Peer,
    /// It is only shown.
    Reference,
}

/// One contender's samples.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    /// The contender's name.
    pub name: String,
    /// Its part in the ratio.
    pub role: Role,
    /// One for each round from the first, until it was dropped.
    pub samples: Vec<Sample>,
}

/// All that was measured of a case.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// The case's name.
    pub name: String,
    /// What it is judged by.
    pub terms: Terms,
    /// Why the case has no contenders, if so.
    pub not_run: Option<String>,
    /// Ours comes first.
    pub contenders: Vec<Series>,
    /// For each round, a second sample of the leading peer over its first.
    pub control: Vec<f64>,
}

/// A ratio or figure of ours, and its limit if it has one.
#[derive(Clone, Debug)]
pub struct Check {
    /// What ours is compared with.
    pub against: String,
    /// The ratio or figure.
    pub estimate: Estimate,
    /// The most that meets the target.
    pub limit: Option<f64>,
}

impl Check {
    /// `None` if there is no limit.
    pub fn outcome(&self) -> Option<Outcome> {
        Some(self.estimate.against(self.limit?))
    }
}

impl Series {
    /// The median of a figure, if it was measured.
    pub fn median(&self, metric: Metric) -> Option<f64> {
        Some(estimate(metric, self.figures(metric))?.value)
    }

    fn figures(&self, metric: Metric) -> impl Iterator<Item = f64> {
        self.samples.iter().filter_map(move |s| s.get(metric))
    }

    /// This contender over `other`, in each round that both ran.
    pub(crate) fn ratios(&self, other: &Self, metric: Metric) -> impl Iterator<Item = f64> {
        let pairs = self.figures(metric).zip(other.figures(metric));
        pairs.map(move |(own, other)| metric.ratio(own, other))
    }
}

fn estimate(metric: Metric, figures: impl Iterator<Item = f64>) -> Option<Estimate> {
    match Vec::from_iter(figures)[..] {
        [] => None,
        [figure] if metric.is_exact() => Some(Estimate::exact(figure)),
        ref figures => Some(Estimate::median(figures)),
    }
}

impl Record {
    /// How many rounds ours ran.
    pub fn rounds(&self) -> usize {
        self.contenders.first().map_or(0, |ours| ours.samples.len())
    }

    /// Ours over the best peer: the median of the rounds' ratios.
    pub fn ratio(&self) -> Option<Check> {
        self.compare(self.best_peer()?, self.terms.metric, self.terms.target)
    }

    /// The best peer over itself, which shows what the machine alone does to a ratio.
    pub fn control(&self) -> Option<Estimate> {
        estimate(self.terms.metric, self.control.iter().copied())
    }

    /// How ours stands against the best peer. Only a steady control can vouch for a tie.
    pub fn verdict(&self) -> Option<Verdict> {
        let is_unsteady = self.control().is_some_and(|c| !c.is_within(NOISE));
        Some(match self.ratio()?.estimate.verdict() {
            Verdict::Level if is_unsteady => Verdict::Noisy,
            verdict => verdict,
        })
    }

    /// Our CPU time over that of the best peer, which is the fastest in a case judged by time.
    pub fn cpu_ratio(&self) -> Option<Check> {
        let is_judged = self.terms.target.is_some() && self.terms.metric == Metric::Time;
        let limit = is_judged.then_some(CPU_TARGET);
        self.compare(self.best_peer()?, Metric::Cpu, limit)
    }

    /// The targets against named contenders, and on our figure itself.
    pub fn further_checks(&self) -> Vec<Check> {
        let metric = self.terms.metric;
        let rivals = self.terms.rivals.iter().filter_map(|(name, limit)| {
            let rival = self.contenders.iter().find(|c| c.name == *name)?;
            self.compare(rival, metric, Some(*limit))
        });
        let ceiling = self.terms.ceiling.and_then(|limit| {
            Some(Check {
                against: "the figure itself".to_owned(),
                estimate: estimate(metric, self.contenders.first()?.figures(metric))?,
                limit: Some(limit),
            })
        });
        rivals.chain(ceiling).collect()
    }

    /// Every comparison that the case makes.
    pub fn checks(&self) -> Vec<Check> {
        let checks = self.ratio().into_iter().chain(self.cpu_ratio());
        checks.chain(self.further_checks()).collect()
    }

    /// The worst outcome of its targets; `None` if it has none, or did not run.
    pub fn outcome(&self) -> Option<Outcome> {
        self.checks().iter().filter_map(Check::outcome).max()
    }

    /// Of the peers that ran to the end, the one against which ours does worst. It is chosen once
    /// for the case: the best of each round would be the luckiest, and better than any real peer.
    fn best_peer(&self) -> Option<&Series> {
        let peers = self.contenders.iter().filter(|c| c.role == Role::Peer);
        let finalists = peers.filter(|peer| peer.samples.len() == self.rounds());
        let ratios = finalists.filter_map(|peer| {
            let ratio = self.compare(peer, self.terms.metric, None)?;
            Some((peer, ratio.estimate.value))
        });
        Some(ratios.max_by(|a, b| a.1.total_cmp(&b.1))?.0)
    }

    fn compare(&self, other: &Series, metric: Metric, limit: Option<f64>) -> Option<Check> {
        let ratio = estimate(metric, self.contenders.first()?.ratios(other, metric))?;
        Some(Check {
            against: other.name.clone(),
            estimate: self.control().map_or(ratio, |c| ratio.allowing_for(c)),
            limit,
        })
    }

    /// The record as it is printed and stored.
    pub fn to_json(&self) -> Value {
        let contender = |series: &Series| {
            let figures = Metric::ALL.into_iter().filter_map(|metric| {
                let figures = Vec::from_iter(series.figures(metric).map(shorten));
                (!figures.is_empty()).then(|| (metric.key().to_owned(), figures.into()))
            });
            let figures = Map::from_iter(figures);
            json!({ "name": series.name, "role": role_key(series.role), "figures": figures })
        };
        json!({
            "name": self.name,
            "metric": self.terms.metric.key(),
            "target": self.terms.target,
            "rivals": self.terms.rivals,
            "ceiling": self.terms.ceiling,
            "internal": self.terms.is_internal,
            "not_run": self.not_run,
            "contenders": Value::from_iter(self.contenders.iter().map(contender)),
            "control": Value::from_iter(self.control.iter().copied().map(shorten)),
        })
    }

    /// The reverse of [`to_json`](Self::to_json). `None` if a part is missing.
    pub fn from_json(json: &Value) -> Option<Self> {
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let rival = |pair: &Value| Some((text(&pair[0])?, pair[1].as_f64()?));
        let metric = Metric::from_key(json["metric"].as_str()?)?;
        let series = |contender: &Value| {
            let figures = &contender["figures"];
            let sample = |round: usize| {
                let figure =
                    |metric: Metric| Some((metric, figures[metric.key()][round].as_f64()?));
                Sample::from_iter(Metric::ALL.into_iter().filter_map(figure))
            };
            let roles = [Role::Ours, Role::Peer, Role::Reference];
            let rounds = figures[metric.key()].as_array()?.len();
            Some(Series {
                name: text(&contender["name"])?,
                role: (roles.into_iter()).find(|role| contender["role"] == role_key(*role))?,
                samples: (0..rounds).map(sample).collect(),
            })
        };
        let record = Self {
            name: text(&json["name"])?,
            terms: Terms {
                metric,
                target: json["target"].as_f64(),
                rivals: each(&json["rivals"], rival)?,
                ceiling: json["ceiling"].as_f64(),
                is_internal: json["internal"].as_bool()?,
            },
            not_run: text(&json["not_run"]),
            contenders: each(&json["contenders"], series)?,
            control: each(&json["control"], Value::as_f64)?,
        };
        (record.not_run.is_some() == (record.rounds() == 0)).then_some(record)
    }
}

/// The case in one line.
impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.name)?;
        if let Some(reason) = &self.not_run {
            return write!(f, "NOT RUN: {reason}");
        }
        if let Some((ratio, verdict)) = self.ratio().zip(self.verdict()) {
            write!(f, "{} of {}, {verdict}, ", ratio.estimate, ratio.against)?;
        }
        if let Some(outcome) = self.outcome() {
            write!(f, "target {outcome}, ")?;
        }
        if let Some(control) = self.control() {
            write!(f, "control {control}, ")?;
        }
        write!(f, "rounds: {}", self.rounds())
    }
}

fn each<T>(list: &Value, parse: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    list.as_array()?.iter().map(parse).collect()
}

fn role_key(role: Role) -> &'static str {
    match role {
        Role::Ours => "ours",
        Role::Peer => "peer",
        Role::Reference => "reference",
    }
}

/// Four significant digits, or all those before the point.
fn shorten(figure: f64) -> f64 {
    let scale = 10_f64.powf((3.0 - figure.abs().log10().floor()).clamp(0.0, 6.0));
    (figure * scale).round() / scale
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each contender's figures repeat for twelve rounds. The first is ours.
    fn record(metric: Metric, contenders: &[(&str, &[f64])]) -> Record {
        let series = |&(name, figures): &(&str, &[f64])| Series {
            name: name.to_owned(),
            role: match name {
                "ours" => Role::Ours,
                "floor" => Role::Reference,
                _ => Role::Peer,
            },
            samples: (figures.iter().cycle().take(12))
                .map(|figure| Sample::default().with(metric, *figure))
                .collect(),
        };
        Record {
            name: "a/b".to_owned(),
            terms: Terms {
                metric,
                target: Some(1.05),
                rivals: Vec::new(),
                ceiling: None,
                is_internal: false,
            },
            not_run: None,
            contenders: contenders.iter().map(series).collect(),
            control: vec![1.0; 12],
        }
    }

    fn ratio(record: &Record) -> String {
        let ratio = record.ratio().unwrap();
        format!("{} of {}", ratio.estimate, ratio.against)
    }

    #[test]
    fn the_ratio_is_the_median_of_the_rounds_ratios() {
        // The ratio of the medians is 2.
        let contenders = [("ours", &[1.0, 4.0, 5.0][..]), ("peer", &[2.0, 8.0, 1.0])];
        let record = record(Metric::Time, &contenders);
        assert_eq!(ratio(&record), "0.50 (0.50-5.00) of peer");
    }

    #[test]
    fn the_best_peer_is_one_for_all_rounds() {
        let mut record = record(
            Metric::Time,
            &[
                ("ours", &[10.0]),
                ("steady", &[10.0]),
                ("fitful", &[5.0, 20.0, 20.0]),
                ("dropped", &[1.0]),
                ("floor", &[1.0]),
            ],
        );
        record.contenders[3].samples.truncate(2);
        assert_eq!(ratio(&record), "1.00 of steady");
    }

    #[test]
    fn higher_fairness_is_better() {
        let contenders = [("ours", &[0.4][..]), ("fair", &[0.8]), ("unfair", &[0.2])];
        assert_eq!(
            ratio(&record(Metric::Fairness, &contenders)),
            "2.00 of fair"
        );
    }

    #[test]
    fn the_control_can_overturn_a_verdict() {
        let judge = |ours: f64, control: [f64; 2]| {
            let mut record = record(Metric::Time, &[("ours", &[ours]), ("peer", &[1.0])]);
            record.control = control.repeat(6);
            (record.verdict().unwrap(), record.outcome().unwrap())
        };
        assert_eq!(judge(1.06, [1.0, 1.0]), (Verdict::Behind, Outcome::Missed));
        assert_eq!(judge(1.06, [1.05; 2]), (Verdict::Level, Outcome::Undecided));
        assert_eq!(judge(1.0, [0.7, 1.4]), (Verdict::Noisy, Outcome::Met));
    }

    #[test]
    fn any_target_can_be_missed() {
        let outcome = |change: fn(&mut Record)| {
            let mut record = record(Metric::Time, &[("ours", &[9.0]), ("peer", &[10.0])]);
            change(&mut record);
            record.outcome()
        };
        assert_eq!(outcome(|_| ()), Some(Outcome::Met));
        assert_eq!(outcome(|record| record.terms.target = None), None);
        let changes: [fn(&mut Record); 4] = [
            |record| record.terms.target = Some(0.8),
            |record| record.terms.rivals = vec![("peer".to_owned(), 0.8)],
            |record| record.terms.ceiling = Some(8.0),
            |record| {
                for (series, cpu) in record.contenders.iter_mut().zip([13.0, 10.0]) {
                    series.samples = vec![series.samples[0].clone().with(Metric::Cpu, cpu); 12];
                }
            },
        ];
        assert_eq!(changes.map(outcome), [Some(Outcome::Missed); 4]);
    }

    #[test]
    fn one_sample_decides_only_a_counted_figure() {
        let verdict = |metric| {
            let mut record = record(metric, &[("ours", &[2.0]), ("peer", &[1.0])]);
            (record.contenders.iter_mut()).for_each(|series| series.samples.truncate(1));
            record.control.clear();
            record.verdict().unwrap()
        };
        assert_eq!(verdict(Metric::Bytes), Verdict::Behind);
        assert_eq!(verdict(Metric::WorstWait), Verdict::Noisy);
    }

    #[test]
    fn a_record_survives_storing_and_a_hollow_one_is_refused() {
        let contenders = [("ours", &[0.1234, 0.0][..]), ("floor", &[1234567.0])];
        let mut record = record(Metric::Time, &contenders);
        record.terms.rivals.push(("floor".to_owned(), 0.5));
        assert_eq!(Record::from_json(&record.to_json()).unwrap(), record);
        record.contenders.clear();
        assert_eq!(Record::from_json(&record.to_json()), None);
        record.not_run = Some("no feature".to_owned());
        let record = Record::from_json(&record.to_json()).unwrap();
        assert_eq!((record.verdict(), record.outcome()), (None, None));
    }
}
