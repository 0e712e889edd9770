//! The tables that end a run, and the wording of figures.

use std::fmt::Display;

use benches::{Check, Metric, Outcome, Role, Series, Verdict};

use super::construct::Construct;
use super::store::Entry;

/// Rows of cells, the headings first.
pub type Rows = Vec<Vec<String>>;

pub fn head(headings: &[&str]) -> Vec<String> {
    headings.iter().map(|text| (*text).to_owned()).collect()
}

/// Each case and then each construct; if `verbose`, each contender before them.
pub fn render(entries: &[&Entry], verbose: bool) -> String {
    let (counted, timed): (Vec<&Entry>, Vec<_>) = entries.iter().partition(|e| is_counted(e));
    let tables = [
        contenders(if verbose { &timed } else { &[] }),
        cases(&timed),
        instructions(&counted),
        constructs(&Construct::all(&timed)),
    ];
    let tables = tables.iter().filter(|rows| rows.len() > 1);
    let text: String = tables.map(|rows| format!("\n{}", align(rows))).collect();
    match timed.is_empty() {
        true => text,
        false => format!("{text}\n{}\n", tally(&timed)),
    }
}

/// Whether it counts instructions. Fewer need not be faster, so such a case is no win or loss.
pub fn is_counted(entry: &Entry) -> bool {
    entry.record.terms.metric == Metric::Instructions
}

fn contenders(entries: &[&Entry]) -> Rows {
    let mut rows = vec![head(&["case", "contender", "rounds"])];
    rows[0].extend(head(&Metric::ALL.map(Metric::key)));
    for entry in entries {
        let mut case = Some(entry.label());
        for series in &entry.record.contenders {
            let name = match series.role {
                Role::Reference => format!("({})", series.name),
                Role::Ours | Role::Peer => series.name.clone(),
            };
            let row = rows.push_mut(vec![cell(case.take()), name]);
            row.push(series.samples.len().to_string());
            row.extend(Metric::ALL.map(|metric| median(series, metric)));
        }
    }
    without_empty_columns(rows)
}

/// Each case against its best peer, and a row for each further target.
fn cases(entries: &[&Entry]) -> Rows {
    let mut rows = vec![head(&["case", "ours", "against", "ratio", "target"])];
    rows[0].extend(head(&["verdict", "control", "CPU ratio", "rounds"]));
    let compare = |check: Option<&Check>| {
        let target = check.and_then(|c| Some(format!("{:.2} {}", c.limit?, c.outcome()?)));
        let (against, ratio) = check.map(|c| (&c.against, c.estimate)).unzip();
        [cell(against), cell(ratio), cell(target)]
    };
    for entry in entries {
        let (record, metric) = (&entry.record, entry.record.terms.metric);
        let row = rows.push_mut(vec![entry.label()]);
        if let Some(reason) = &record.not_run {
            row.push(format!("NOT RUN: {reason}"));
            continue;
        }
        row.push(match metric {
            Metric::Time | Metric::Bytes => median(&record.contenders[0], metric),
            _ => format!("{} {}", median(&record.contenders[0], metric), metric.key()),
        });
        row.extend(compare(record.ratio().as_ref()));
        let cpu = record.cpu_ratio().map(|cpu| match cpu.outcome() {
            None | Some(Outcome::Met) => format!("{:.2}", cpu.estimate.value),
            Some(outcome) => format!("{} {outcome}", cpu.estimate),
        });
        row.extend([cell(record.verdict()), cell(record.control()), cell(cpu)]);
        row.push(record.rounds().to_string());
        for check in record.further_checks() {
            rows.push([&head(&["", ""])[..], &compare(Some(&check))].concat());
        }
    }
    let columns = rows[0].len();
    (rows.iter_mut()).for_each(|row| row.resize(columns, String::new()));
    without_empty_columns(rows)
}

/// The instructions of each fast path, with the atomic ones among them in brackets.
pub fn instructions(entries: &[&Entry]) -> Rows {
    let count = |series: &Series| {
        let [all, atomic] = [Metric::Instructions, Metric::Atomics].map(|m| median(series, m));
        format!("{all} ({atomic})")
    };
    let row = |entry: &&Entry| {
        let path = entry.label().replacen("instructions/", "", 1);
        let [ours, peers @ ..] = &entry.record.contenders[..] else {
            return vec![path, "NOT RUN".into(), cell(entry.record.not_run.as_ref())];
        };
        let peers = peers.iter().map(|p| format!("{} {}", p.name, count(p)));
        vec![path, count(ours), Vec::from_iter(peers).join(", ")]
    };
    let head = head(&["fast path", "ours (atomic)", "others"]);
    [head].into_iter().chain(entries.iter().map(row)).collect()
}

/// A row for each construct. Only ratios of one metric share a mean.
pub fn constructs(constructs: &[Construct<'_>]) -> Rows {
    let mut rows = vec![head(&["construct", "cases", "mean time", "its target"])];
    rows[0].extend(head(&["verdicts", "the cases' targets", "other means"]));
    for construct in constructs {
        let others = [
            (Metric::Bytes, "memory"),
            (Metric::Cpu, "CPU"),
            (Metric::P50, "median wait"),
            (Metric::P99, "p99 wait"),
            (Metric::WorstWait, "worst wait"),
            (Metric::Fairness, "unfairness"),
        ];
        let others = (others.into_iter())
            .filter_map(|(metric, name)| Some(format!("{name} {}", construct.mean(metric)?)));
        let internal = construct.internal_mean();
        let others = others.chain(internal.map(|mean| format!("against ourselves {mean}")));
        rows.push(vec![
            construct.label.clone(),
            match (construct.entries.len(), construct.size()) {
                (here, all) if here < all => format!("{here} of {all}"),
                (_, all) => all.to_string(),
            },
            cell(construct.mean(Metric::Time)),
            mean_target(construct),
            verdicts(&construct.verdicts()),
            outcomes(&construct.entries),
            Vec::from_iter(others).join(", "),
        ]);
    }
    without_empty_columns(rows)
}

pub fn mean_target(construct: &Construct<'_>) -> String {
    cell(construct.target().map(|(limit, outcome)| match outcome {
        Some(outcome) => format!("{limit:.2} {outcome}"),
        None => format!("{limit:.2} not judged"),
    }))
}

pub fn tally(entries: &[&Entry]) -> String {
    let constructs = Construct::all(entries);
    let all = Vec::from_iter(constructs.iter().flat_map(Construct::verdicts));
    let old = entries.iter().filter(|entry| entry.is_old).count();
    let sentences = [
        ("Cases against their best peer", verdicts(&all)),
        ("Against their targets", outcomes(entries)),
        (
            "Measured before the last change to their code",
            counts([(old, "marked old")]),
        ),
    ];
    let sentences = sentences.iter().filter(|(_, counts)| !counts.is_empty());
    Vec::from_iter(sentences.map(|(what, counts)| format!("{what}: {counts}."))).join(" ")
}

fn verdicts(all: &[Verdict]) -> String {
    let kinds = [
        Verdict::Ahead,
        Verdict::Level,
        Verdict::Behind,
        Verdict::Noisy,
    ];
    counts(kinds.map(|kind| (all.iter().filter(|v| **v == kind).count(), kind)))
}

fn outcomes(entries: &[&Entry]) -> String {
    let all = Vec::from_iter(entries.iter().filter_map(|entry| entry.record.outcome()));
    let count = |kind| all.iter().filter(|outcome| **outcome == kind).count();
    let not_run = entries.iter().filter(|e| e.record.not_run.is_some());
    counts([
        (count(Outcome::Met), "met"),
        (count(Outcome::Undecided), "undecided"),
        (count(Outcome::Missed), "missed"),
        (not_run.count(), "NOT RUN"),
    ])
}

/// Such as "3 ahead, 1 behind".
fn counts(counts: impl IntoIterator<Item = (usize, impl Display)>) -> String {
    let some = counts.into_iter().filter(|(count, _)| *count > 0);
    Vec::from_iter(some.map(|(count, what)| format!("{count} {what}"))).join(", ")
}

fn cell(content: Option<impl Display>) -> String {
    content.map_or_else(String::new, |content| content.to_string())
}

fn median(series: &Series, metric: Metric) -> String {
    cell(series.median(metric).map(|figure| quantity(metric, figure)))
}

/// A figure with three significant digits and its unit, or a count.
pub fn quantity(metric: Metric, figure: f64) -> String {
    let (scaled, unit) = match (metric, figure) {
        (Metric::Instructions | Metric::Atomics, _) => return format!("{figure:.0}"),
        (Metric::Fairness, _) => (figure, ""),
        (Metric::Bytes, _) => (figure, " B"),
        (_, 1e9..) => (figure / 1e9, " s"),
        (_, 1e6..) => (figure / 1e6, " ms"),
        (_, 1e3..) => (figure / 1e3, " µs"),
        _ => (figure, " ns"),
    };
    let decimals = usize::from(scaled < 100.0) + usize::from(scaled < 10.0);
    format!("{scaled:.decimals$}{unit}")
}

fn without_empty_columns(mut rows: Rows) -> Rows {
    for column in (1..rows[0].len()).rev() {
        if rows[1..].iter().all(|row| row[column].is_empty()) {
            rows.iter_mut().for_each(|row| drop(row.remove(column)));
        }
    }
    rows
}

fn align(rows: &Rows) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths);
        let cells: String = cells
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect();
        cells.trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
