//! Writes docs/performance.md: the prose of a template, with figures and charts filled in.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use benches::Metric;

use super::construct::Construct;
use super::losses::{self, CAUSES};
use super::store::{Entry, GROUPS, PUBLISHED, Store};
use super::{chart, table};
use crate::Result;

const TEMPLATE: &str = "benches/performance.template.md";
const PAGE: &str = "docs/performance.md";
/// The folder of the charts, beside the page.
const CHARTS: &str = "performance";
/// A longer page goes unread.
const MOST_LINES: usize = 150;

pub fn write(store: &Store) -> Result {
    let read = |path| fs::read_to_string(path).map_err(|error| format!("{path}: {error}"));
    let mut report = Report::new(store.entries(), read(CAUSES)?);
    let page = report.page(&read(TEMPLATE)?);
    let page = page.map_err(|error| format!("{TEMPLATE}: {error}"))?;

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
    fs::write(PAGE, &page)?;
    eprintln!("wrote {PAGE}: {} lines", page.lines().count());
    Ok(())
}

struct Report<'a> {
    /// The cases that count instructions, and all the others.
    counted: Vec<&'a Entry>,
    timed: Vec<&'a Entry>,
    causes: String,
    /// File names and their SVG.
    charts: BTreeMap<String, String>,
}

impl<'a> Report<'a> {
    fn new(entries: &'a [Entry], causes: String) -> Self {
        // A case that needs a feature has run, if it has run with that feature.
        let has_run = |name: &str| {
            (entries.iter()).any(|e| e.record.name == name && e.record.not_run.is_none())
        };
        let shown = (entries.iter())
            .filter(|entry| entry.record.not_run.is_none() || !has_run(&entry.record.name));
        let (counted, timed) = shown.partition(|entry| table::is_counted(entry));
        Self {
            counted,
            timed,
            causes,
            charts: BTreeMap::new(),
        }
    }

    fn page(&mut self, template: &str) -> Result<String> {
        let notice = format!(
            "<!-- Written by `cargo xtask bench --report`. Edit {TEMPLATE} and {CAUSES}. -->"
        );
        let page = notice + &self.fill(template)?;
        match page.lines().count() {
            ..=MOST_LINES => Ok(page),
            lines => Err(format!(
                "the page would have {lines} lines, and may have {MOST_LINES}; cut it or join \
                 causes, and run again with `--stored --report`"
            )
            .into()),
        }
    }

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
        let constructs = Construct::all(&self.timed);
        let construct = |name: &str| constructs.iter().find(|c| c.name() == name);
        let text = match words[..] {
            ["tally"] => Some(self.tally()),
            ["hardware"] => Some(self.hardware()),
            ["constructs"] => Some(markdown(&table::constructs(&constructs))),
            ["instructions"] => Some(markdown(&table::instructions(&self.counted))),
            ["losses"] => Some(markdown(&losses::rows(&self.timed, &self.causes)?)),
            ["mean", name] => construct(name).and_then(|c| Some(c.mean(Metric::Time)?.to_string())),
            ["target", name] => construct(name).map(table::mean_target),
            ["ratio", name] => {
                let Entry { record, is_old, .. } = self.case(name)?;
                let old = if *is_old { " (old)" } else { "" };
                let ratio = record.ratio().zip(record.verdict());
                ratio.map(|(ratio, verdict)| format!("{} {verdict}{old}", ratio.estimate))
            }
            ["cases chart", name, title] => construct(name).and_then(|construct| {
                let bar = |entry: &&Entry| {
                    Some((
                        entry.label(),
                        entry.record.ratio()?.estimate,
                        entry.record.verdict()?,
                    ))
                };
                let bars = Vec::from_iter(construct.entries.iter().filter_map(bar));
                Some(self.image(name, title, chart::ratios(title, &bars)?))
            }),
            ["means chart", title] => {
                let bars = constructs.iter().filter_map(|construct| {
                    let mean = construct.mean(Metric::Time)?;
                    Some((construct.label.clone(), mean, mean.verdict()))
                });
                let svg = chart::ratios(title, &Vec::from_iter(bars));
                svg.map(|svg| self.image("constructs", title, svg))
            }
            ["waits chart", name, title] => {
                let svg = chart::waits(title, &self.case(name)?.record);
                svg.map(|svg| self.image(name, title, svg))
            }
            _ => None,
        };
        let text = text.filter(|text| !text.is_empty());
        Ok(text.ok_or_else(|| format!("nothing fills the field `{field}`"))?)
    }

    fn case(&self, name: &str) -> Result<&'a Entry> {
        let found = self
            .timed
            .iter()
            .find(|e| e.qualify(&e.record.name) == name);
        Ok(found.ok_or_else(|| format!("the case {name} has no stored result"))?)
    }

    fn tally(&self) -> String {
        let is_absent = |group: &&str| self.timed.iter().all(|e| e.origin.group != *group);
        let absent = Vec::from_iter(GROUPS.into_iter().filter(is_absent)).join(", ");
        match (table::tally(&self.timed), absent.is_empty()) {
            (tally, true) => tally,
            (tally, false) => format!("{tally} **Not measured: {absent}.**"),
        }
    }

    fn hardware(&self) -> String {
        let machines = BTreeSet::from_iter(self.timed.iter().map(|e| e.origin.machine.as_str()));
        Vec::from_iter(machines).join("; and ")
    }

    /// Keeps a chart, and returns the Markdown that shows it.
    fn image(&mut self, name: &str, title: &str, svg: String) -> String {
        let file = name.replace(|c: char| !c.is_ascii_alphanumeric(), "-") + ".svg";
        let link = format!("![{title}]({CHARTS}/{file})");
        self.charts.insert(file, svg);
        link
    }
}

fn markdown(rows: &table::Rows) -> String {
    if rows.len() == 1 {
        return "There are none.".to_owned();
    }
    let line = |row: &Vec<String>| {
        let cells = row.iter().map(|cell| cell.replace('|', "\\|"));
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
    use super::*;

    fn page(template: &str) -> Result<String> {
        let mut entries = ["a/b", "off/c"].map(|name| Entry::example(name, Metric::Time, 1.5));
        entries[0].is_old = true;
        entries[1].record.contenders.clear();
        entries[1].record.not_run = Some("no feature".to_owned());
        let page = Report::new(&entries, String::new()).page(template)?;
        Ok(page.split_once("-->").unwrap().1.to_owned())
    }

    #[test]
    fn fields_are_filled_and_prose_is_kept() {
        let page = page("<!-- {{x}} -->At {{ratio | a/b}}, {{mean | a}}.");
        assert_eq!(page.unwrap(), "At 1.50 behind (old), 1.50.");
    }

    #[test]
    fn what_is_old_or_has_not_run_says_so() {
        let page = page("{{tally}}{{constructs}}").unwrap();
        assert!(page.contains("Not measured: programs, hybrid"), "{page}");
        assert!(
            page.contains("| a (old) | 1 | 1.50 | 1 behind |  |"),
            "{page}"
        );
        assert!(page.contains("| off | 1 |  |  | 1 NOT RUN |"), "{page}");
    }

    #[test]
    fn a_field_without_a_value_is_an_error() {
        for field in ["{{x}}", "{{ratio | c}}", "{{target | a}}", "{{tally"] {
            assert!(page(field).is_err(), "{field}");
        }
    }

    #[test]
    fn a_long_page_is_an_error() {
        assert!(page(&"line\n".repeat(MOST_LINES)).is_ok());
        assert!(page(&"line\n".repeat(MOST_LINES + 1)).is_err());
    }
}
