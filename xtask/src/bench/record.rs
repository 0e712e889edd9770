//! One case's measurements, and how they compare with its targets.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::Result;
use crate::workspace::{list, text};

/// The most CPU time that we may use, as a ratio to the fastest peer's.
const CPU_TARGET: f64 = 1.25;

pub struct Record {
    /// The benchmark target.
    pub group: String,
    pub name: String,
    /// Where and how it was measured.
    pub machine: String,
    /// The figure that the case is judged by.
    pub metric: String,
    /// Why the case has no contenders, if so.
    pub not_run: Option<String>,
    /// Ours comes first.
    pub contenders: Vec<Contender>,
    target: Option<f64>,
    rivals: Vec<(String, f64)>,
    ceiling: Option<f64>,
}

pub struct Contender {
    pub name: String,
    pub is_reference: bool,
    /// For each metric, the figure of each round.
    figures: BTreeMap<String, Vec<f64>>,
}

/// A ratio or figure of ours, and its limit if it has one.
pub struct Check {
    /// What ours is compared with.
    pub against: String,
    pub value: f64,
    /// The quartiles of the value over the rounds.
    pub spread: (f64, f64),
    pub limit: Option<f64>,
}

impl Check {
    pub fn missed(&self) -> bool {
        self.limit
            .is_some_and(|limit| self.value.is_nan() || self.value > limit)
    }
}

impl Record {
    pub fn parse(record: &Value) -> Result<Self> {
        let mut name = text(&record["name"]);
        if let Some(features) = record["features"].as_str() {
            name = format!("{name} +{features}");
        }
        let rival = |pair: &Value| Some((text(&pair[0]), pair[1].as_f64()?));
        let record = Self {
            group: text(&record["group"]),
            name,
            machine: text(&record["machine"]),
            metric: text(&record["metric"]),
            not_run: record["not_run"].as_str().map(str::to_owned),
            contenders: list(&record["contenders"]).map(Contender::parse).collect(),
            target: record["target"].as_f64(),
            rivals: list(&record["rivals"]).filter_map(rival).collect(),
            ceiling: record["ceiling"].as_f64(),
        };
        let measured = |c: &Contender| c.median(&record.metric).is_some();
        let whole = !record.contenders.is_empty() && record.contenders.iter().all(measured);
        if !whole && record.not_run.is_none() {
            return Err(format!("the record of {} lacks figures", record.name).into());
        }
        Ok(record)
    }

    /// Ours over the best peer.
    pub fn ratio(&self) -> Option<Check> {
        self.compare(self.best_peer()?, &self.metric, self.target)
    }

    /// Our CPU time over that of the best peer, which is the fastest in a case judged by time.
    pub fn cpu_ratio(&self) -> Option<Check> {
        let judged = self.target.is_some() && self.metric == "time";
        self.compare(self.best_peer()?, "cpu", judged.then_some(CPU_TARGET))
    }

    /// The targets against named contenders, and on our figure itself.
    pub fn further_checks(&self) -> Vec<Check> {
        let rivals = self.rivals.iter().filter_map(|(name, limit)| {
            let rival = self.contenders.iter().find(|c| c.name == *name)?;
            self.compare(rival, &self.metric, Some(*limit))
        });
        let ceiling = self.ceiling.and_then(|limit| {
            let rounds = self.contenders.first()?.figures.get(&self.metric)?;
            Some(Check {
                against: "the figure itself".to_owned(),
                value: quantile(rounds, 0.5),
                spread: quartiles(rounds),
                limit: Some(limit),
            })
        });
        rivals.chain(ceiling).collect()
    }

    /// Whether every target is met; `None` if there is none.
    pub fn met(&self) -> Option<bool> {
        let mut checks = self.further_checks();
        checks.extend(self.ratio().into_iter().chain(self.cpu_ratio()));
        checks.retain(|check| check.limit.is_some());
        (!checks.is_empty()).then(|| !checks.iter().any(Check::missed))
    }

    fn best_peer(&self) -> Option<&Contender> {
        let cost = |c: &Contender| cost(&self.metric, c.median(&self.metric).unwrap_or(f64::NAN));
        let peers = self.contenders.iter().skip(1).filter(|c| !c.is_reference);
        peers.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    fn compare(&self, other: &Contender, metric: &str, limit: Option<f64>) -> Option<Check> {
        let ours = self.contenders.first()?.figures.get(metric)?;
        let theirs = other.figures.get(metric)?;
        let ratio = |ours: f64, theirs: f64| cost(metric, ours) / cost(metric, theirs);
        let rounds = ours.iter().zip(theirs).map(|(a, b)| ratio(*a, *b));
        Some(Check {
            against: other.name.clone(),
            value: ratio(quantile(ours, 0.5), quantile(theirs, 0.5)),
            spread: quartiles(&rounds.collect::<Vec<_>>()),
            limit,
        })
    }
}

impl Contender {
    fn parse(contender: &Value) -> Self {
        let series = |(metric, rounds): (&String, &Value)| {
            let rounds: Vec<f64> = list(rounds).filter_map(Value::as_f64).collect();
            (!rounds.is_empty()).then(|| (metric.clone(), rounds))
        };
        let figures = contender["figures"].as_object().into_iter().flatten();
        Self {
            name: text(&contender["name"]),
            is_reference: contender["role"] == "reference",
            figures: figures.filter_map(series).collect(),
        }
    }

    pub fn median(&self, metric: &str) -> Option<f64> {
        Some(quantile(self.figures.get(metric)?, 0.5))
    }

    /// Half the distance between the quartiles, as a share of the median.
    pub fn spread(&self, metric: &str) -> Option<f64> {
        let rounds = self.figures.get(metric).filter(|rounds| rounds.len() > 1)?;
        let (low, high) = quartiles(rounds);
        Some((high - low) / 2.0 / quantile(rounds, 0.5))
    }
}

/// A figure turned so that lower is better.
fn cost(metric: &str, figure: f64) -> f64 {
    match metric {
        "fairness" => figure.recip(),
        _ => figure,
    }
}

fn quartiles(figures: &[f64]) -> (f64, f64) {
    (quantile(figures, 0.25), quantile(figures, 0.75))
}

fn quantile(figures: &[f64], share: f64) -> f64 {
    let mut sorted = figures.to_vec();
    sorted.sort_by(f64::total_cmp);
    let place = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place as usize], sorted[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn record(metric: &str, target: f64, our_cpu: f64) -> Record {
        let contender = |name, role, rounds: [f64; 3], cpu| {
            let figures = json!({ metric: rounds, "cpu": [cpu] });
            json!({ "name": name, "role": role, "figures": figures })
        };
        let contenders = [
            contender("ours", "ours", [9.0, 90.0, 8.0], our_cpu),
            contender("high", "peer", [18.0; 3], 1.0),
            contender("low", "peer", [10.0; 3], 20.0),
            contender("floor", "reference", [1.0; 3], 1.0),
        ];
        let record = json!({ "metric": metric, "target": target, "contenders": contenders });
        Record::parse(&record).unwrap()
    }

    #[test]
    fn the_ratio_is_of_medians_against_the_best_peer() {
        let ratio = record("time", 1.0, 20.0).ratio().unwrap();
        assert_eq!((ratio.against.as_str(), ratio.value), ("low", 0.9));
    }

    #[test]
    fn higher_fairness_is_better() {
        let ratio = record("fairness", 1.0, 20.0).ratio().unwrap();
        assert_eq!((ratio.against.as_str(), ratio.value), ("high", 2.0));
    }

    #[test]
    fn either_wall_or_cpu_time_misses_the_target() {
        assert_eq!(record("time", 0.9, 25.0).met(), Some(true));
        assert_eq!(record("time", 0.8, 25.0).met(), Some(false));
        assert_eq!(record("time", 0.9, 26.0).met(), Some(false));
    }

    #[test]
    fn a_record_without_figures_is_refused() {
        assert!(Record::parse(&json!({ "name": "a", "metric": "time" })).is_err());
    }
}
