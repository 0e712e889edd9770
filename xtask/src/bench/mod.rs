//! `cargo xtask bench`: builds the targets that a filter needs, and runs their cases.

mod build;
mod chart;
mod construct;
mod filter;
mod losses;
mod machine;
mod plan;
mod report;
mod source;
mod store;
mod table;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use benches::Record;

use crate::shell::{Shell, command};
use crate::{Args, Result, Workspace};
pub use build::LOADS;
use filter::Filter;
use store::{Origin, Store};

pub const ABOUT: &str = "\
Measures the real programs and each construct against the peers, and ends with a table.
FILTER      a target (`programs`, `hybrid`), or the start of a case's name, with `*` for any text
--minutes   shares so many minutes out among the cases, building aside; else each has about 2 s
--quick     the fewest rounds, stored apart from the full results
--resume    skips the cases that have a result for the present code
--report    also writes docs/performance.md, from the latest result of every case
--no-run    only builds, and lists the cases
--stored    measures nothing, and shows the results of earlier runs
--verbose   shows every contender's figures, and criterion's output
--features  more cargo features for the build; they become part of each case's name
BENCH_THREADS=1,4,32 in the environment replaces the thread counts.";

struct Options {
    filter: Filter,
    features: Option<String>,
    time: Option<Duration>,
    quick: bool,
    resume: bool,
    no_run: bool,
    verbose: bool,
}

/// A built benchmark target.
struct Program {
    path: PathBuf,
    origin: Origin,
    cases: Vec<String>,
}

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let stored = args.flag("--stored");
    let report = args.flag("--report");
    let options = Options {
        quick: args.flag("--quick"),
        resume: args.flag("--resume"),
        no_run: args.flag("--no-run"),
        verbose: args.flag("--verbose"),
        time: args
            .value("--minutes")?
            .map(|m| plan::minutes(&m))
            .transpose()?,
        features: args.value("--features")?,
        filter: Filter(args.words()?),
    };
    let mut store = Store::open(workspace, options.quick)?;
    let mut failed = Vec::new();
    if !stored {
        // Everything is built first, so that no compiler runs between the measurements.
        let programs = build_all(workspace, &options)?;
        let cases = programs.iter().flat_map(|program| {
            let is_taken = |name: &&String| options.filter.takes(&program.origin.group, name);
            let names = program.cases.iter().filter(is_taken);
            names.map(move |name| (program, name.as_str()))
        });
        let mut cases = Vec::from_iter(cases);
        if cases.is_empty() {
            return Err("no case matches; `--no-run` alone lists them all".into());
        }
        cases.retain(|(program, name)| !(options.resume && store.has(&program.origin, name)));
        if options.no_run {
            cases.iter().for_each(|(_, name)| println!("{name}"));
            return Ok(());
        }
        cases.sort_by_key(|(_, name)| !plan::is_slow(name));
        failed = measure_all(workspace, &cases, &options, &mut store)?;
    }

    let mut shown = Vec::from_iter(store.entries());
    shown.retain(|entry| {
        options
            .filter
            .takes(&entry.origin.group, &entry.record.name)
            && (stored || entry.origin.features == options.features)
    });
    if !shown.is_empty() {
        print!("{}", table::render(&shown, options.verbose));
    }
    if !failed.is_empty() {
        return Err(format!("these cases failed: {}", failed.join(", ")).into());
    }
    if shown.is_empty() {
        return Err("no stored result matches".into());
    }
    if report {
        report::write(&store)?;
    }
    Ok(())
}

fn build_all(workspace: &Workspace, options: &Options) -> Result<Vec<Program>> {
    let targets = workspace.package("benches")?.targets.iter();
    let targets = targets.filter(|target| target.kind == "bench").collect();
    let targets = options.filter.targets(targets)?;

    let machine = machine::describe(options.quick)?;
    let build = |group: &str| {
        let source = source::fingerprint(workspace, group)?;
        let path = build::target(group, options.features.as_deref())?;
        let listing = command(&path, "--list").read()?;
        let cases = Vec::from_iter(listing.lines().map(str::to_owned));
        if group == "programs" {
            let taken = cases
                .iter()
                .filter(|name| options.filter.takes(group, name));
            let loads = taken.filter_map(|name| name.split('/').nth(1));
            build::loads(workspace, &loads.collect(), options.features.as_deref())?;
        }
        let origin = Origin {
            group: group.to_owned(),
            features: options.features.clone(),
            machine: machine.clone(),
            source,
        };
        Ok(Program {
            path,
            origin,
            cases,
        })
    };
    targets.iter().map(|target| build(&target.name)).collect()
}

/// Stores each result as it comes. Returns the names of the cases that failed.
fn measure_all(
    workspace: &Workspace,
    cases: &[(&Program, &str)],
    options: &Options,
    store: &mut Store,
) -> Result<Vec<String>> {
    let (start, mut failed) = (Instant::now(), Vec::new());
    for (index, &(program, name)) in cases.iter().enumerate() {
        let left = options
            .time
            .map(|time| time.saturating_sub(start.elapsed()));
        let later = cases[index + 1..].iter().map(|(_, name)| *name);
        let seconds = if options.quick {
            0.0
        } else {
            plan::seconds(name, later, left)
        };
        let began = Instant::now();
        let result = measure(workspace, &program.path, name, seconds, options.verbose);
        let (count, seconds) = (cases.len(), began.elapsed().as_secs_f64());
        eprint!("[{}/{count}, {seconds:.1} s] ", index + 1);
        match result {
            Ok(record) => {
                eprintln!("{record}");
                store.put(&program.origin, record, &program.cases)?;
            }
            Err(error) => {
                eprintln!("{name}: {error}");
                store.remove(&program.origin, name)?;
                failed.push(name.to_owned());
            }
        }
    }
    Ok(failed)
}

fn measure(
    workspace: &Workspace,
    program: &Path,
    name: &str,
    seconds: f64,
    verbose: bool,
) -> Result<Record> {
    let output = Command::new(program)
        .args(["--case", name, &format!("--seconds={seconds:.2}")])
        // Criterion would otherwise run `cargo metadata` to find this folder.
        .env("CRITERION_HOME", workspace.target_dir.join("criterion"))
        .env("BENCH_LOADS", build::loads_dir(workspace).join("release"))
        .output()?;
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|b| String::from_utf8_lossy(b));
    let (criterion, record) = stdout.rsplit_once("record {").unwrap_or((&stdout, ""));
    if verbose || !output.status.success() {
        eprint!("{stderr}{criterion}");
    }
    if !output.status.success() {
        return Err(output.status.to_string().into());
    }
    let record = Record::from_json(&serde_json::from_str(&format!("{{{record}"))?);
    Ok(record.ok_or("its record lacks figures")?)
}
