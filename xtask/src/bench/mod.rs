//! `cargo xtask bench`: builds the targets that a filter needs, and runs their cases.

mod chart;
mod filter;
mod machine;
mod record;
mod report;
mod store;
mod table;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use crate::shell::{Shell, cargo, command};
use crate::workspace::Target;
use crate::{Args, Result, Workspace};
use filter::Filter;
use record::Record;
use store::Store;

pub const ABOUT: &str = "\
Measures each construct against its peers, and ends with a table.
FILTER      a target (`hybrid`), or the start of a case's name, with `*` for any text
--quick     shorter samples, stored apart from the full ones
--report    also writes docs/performance.md, from the latest result of every case
--no-run    only builds, and lists the cases
--stored    measures nothing, and shows the results of earlier runs
--verbose   shows criterion's output too
--features  more cargo features for the build; they become part of each case's name
BENCH_THREADS=1,4,32 in the environment replaces the thread counts.";

struct Options {
    filter: Filter,
    features: Option<String>,
    quick: bool,
    no_run: bool,
    verbose: bool,
}

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let stored = args.flag("--stored");
    let report = args.flag("--report");
    let options = Options {
        quick: args.flag("--quick"),
        no_run: args.flag("--no-run"),
        verbose: args.flag("--verbose"),
        features: args.value("--features")?,
        filter: Filter(args.words()?),
    };
    let mut store = Store::open(workspace, options.quick)?;
    let (records, failed) = if stored {
        let mut records = store.records()?;
        records.retain(|record| options.filter.takes(&record.group, &record.name));
        (records, Vec::new())
    } else {
        measure_all(workspace, &options, &mut store)?
    };
    if records.is_empty() && failed.is_empty() {
        return match options.no_run && !stored {
            true => Ok(()),
            false => Err("no result matches; `--no-run` lists the cases".into()),
        };
    }
    print!("{}", table::render(&records));
    if !failed.is_empty() {
        return Err(format!("these cases failed: {}", failed.join(", ")).into());
    }
    if report {
        report::write(&store)?;
    }
    Ok(())
}

/// Returns the records, and the names of the cases that failed.
fn measure_all(
    workspace: &Workspace,
    options: &Options,
    store: &mut Store,
) -> Result<(Vec<Record>, Vec<String>)> {
    let targets = workspace.package("benches")?.targets.iter();
    let targets = targets.filter(|target| target.kind == "bench").collect();
    let targets = options.filter.targets(targets)?;
    // Everything is built first, so that no compiler runs between the measurements.
    let programs = targets.iter().map(|target| build(target, options));
    let programs = programs.collect::<Result<Vec<_>>>()?;

    let machine = machine::describe(options.quick)?;
    let (mut records, mut failed) = (Vec::new(), Vec::new());
    for (target, program) in targets.iter().zip(programs) {
        let listing = command(&program, "--list").read()?;
        let names: Vec<&str> = listing.lines().collect();
        for &name in &names {
            if !options.filter.takes(&target.name, name) {
                continue;
            }
            if options.no_run {
                println!("{name}");
                continue;
            }
            let start = Instant::now();
            match measure(workspace, &program, name, options) {
                Ok(mut record) => {
                    record["group"] = target.name.as_str().into();
                    record["features"] = options.features.clone().into();
                    record["machine"] = machine.as_str().into();
                    records.push(Record::parse(&record)?);
                    store.put(record, &names)?;
                    eprintln!("{name} ({:.1} s)", start.elapsed().as_secs_f64());
                }
                Err(error) => {
                    eprintln!("{name}: {error}");
                    failed.push(name.to_owned());
                }
            }
        }
    }
    Ok((records, failed))
}

/// Builds one target with only its own peers, and returns its program.
fn build(target: &Target, options: &Options) -> Result<PathBuf> {
    let name = &target.name;
    let mut build = cargo("bench -p benches --no-run --message-format json-render-diagnostics");
    build.args(["--bench", name, "--features", name]);
    if let Some(features) = &options.features {
        build.args(["--features", features]);
    }
    let messages = build.read()?;
    let program = messages.lines().rev().find_map(|line| {
        let message: Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    });
    Ok(program.ok_or_else(|| format!("cargo built no program for {name}"))?)
}

fn measure(workspace: &Workspace, program: &Path, name: &str, options: &Options) -> Result<Value> {
    let output = Command::new(program)
        .args(["--case", name])
        .args(options.quick.then_some("--quick"))
        // Criterion would otherwise run `cargo metadata` to find this folder.
        .env("CRITERION_HOME", workspace.target_dir.join("criterion"))
        .output()?;
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|b| String::from_utf8_lossy(b));
    let (criterion, record) = stdout.rsplit_once("record {").unwrap_or((&stdout, ""));
    if options.verbose || !output.status.success() {
        eprint!("{stderr}{criterion}");
    }
    if !output.status.success() {
        return Err(output.status.to_string().into());
    }
    Ok(serde_json::from_str(&format!("{{{record}"))?)
}
