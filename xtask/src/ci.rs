//! `cargo xtask ci`: every check that a change must pass, the quick ones first.

use std::process::Command;

use crate::selection::Selection;
use crate::shell::{Shell, cargo, run_steps};
use crate::{Args, Result, Workspace, bench, crates, cross, loom, sanitize, soak};

pub const ABOUT: &str = "\
Runs every check that a change must pass, or the steps named, and prints each one's time.
--list  names the steps";

type Step = (&'static str, fn(&Workspace) -> Result);

const STEPS: &[Step] = &[
    ("fmt", fmt),
    ("layers", |w| crates::layers(w, Args::default())),
    ("check", |_| cargo("check --workspace --locked").run()),
    ("clippy", clippy),
    ("features", |w| crates::features(w, Args::default())),
    ("doc", doc),
    ("package", |w| crates::package(w, Args::default())),
    ("test", |_| cargo("test --workspace").run()),
    ("test-features", test_features),
    ("test-portable", test_portable),
    ("test-harness", |_| cargo("test -p benches -F tasks").run()),
    ("soak", |w| soak::run(w, Args::new(&["--seconds", "10"]))),
    ("loom", |w| loom::run(w, Args::default())),
    ("sanitize", |w| sanitize::run(w, Args::default())),
    ("cross-check", |w| cross::run(w, Args::new(&["--check"]))),
];

/// The crates that are tested on the portable futex. The others reach it only through these.
const PORTABLE: [&str; 2] = ["sync-primitives", "sync-hybrid"];

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let names: Vec<&str> = STEPS.iter().map(|step| step.0).collect();
    if args.flag("--list") {
        println!("{}", names.join("\n"));
        return args.finish();
    }
    let skipped = args.value("--skip")?.unwrap_or_default();
    let skipped: Vec<&str> = skipped.split_terminator(',').collect();
    let chosen = args.words()?;
    let chosen: Vec<&str> = chosen.iter().map(String::as_str).collect();
    if let Some(name) = chosen.iter().chain(&skipped).find(|n| !names.contains(n)) {
        return Err(format!("no step is named `{name}`; there are {}", names.join(", ")).into());
    }
    let mut steps = STEPS.to_vec();
    steps.retain(|(name, _)| {
        (chosen.is_empty() || chosen.contains(name)) && !skipped.contains(name)
    });
    run_steps(&steps, |step| step.0, |step| step.1(workspace))
}

fn fmt(_: &Workspace) -> Result {
    cargo("fmt --all --check").run()?;
    cargo("fmt --check --manifest-path").arg(bench::LOADS).run()
}

fn clippy(workspace: &Workspace) -> Result {
    let libraries = Selection::of(workspace.libraries());
    let mut under_loom = loom::cargo_under_loom(workspace, "clippy --lib --test loom");
    under_loom.args(libraries.package_args());
    let mut portable = cargo_portable(workspace, "clippy");
    portable.args(libraries.package_args());
    let plain = cargo("clippy --workspace --all-targets");
    let full = cargo("clippy --workspace --all-targets --all-features");
    let mut loads = cargo("clippy --locked --all-targets --manifest-path");
    loads.arg(bench::LOADS);
    loads.env("CARGO_TARGET_DIR", &workspace.target_dir);
    [plain, full, under_loom, portable, loads]
        .iter_mut()
        .try_for_each(|clippy| clippy.args(["--", "-D", "warnings"]).run())
}

/// Without features too, where a link to a feature's item would break.
fn doc(workspace: &Workspace) -> Result {
    let mut plain = cargo("doc --no-deps");
    plain.args(Selection::of(workspace.libraries()).package_args());
    [plain, cargo("doc --no-deps --workspace --all-features")]
        .iter_mut()
        .try_for_each(|doc| doc.env("RUSTDOCFLAGS", "-D warnings").run())
}

/// The tests of each crate that has features, with all of them on, `diagnostics` among them.
fn test_features(workspace: &Workspace) -> Result {
    let mut packages = workspace.libraries();
    packages.retain(|package| !package.features.is_empty());
    Selection::of(packages).test(|| cargo("test --all-features"))
}

fn test_portable(workspace: &Workspace) -> Result {
    let packages = PORTABLE.iter().map(|name| workspace.package(name));
    Selection::of(packages.collect::<Result<_>>()?)
        .test(|| cargo_portable(workspace, "test --tests"))
}

fn cargo_portable(workspace: &Workspace, args: &str) -> Command {
    let mut command = cargo(args);
    command.env("RUSTFLAGS", "--cfg sync_portable");
    command.env("CARGO_TARGET_DIR", workspace.target_dir.join("portable"));
    command
}
