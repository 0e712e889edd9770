//! Writes docs/performance.md: the prose of a template, with figures and charts filled in.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use super::record::Record;
use super::store::{PUBLISHED, Store};
use super::{chart, table};
use crate::Result;

const TEMPLATE: &str = "benches/performance.template.md";
const PAGE: &str = "docs/performance.md";
/// The folder of the charts, beside the page.
const CHARTS: &str = "performance";

pub fn write(store: &Store) -> Result {
    let template = fs::read_to_string(TEMPLATE).map_err(|error| format!("{TEMPLATE}: {error}"))?;
    let records = store.records()?;
    let mut report = Report {
        records: &records,
        charts: BTreeMap::new(),
    };
    let page = report
        .fill(&template)
        .map_err(|error| format!("{TEMPLATE}: {error}"))?;

    let folder = Path::new(PAGE).with_file_name(CHARTS);
    fs::create_dir_all(&folder)?;
    for entry in fs::read_dir(&folder)? {
        let path = entry?.path();
        if path.extension().is_some_and(|ending| ending == "svg") {
            fs::remove_file(path)?;
        }
    }
    for (file, svg) in &report.charts {
        fs::write(folder.join(file), svg)?;
    }
    fs::write(PUBLISHED, store.content())?;
    let notice = format!("<!-- Written by `cargo xtask bench --report`. Edit {TEMPLATE}. -->");
    fs::write(PAGE, format!("{notice}\n{page}"))?;
    eprintln!("wrote {PAGE} with {} cases", records.len());
    Ok(())
}

struct Report<'a> {
    records: &'a [Record],
    /// File names and their SVG.
    charts: BTreeMap<String, String>,
}

impl Report<'_> {
    /// Replaces each `{{field}}`. The template's opening comment lists the fields, and is dropped.
    fn fill(&mut self, template: &str) -> Result<String> {
        let body = template
            .strip_prefix("<!--")
            .and_then(|rest| rest.split_once("-->"));
        let mut pieces = body.map_or(template, |(_, body)| body).split("{{");
        let mut page = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (field, prose) = piece.split_once("}}").ok_or("a `{{` is not closed")?;
            page += self.field(field)?.trim_end();
            page += prose;
        }
        Ok(page)
    }

    fn field(&mut self, field: &str) -> Result<String> {
        let words: Vec<&str> = field.split('|').map(str::trim).collect();
        let text = match words[..] {
            ["tally"] => Some(table::tally(self.records)),
            ["hardware"] => Some(self.hardware()),
            ["losses"] => Some(self.losses()),
            ["waits"] => Some(self.wait_charts()),
            ["results"] => Some(self.results()),
            ["ratio", case] => self.case(case)?.ratio().map(|r| format!("{:.2}", r.value)),
            ["figure", case, contender, metric] => {
                let found = self
                    .case(case)?
                    .contenders
                    .iter()
                    .find(|c| c.name == contender);
                found
                    .map(|c| table::median(c, metric))
                    .filter(|text| !text.is_empty())
            }
            _ => None,
        };
        Ok(text.ok_or_else(|| format!("nothing fills the field `{field}`"))?)
    }

    fn case(&self, name: &str) -> Result<&Record> {
        let found = self.records.iter().find(|record| record.name == name);
        Ok(found.ok_or_else(|| format!("the case {name} has no stored result"))?)
    }

    fn hardware(&self) -> String {
        let mut machines = BTreeMap::<&str, usize>::new();
        for record in self.records {
            *machines.entry(&record.machine).or_default() += 1;
        }
        let line = |(machine, cases)| format!("- {machine}: {cases} of the cases\n");
        machines.into_iter().map(line).collect()
    }

    /// The cases that miss a target, are behind a peer, or did not run.
    fn losses(&self) -> String {
        let lost = |record: &&Record| {
            let behind = record.ratio().is_some_and(|ratio| ratio.value >= 1.005);
            behind || record.met() == Some(false) || record.not_run.is_some()
        };
        let losses: Vec<&Record> = self.records.iter().filter(lost).collect();
        match losses.is_empty() {
            true => "There are none.".into(),
            false => markdown(&table::summary(&losses)),
        }
    }

    fn wait_charts(&mut self) -> String {
        let mut text = String::new();
        for record in self.records.iter().filter(|r| r.metric == "worst") {
            let title = format!("Throughput against worst wait: {}", record.name);
            text += &self.image(&record.name, &title, chart::waits(&title, record));
        }
        text
    }

    fn results(&mut self) -> String {
        let mut text = String::new();
        for group in self.records.chunk_by(|a, b| a.group == b.group) {
            let name = &group[0].group;
            let title = format!("Ours over the best peer: {name}");
            text += &format!("### {name}\n\n");
            text += &self.image(name, &title, chart::ratios(&title, group));
            let group: Vec<&Record> = group.iter().collect();
            text += &markdown(&table::summary(&group));
            text += "\n<details><summary>Every contender</summary>\n\n";
            text += &markdown(&table::details(&group));
            text += "\n</details>\n\n";
        }
        text
    }

    /// Keeps a chart, and returns the Markdown that shows it.
    fn image(&mut self, name: &str, title: &str, svg: Option<String>) -> String {
        let Some(svg) = svg else {
            return String::new();
        };
        let file = name.replace(|c: char| !c.is_ascii_alphanumeric(), "-") + ".svg";
        let link = format!("![{title}]({CHARTS}/{file})\n\n");
        self.charts.insert(file, svg);
        link
    }
}

fn markdown(rows: &table::Rows) -> String {
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .map(|cell| cell.replace('|', "\\|").replace('<', "&lt;"));
        format!("| {} |\n", cells.collect::<Vec<_>>().join(" | "))
    };
    let body: String = rows[1..].iter().map(line).collect();
    format!(
        "{}{}|\n{body}",
        line(&rows[0]),
        "|---".repeat(rows[0].len())
    )
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn fill(template: &str) -> Result<String> {
        let contender = |name, time| json!({ "name": name, "figures": { "time": [time] } });
        let contenders = [contender("ours", 3000.0), contender("std", 2000.0)];
        let record = json!({ "name": "a/b", "metric": "time", "contenders": contenders });
        let (records, charts) = (&[Record::parse(&record)?], BTreeMap::new());
        Report { records, charts }.fill(template)
    }

    #[test]
    fn fields_are_filled_and_prose_is_kept() {
        let page = fill("<!-- {{x}} -->At {{ratio | a/b}}, {{figure | a/b | std | time}}.");
        assert_eq!(page.unwrap(), "At 1.50, 2.00 µs.");
    }

    #[test]
    fn a_loss_is_listed_without_a_target_too() {
        assert!(
            fill("{{losses}}")
                .unwrap()
                .contains("| a/b | 3.00 µs | std | 1.50 |")
        );
    }

    #[test]
    fn a_field_without_a_value_is_an_error() {
        for template in [
            "{{x}}",
            "{{ratio | c}}",
            "{{figure | a/b | std | p99}}",
            "{{tally",
        ] {
            assert!(fill(template).is_err(), "{template}");
        }
    }
}
