//! The losses that are beyond noise, each under its cause.

use benches::{Check, Outcome, Verdict};

use super::filter::Filter;
use super::store::Entry;
use super::table::{Rows, head};
use crate::Result;

pub const CAUSES: &str = "benches/causes.txt";
const UNKNOWN: &str = "**No cause has been found.**";

/// A row for each cause in `causes` that explains a loss, and one for each construct's other losses.
pub fn rows(entries: &[&Entry], causes: &str) -> Result<Rows> {
    let mut left = Vec::from_iter(entries.iter().filter_map(|&e| Some((e, loss(e)?))));
    let mut rows = vec![head(&["where", "cases", "the worst of them", "why"])];
    for (filter, cause) in parse(causes)? {
        let is_explained = |(e, _): &mut (&Entry, _)| filter.takes(&e.origin.group, &e.record.name);
        let explained = Vec::from_iter(left.extract_if(.., is_explained));
        match explained.is_empty() {
            true => eprintln!("{CAUSES}: no loss fits `{}`", filter.0.join(" ")),
            false => rows.push(row(&filter.0, &explained, &cause)),
        }
    }
    for (entry, check) in &left {
        let (
            name,
            Check {
                against, estimate, ..
            },
        ) = (entry.label(), check);
        eprintln!("{CAUSES}: no cause for {name}, {estimate} of {against}");
    }
    for losses in left.chunk_by(|a, b| a.0.construct() == b.0.construct()) {
        rows.push(row(&[losses[0].0.construct().to_owned()], losses, UNKNOWN));
    }
    Ok(rows)
}

/// The comparison by which the case is behind a peer or misses a target, if there is one.
fn loss(entry: &Entry) -> Option<Check> {
    let record = &entry.record;
    let is_missed = |check: &Check| check.outcome() == Some(Outcome::Missed);
    let is_behind = record.verdict() == Some(Verdict::Behind) && !record.terms.is_internal;
    let cpu = record.cpu_ratio().map(|check| Check {
        against: format!("the CPU time of {}", check.against),
        ..check
    });
    (record.ratio().filter(|ratio| is_behind || is_missed(ratio))).or_else(|| {
        record
            .further_checks()
            .into_iter()
            .chain(cpu)
            .find(is_missed)
    })
}

fn row(patterns: &[String], losses: &[(&Entry, Check)], cause: &str) -> Vec<String> {
    let value = |loss: &&(&Entry, Check)| loss.1.estimate.value;
    let worst = losses.iter().max_by(|a, b| value(a).total_cmp(&value(b)));
    let worst = worst.map(|(entry, check)| {
        let target = check.limit.map(|limit| format!(", target {limit:.2}"));
        let (name, target) = (entry.label(), target.unwrap_or_default());
        format!("`{name}`: {} of {}{target}", check.estimate, check.against)
    });
    let place = format!("`{}`", patterns.join("`, `"));
    vec![
        place,
        losses.len().to_string(),
        worst.unwrap_or_default(),
        cause.to_owned(),
    ]
}

/// Paragraphs, each a line of filters and then the cause. A line that starts with `#` is a comment.
fn parse(causes: &str) -> Result<Vec<(Filter, String)>> {
    let lines = causes.lines().map(str::trim);
    let lines = Vec::from_iter(lines.filter(|line| !line.starts_with('#')));
    let paragraphs = lines.split(|line| line.is_empty());
    let cause = |(patterns, prose): (&&str, &[&str])| {
        if prose.is_empty() {
            return Err(format!("{CAUSES}: no cause follows `{patterns}`").into());
        }
        let patterns = patterns.split_whitespace().map(str::to_owned);
        Ok((Filter(patterns.collect()), prose.join(" ")))
    };
    paragraphs
        .filter_map(<[_]>::split_first)
        .map(cause)
        .collect()
}

#[cfg(test)]
mod tests {
    use benches::Metric;

    use super::*;

    #[test]
    fn every_loss_is_listed_with_or_without_a_cause() {
        let mut entries = [
            ("a/long/2t", 1.2),
            ("a/long/8t", 1.5),
            ("a/long/tie", 1.01),
            ("a/short", 1.3),
            ("b/ahead-but-not-enough", 0.8),
            ("c/own", 2.0),
        ]
        .map(|(name, ratio)| Entry::example(name, Metric::Time, ratio));
        entries[4].record.terms.target = Some(0.5);
        entries[5].record.terms.is_internal = true;
        let causes = "# Notes.\n\na/long x\nIt takes\nturns.\n\nd\nIt is mended.\n";
        let rows = rows(&Vec::from_iter(&entries), causes).unwrap();
        assert_eq!(
            Vec::from_iter(rows[1..].iter().map(|row| row.join("|"))),
            [
                "`a/long`, `x`|2|`a/long/8t`: 1.50 of std|It takes turns.".to_owned(),
                format!("`a`|1|`a/short`: 1.30 of std|{UNKNOWN}"),
                format!("`b`|1|`b/ahead-but-not-enough`: 0.80 of std, target 0.50|{UNKNOWN}"),
            ]
        );
        assert!(parse("a/long\n\nIt takes turns.").is_err());
    }
}
