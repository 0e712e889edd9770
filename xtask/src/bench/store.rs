//! The latest result of each case, one JSON line each, so that a filtered run replaces only its own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use benches::Record;
use serde_json::Value;

use super::source;
use crate::workspace::text;
use crate::{Result, Workspace};

/// The results behind the report. A new checkout's store starts from them.
pub const PUBLISHED: &str = "docs/performance/results.jsonl";

/// Raise it when the format or the method changes. Lines with another are dropped.
const FORMAT: u64 = 2;

/// The order of the benchmark targets in a table.
pub const GROUPS: [&str; 5] = ["programs", "hybrid", "rw", "lazy", "collections"];

/// Where a result comes from.
#[derive(Clone, Default, PartialEq)]
pub struct Origin {
    /// The benchmark target.
    pub group: String,
    pub features: Option<String>,
    pub machine: String,
    /// The fingerprint of the code.
    pub source: String,
}

impl Origin {
    fn is_same_build(&self, other: &Self) -> bool {
        (&self.group, &self.features) == (&other.group, &other.features)
    }
}

pub struct Entry {
    pub origin: Origin,
    pub record: Record,
    /// How many cases its construct has.
    pub siblings: usize,
    /// Whether the code has changed since.
    pub is_old: bool,
    /// As stored, so that saving one case does not encode them all.
    line: String,
}

impl Entry {
    fn new(origin: &Origin, record: &Record, names: &[String]) -> Result<Self> {
        let is_sibling = |name: &&String| construct(name) == construct(&record.name);
        let mut json = record.to_json();
        json["format"] = FORMAT.into();
        json["group"] = origin.group.clone().into();
        json["features"] = origin.features.clone().into();
        json["machine"] = origin.machine.clone().into();
        json["source"] = origin.source.clone().into();
        json["siblings"] = names.iter().filter(is_sibling).count().into();
        Ok(Self::parse(&json.to_string())?.ok_or("the format is unknown")?)
    }

    /// `None` for a line of another format.
    fn parse(line: &str) -> Result<Option<Self>> {
        let json: Value = serde_json::from_str(line)?;
        if json["format"] != FORMAT {
            return Ok(None);
        }
        Ok(Some(Self {
            origin: Origin {
                group: text(&json["group"]),
                features: json["features"].as_str().map(str::to_owned),
                machine: text(&json["machine"]),
                source: text(&json["source"]),
            },
            record: Record::from_json(&json).ok_or("a record lacks figures")?,
            siblings: json["siblings"].as_u64().unwrap_or_default() as usize,
            is_old: false,
            line: format!("{line}\n"),
        }))
    }

    /// The first part of its name.
    pub fn construct(&self) -> &str {
        construct(&self.record.name)
    }

    /// `name` with the features of the build.
    pub fn qualify(&self, name: &str) -> String {
        match &self.origin.features {
            Some(features) => format!("{name} +{features}"),
            None => name.to_owned(),
        }
    }

    /// Its name in a table.
    pub fn label(&self) -> String {
        self.qualify(&self.record.name) + if self.is_old { " (old)" } else { "" }
    }
}

fn construct(name: &str) -> &str {
    name.split('/').next().unwrap_or_default()
}

#[derive(Default)]
pub struct Store {
    path: PathBuf,
    entries: Vec<Entry>,
}

impl Store {
    pub fn open(workspace: &Workspace, quick: bool) -> Result<Self> {
        let file = if quick { "quick.jsonl" } else { "full.jsonl" };
        let path = workspace.target_dir.join("bench-results").join(file);
        let sources = [Some(&*path), (!quick).then_some(Path::new(PUBLISHED))];
        let mut entries = Vec::new();
        if let Some(source) = sources.into_iter().flatten().find(|path| path.exists()) {
            let damaged = |error| format!("{} is damaged: {error}", source.display());
            for line in fs::read_to_string(source)?.lines() {
                entries.extend(Entry::parse(line).map_err(damaged)?);
            }
        }
        let mut present = BTreeMap::new();
        for entry in &mut entries {
            let group = &entry.origin.group;
            if !present.contains_key(group) {
                present.insert(group.clone(), source::fingerprint(workspace, group)?);
            }
            entry.is_old = present[group] != entry.origin.source;
        }
        Ok(Self { path, entries })
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn content(&self) -> String {
        self.entries.iter().map(|entry| &*entry.line).collect()
    }

    /// Whether the case has run with this build, of this code, on this machine.
    pub fn has(&self, origin: &Origin, name: &str) -> bool {
        self.entries.iter().any(
            |Entry {
                 origin: o, record, ..
             }| { o == origin && record.name == name && record.not_run.is_none() },
        )
    }

    /// Saves a result. `names` are all the cases of its target, in order.
    pub fn put(&mut self, origin: &Origin, record: Record, names: &[String]) -> Result {
        self.merge(Entry::new(origin, &record, names)?, names);
        self.save()
    }

    /// Forgets a case that failed, so that its last good result does not stand for it.
    pub fn remove(&mut self, origin: &Origin, name: &str) -> Result {
        let is_it = |entry: &Entry| entry.origin.is_same_build(origin) && entry.record.name == name;
        self.entries.retain(|entry| !is_it(entry));
        self.save()
    }

    /// Replaces the case's entry, and drops those of cases that its target no longer has.
    fn merge(&mut self, new: Entry, names: &[String]) {
        let origin = new.origin.clone();
        let is_fellow = |entry: &Entry| entry.origin.is_same_build(&origin);
        let place = |entry: &Entry| names.iter().position(|name| *name == entry.record.name);
        self.entries.retain(|entry| {
            !is_fellow(entry) || (entry.record.name != new.record.name && place(entry).is_some())
        });
        self.entries.push(new);
        self.entries.sort_by_cached_key(|entry| {
            let Origin {
                group, features, ..
            } = entry.origin.clone();
            let rank = GROUPS.iter().take_while(|known| **known != group).count();
            (
                rank,
                group,
                features,
                is_fellow(entry).then(|| place(entry)),
            )
        });
    }

    fn save(&self) -> Result {
        fs::create_dir_all(self.path.with_file_name(""))?;
        // Renamed into place, so that an interrupted run keeps the earlier results.
        let draft = self.path.with_extension("tmp");
        fs::write(&draft, self.content())?;
        Ok(fs::rename(draft, &self.path)?)
    }
}

#[cfg(test)]
impl Entry {
    /// The only case of its construct, with a steady ratio to a peer named `std`.
    pub fn example(name: &str, metric: benches::Metric, ratio: f64) -> Self {
        let series = |name, role, figure: f64| serde_json::json!({ "name": name, "role": role, "figures": { metric.key(): vec![figure; 10] } });
        let json = serde_json::json!({
            "name": name,
            "metric": metric.key(),
            "rivals": [],
            "internal": false,
            "contenders": [series("ours", "ours", 1e3 * ratio), series("std", "peer", 1e3)],
            "control": [],
        });
        let record = Record::from_json(&json).unwrap();
        Self::new(&Origin::default(), &record, &[name.to_owned()]).unwrap()
    }
}

#[cfg(test)]
mod tests {
    use benches::Metric;

    use super::*;

    #[test]
    fn a_run_replaces_its_case_and_drops_removed_ones() {
        let entry = |group: &str, name, ratio| {
            let mut entry = Entry::example(name, Metric::Time, ratio);
            entry.origin.group = group.to_owned();
            entry
        };
        let old = [("rw", "a"), ("rw", "b"), ("rw", "gone"), ("hybrid", "c")];
        let mut store = Store::default();
        store
            .entries
            .extend(old.map(|(group, name)| entry(group, name, 1.0)));
        store.merge(entry("rw", "a", 2.0), &["a".into(), "b".into()]);
        let lines = store.entries.iter().map(|entry| entry.record.to_string());
        let starts = Vec::from_iter(lines.map(|line| line[..4].to_owned()));
        assert_eq!(starts, ["c: 1", "a: 2", "b: 1"]);

        let mut origin = store.entries[1].origin.clone();
        assert!(store.has(&origin, "a"));
        origin.source = "changed".to_owned();
        assert!(!store.has(&origin, "a"));
    }

    #[test]
    fn a_line_of_another_format_is_dropped_and_a_hollow_one_refused() {
        assert!(Entry::parse(r#"{"name":"a"}"#).unwrap().is_none());
        assert!(Entry::parse(&format!(r#"{{"name":"a","format":{FORMAT}}}"#)).is_err());
    }
}
