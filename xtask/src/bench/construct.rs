//! The cases of one construct together: their means, and the target for that of their times.

use benches::{Estimate, Metric, Outcome, Verdict};

use super::store::Entry;

/// The highest geometric mean of a construct's ratios of time that meets its target.
const MEAN_TARGETS: [(&str, f64); 3] =
    [("programs", 0.9), ("sharded_map", 0.85), ("channel", 0.85)];

/// The cases of one build whose names start alike.
pub struct Construct<'a> {
    pub label: String,
    pub entries: Vec<&'a Entry>,
}

impl<'a> Construct<'a> {
    pub fn all(entries: &[&'a Entry]) -> Vec<Self> {
        let key = |entry: &Entry| (entry.qualify(entry.construct()), entry.origin.group.clone());
        let mut groups: Vec<(_, Vec<&Entry>)> = Vec::new();
        for &entry in entries {
            match groups.iter_mut().find(|(other, _)| *other == key(entry)) {
                Some((_, entries)) => entries.push(entry),
                None => groups.push((key(entry), vec![entry])),
            }
        }
        let construct = |((name, group), entries): &((String, String), Vec<&'a Entry>)| {
            let mut label = name.clone();
            if groups.iter().any(|((n, g), _)| n == name && g != group) {
                label += &format!(" in {group}");
            }
            if entries.iter().any(|entry| entry.is_old) {
                label += " (old)";
            }
            let entries = entries.clone();
            Self { label, entries }
        };
        groups.iter().map(construct).collect()
    }

    pub fn name(&self) -> &str {
        self.entries[0].construct()
    }

    /// How many cases it has, with those that are not here.
    pub fn size(&self) -> usize {
        let siblings = self.entries.iter().map(|entry| entry.siblings);
        siblings.fold(self.entries.len(), usize::max)
    }

    /// The geometric mean of the ratios to real peers, over the cases judged by `metric`.
    pub fn mean(&self, metric: Metric) -> Option<Estimate> {
        mean(self.against_peers(), metric)
    }

    /// The same of the times, for the cases that compare us with ourselves.
    pub fn internal_mean(&self) -> Option<Estimate> {
        let entries = self.entries.iter().copied();
        mean(
            entries.filter(|entry| entry.record.terms.is_internal),
            Metric::Time,
        )
    }

    /// The target for the mean of the times. It is judged only on all the cases, as they are now.
    pub fn target(&self) -> Option<(f64, Option<Outcome>)> {
        let &(_, limit) = MEAN_TARGETS.iter().find(|(name, _)| *name == self.name())?;
        let is_sound = |entry: &&Entry| !entry.is_old && entry.record.not_run.is_none();
        let is_whole = self.entries.len() == self.size() && self.entries.iter().all(is_sound);
        let mean = self.mean(Metric::Time).filter(|_| is_whole);
        Some((limit, mean.map(|mean| mean.against(limit))))
    }

    pub fn verdicts(&self) -> Vec<Verdict> {
        let verdicts = self.against_peers().map(|entry| entry.record.verdict());
        verdicts.flatten().collect()
    }

    fn against_peers(&self) -> impl Iterator<Item = &Entry> {
        (self.entries.iter().copied()).filter(|entry| !entry.record.terms.is_internal)
    }
}

fn mean<'a>(entries: impl Iterator<Item = &'a Entry>, metric: Metric) -> Option<Estimate> {
    let judged = entries.filter(|entry| entry.record.terms.metric == metric);
    let ratios = judged.filter_map(|entry| Some(entry.record.ratio()?.estimate));
    Estimate::geometric_mean(&Vec::from_iter(ratios))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn channel() -> [Entry; 5] {
        let mut entries = [
            ("channel/a", Metric::Time, 0.25),
            ("channel/b", Metric::Time, 1.0),
            ("channel/batch", Metric::Time, 0.01),
            ("channel/memory", Metric::Bytes, 3.0),
            ("channel/wait", Metric::WorstWait, 7.0),
        ]
        .map(|(name, metric, ratio)| Entry::example(name, metric, ratio));
        entries[2].record.terms.is_internal = true;
        entries
    }

    #[test]
    fn a_mean_has_one_metric_and_only_real_peers() {
        let (entries, other) = (channel(), Entry::example("pipe/a", Metric::Time, 9.0));
        let all = Construct::all(&Vec::from_iter(entries.iter().chain([&other])));
        let means = [Metric::Time, Metric::Bytes, Metric::WorstWait];
        let means = means.map(|metric| all[0].mean(metric).unwrap().to_string());
        assert_eq!(means, ["0.50", "3.00", "7.00"]);
        assert_eq!(all[0].internal_mean().unwrap().to_string(), "0.01");
        assert_eq!((all.len(), all[1].target()), (2, None));
    }

    #[test]
    fn a_mean_of_some_cases_or_of_old_ones_meets_no_target() {
        let outcome = |change: fn(&mut Entry)| {
            let mut entries = channel();
            change(&mut entries[0]);
            Construct::all(&Vec::from_iter(&entries))[0]
                .target()
                .unwrap()
                .1
        };
        assert_eq!(outcome(|_| ()), Some(Outcome::Met));
        assert_eq!(outcome(|entry| entry.siblings = 6), None);
        assert_eq!(outcome(|entry| entry.is_old = true), None);
    }
}
