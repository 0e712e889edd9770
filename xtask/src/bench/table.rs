//! The table that ends a run, and the wording of figures.

use super::record::{Check, Contender, Record};

/// The metrics that follow the judged one, where they were measured.
const COLUMNS: [&str; 6] = ["time", "cpu", "fairness", "p50", "p99", "worst"];

/// Rows of cells, the headings first.
pub type Rows = Vec<Vec<String>>;

/// Each contender's figures, and then one line for each case.
pub fn render(records: &[Record]) -> String {
    let all: Vec<&Record> = records.iter().collect();
    let [details, summary] = [details(&all), summary(&all)].map(|rows| align(&rows));
    format!("\n{details}\n{summary}\n{}\n", tally(records))
}

/// A row for each contender of each case.
pub fn details(records: &[&Record]) -> Rows {
    let mut rows = vec![["case", "contender", "figure"].map(String::from).to_vec()];
    rows[0].extend(COLUMNS.map(String::from));
    for record in records {
        for (index, contender) in record.contenders.iter().enumerate() {
            let case = if index == 0 { &record.name } else { "" };
            let mut row = vec![case.to_owned(), label(contender)];
            row.push(with_spread(contender, &record.metric));
            row.extend(COLUMNS.map(|metric| match metric == record.metric {
                true => String::new(),
                false => median(contender, metric),
            }));
            rows.push(row);
        }
    }
    without_empty_columns(rows)
}

/// Each case against its targets.
pub fn summary(records: &[&Record]) -> Rows {
    let mut rows = vec![SUMMARY_HEAD.map(String::from).to_vec()];
    rows.extend(records.iter().flat_map(|record| summary_rows(record)));
    without_empty_columns(rows)
}

const SUMMARY_HEAD: [&str; 8] = [
    "case",
    "ours",
    "against",
    "ratio",
    "quartiles",
    "target",
    "CPU ratio",
    "result",
];

/// The case against its best peer, and a row for each further target.
fn summary_rows(record: &Record) -> Vec<Vec<String>> {
    let mut first = vec![String::new(); SUMMARY_HEAD.len()];
    first[0] = record.name.clone();
    if let Some(reason) = &record.not_run {
        first[7] = format!("NOT RUN: {reason}");
        return vec![first];
    }
    let fill = |row: &mut Vec<String>, check: &Check| {
        row[2] = check.against.clone();
        row[3] = format!("{:.2}", check.value);
        row[4] = format!("{:.2}-{:.2}", check.spread.0, check.spread.1);
        if let Some(limit) = check.limit {
            row[5] = format!("{limit:.2}");
            row[7] = if check.missed() { "MISSED" } else { "met" }.to_owned();
        }
    };
    first[1] = median(&record.contenders[0], &record.metric) + suffix(&record.metric);
    if let Some(ratio) = record.ratio() {
        fill(&mut first, &ratio);
    }
    if let Some(cpu) = record.cpu_ratio() {
        first[6] = format!("{:.2}", cpu.value);
        if cpu.missed() {
            first[7] += ", CPU MISSED";
        }
    }
    let mut rows = vec![first];
    for check in record.further_checks() {
        fill(
            rows.push_mut(vec![String::new(); SUMMARY_HEAD.len()]),
            &check,
        );
    }
    rows
}

pub fn tally(records: &[Record]) -> String {
    let count = |met| records.iter().filter(|r| r.met() == met).count();
    let not_run = records.iter().filter(|r| r.not_run.is_some()).count();
    format!(
        "Cases: {} met every target, {} missed one, {} without a target, {not_run} not run.",
        count(Some(true)),
        count(Some(false)),
        count(None) - not_run,
    )
}

/// A contender's name, in brackets if it takes no part in the ratio.
fn label(contender: &Contender) -> String {
    match contender.is_reference {
        true => format!("({})", contender.name),
        false => contender.name.clone(),
    }
}

pub fn median(contender: &Contender, metric: &str) -> String {
    let figure = contender.median(metric);
    figure.map_or_else(String::new, |figure| quantity(metric, figure))
}

fn with_spread(contender: &Contender, metric: &str) -> String {
    let figure = median(contender, metric) + suffix(metric);
    match contender.spread(metric) {
        Some(spread) => format!("{figure} ±{:.0}%", spread * 100.0),
        None => figure,
    }
}

/// Names a figure that its unit does not explain.
fn suffix(metric: &str) -> &'static str {
    match metric {
        "cpu" => " CPU",
        "p50" => " p50",
        "p99" => " p99",
        "worst" => " worst",
        "fairness" => " fairness",
        _ => "",
    }
}

/// A figure with three significant digits and its unit.
pub fn quantity(metric: &str, figure: f64) -> String {
    let (scaled, unit) = match (metric, figure) {
        ("fairness", _) => (figure, ""),
        ("bytes", _) => (figure, " B"),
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
