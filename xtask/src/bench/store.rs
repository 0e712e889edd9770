//! The latest record of each case, one JSON line each, so that a filtered run replaces only its own.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::record::Record;
use crate::{Result, Workspace};

/// The records behind the report. A new checkout's store starts from them.
pub const PUBLISHED: &str = "docs/performance/results.jsonl";

pub struct Store {
    path: PathBuf,
    lines: Vec<Value>,
}

impl Store {
    pub fn open(workspace: &Workspace, quick: bool) -> Result<Self> {
        let file = if quick { "quick.jsonl" } else { "full.jsonl" };
        let path = workspace.target_dir.join("bench-results").join(file);
        let sources = [Some(&*path), (!quick).then_some(Path::new(PUBLISHED))];
        let Some(source) = sources.into_iter().flatten().find(|path| path.exists()) else {
            let lines = Vec::new();
            return Ok(Self { path, lines });
        };
        let content = fs::read_to_string(source)?;
        let lines: serde_json::Result<_> = content.lines().map(serde_json::from_str).collect();
        let lines = lines.map_err(|error| format!("{} is damaged: {error}", source.display()))?;
        Ok(Self { path, lines })
    }

    pub fn records(&self) -> Result<Vec<Record>> {
        self.lines.iter().map(Record::parse).collect()
    }

    pub fn content(&self) -> String {
        self.lines.iter().map(|line| format!("{line}\n")).collect()
    }

    /// Saves a record. `names` are all the cases of its target, in order.
    pub fn put(&mut self, record: Value, names: &[&str]) -> Result {
        merge(&mut self.lines, record, names);
        fs::create_dir_all(self.path.with_file_name(""))?;
        // Renamed into place, so that an interrupted run keeps the earlier results.
        let draft = self.path.with_extension("tmp");
        fs::write(&draft, self.content())?;
        Ok(fs::rename(draft, &self.path)?)
    }
}

/// Replaces the case's record, and drops those of cases that its target no longer has.
fn merge(lines: &mut Vec<Value>, record: Value, names: &[&str]) {
    let build = |line: &Value| (line["group"].to_string(), line["features"].to_string());
    let place = |line: &Value| names.iter().position(|name| line["name"] == *name);
    let this = build(&record);
    lines.retain(|line| {
        build(line) != this || (line["name"] != record["name"] && place(line).is_some())
    });
    lines.push(record);
    lines.sort_by_cached_key(|line| (build(line), place(line).filter(|_| build(line) == this)));
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_run_replaces_its_case_and_drops_removed_ones() {
        let line = |group, name, run| json!({ "group": group, "name": name, "run": run });
        let [a, b, gone] = ["a", "b", "gone"].map(|name| line("one", name, 1));
        let mut lines = vec![a, b.clone(), gone, line("two", "c", 1)];
        merge(&mut lines, line("one", "a", 2), &["a", "b"]);
        assert_eq!(lines, [line("one", "a", 2), b, line("two", "c", 1)]);
    }
}
