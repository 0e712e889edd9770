//! `cargo xtask dropin`: published crates pass their own tests on our locks.

mod scratch;
mod subjects;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use scratch::Scratch;
pub use scratch::check_patch;
use subjects::{SUBJECTS, Subject};

use crate::shell::{Shell, cargo, command, run_steps};
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Runs the tests of published crates on parking_lot and on compat/parking_lot, and fails on any
difference. It works in target/dropin, needs the registry and `timeout`, and is no CI step.";

/// A target that runs for longer than this many seconds hangs.
const PATIENCE: u32 = 600;

/// How each test ended, in the harness's word: `ok`, `FAILED` or `ignored`.
type Outcomes = BTreeMap<String, String>;

/// Stands among the tests for whether their program came to its end.
const WHOLE_RUN: &str = "(the whole run)";

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let subjects = args.only(SUBJECTS, |subject| subject.name)?;
    args.finish()?;
    let root = workspace.target_dir.join("dropin");
    run_steps(&subjects, |subject| subject.name, |one| compare(one, &root))
}

fn compare(subject: &Subject, root: &Path) -> Result {
    let scratch = Scratch::new(subject, root)?;
    let [theirs, ours] = [("unpatched", false), ("patched", true)].map(|(side, is_patched)| {
        let log = root.join(format!("{}-{side}.log", subject.name));
        scratch.configure(is_patched)?;
        test(subject, &scratch, &log)
    });
    let (mut theirs, mut ours) = (theirs?, ours?);
    for (side, outcomes) in [("unpatched", &theirs), ("patched", &ours)] {
        let count = |word| outcomes.values().filter(|found| *found == word).count();
        let [passed, failed, ignored] = ["ok", "FAILED", "ignored"].map(count);
        let name = subject.name;
        println!("{name}, {side}: {passed} passed, {failed} failed, {ignored} ignored");
    }
    for (test, cause) in subject.racy {
        let [theirs, ours] = [&mut theirs, &mut ours].map(|side| side.remove(*test));
        let (theirs, ours) = theirs.zip(ours).ok_or(format!("`{test}` has not run"))?;
        println!("{test}: {theirs} unpatched, {ours} patched; not compared, since {cause}");
    }
    let faults = faults(&theirs, &ours);
    match faults.is_empty() {
        true => Ok(()),
        false => Err(format!("see {}\n{}", root.display(), faults.join("\n")).into()),
    }
}

/// Builds and runs the subject's targets, and leaves all that they print in `log`.
fn test(subject: &Subject, scratch: &Scratch<'_>, log: &Path) -> Result<Outcomes> {
    let targets = subject.targets.split_whitespace();
    let flag = |target| match target {
        "lib" => "--lib".to_owned(),
        name => format!("--test={name}"),
    };
    let mut build = scratch.cargo(cargo("test --quiet --no-run"));
    build.args(targets.clone().map(flag)).run()?;

    let (mut outcomes, mut printed) = (Outcomes::new(), String::new());
    for target in targets {
        let mut run = scratch.cargo(command("timeout", &format!("{PATIENCE} cargo test")));
        // Many of them mostly sleep.
        run.args([&flag(target), "--", "--test-threads=4"]);
        run.args(subject.skipped.iter().flat_map(|test| ["--skip", test]));
        let output = run.output()?;
        let report = String::from_utf8_lossy(&output.stdout);
        outcomes.extend(parse(&report).map(|(test, end)| (format!("{target}: {test}"), end)));
        printed += &report;
        printed += &String::from_utf8_lossy(&output.stderr);
    }
    fs::write(log, printed)?;
    Ok(outcomes)
}

fn parse(report: &str) -> impl Iterator<Item = (&str, String)> {
    let tests = report.lines().filter_map(|line| {
        let (test, end) = line.strip_prefix("test ")?.split_once(" ... ")?;
        Some((test, end.split([' ', ',']).next()?.to_owned()))
    });
    let end = match report.contains("\ntest result: ") {
        true if report.contains(" ... ok") => "finished",
        true => "passed nothing",
        false => "crashed or hung",
    };
    tests.chain([(WHOLE_RUN, end.to_owned())])
}

/// The differences, and the runs that can show none.
fn faults(theirs: &Outcomes, ours: &Outcomes) -> Vec<String> {
    let tests: BTreeSet<&String> = theirs.keys().chain(ours.keys()).collect();
    let fault = |test: &String| {
        let [theirs, ours] = [theirs, ours].map(|side| side.get(test).map_or("absent", |end| end));
        let is_void = test.ends_with(WHOLE_RUN) && ours != "finished";
        (theirs != ours || is_void).then(|| format!("{test}: {theirs} unpatched, {ours} patched"))
    };
    tests.into_iter().filter_map(fault).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcomes(report: &str) -> Outcomes {
        parse(report)
            .map(|(test, end)| (test.into(), end))
            .collect()
    }

    #[test]
    fn a_changed_missing_or_void_result_is_a_fault() {
        let good = "test a ... ok\ntest b ... ignored, slow\ntest c ... ok\ntest result: ok";
        let count = |theirs: &str, ours: &str| faults(&outcomes(theirs), &outcomes(ours)).len();
        assert_eq!(count(good, good), 0);
        assert_eq!(count(good, &good.replace("c ... ok", "c ... FAILED")), 1);
        assert_eq!(count(good, "test a ... ok\n"), 3);
        for void in ["", "running 0 tests\ntest result: ok"] {
            assert_eq!(count(void, void), 1);
        }
    }
}
