//! `cargo xtask loom`.

use std::process::Command;

use crate::selection::Selection;
use crate::shell::cargo;
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "Runs the loom models: those of every crate, or the ones chosen.";

/// Variables that end a model early, as a pass.
pub const EARLY_ENDS: [&str; 2] = ["LOOM_MAX_DURATION", "LOOM_MAX_PERMUTATIONS"];

pub fn run(workspace: &Workspace, args: Args) -> Result {
    let mut selection = Selection::parse(workspace, args)?;
    selection.packages.retain(|package| {
        let has_models = package.targets.iter().any(|target| target.name == "loom");
        if !has_models {
            eprintln!("{} has no loom models", package.name);
        }
        has_models
    });
    selection.test(|| cargo_under_loom(workspace, "test --profile loom --test loom"))
}

/// A cargo command that builds the crates on loom's atomics.
pub fn cargo_under_loom(workspace: &Workspace, args: &str) -> Command {
    let mut command = cargo(args);
    command
        .env("RUSTFLAGS", "--cfg loom --cfg crossbeam_loom")
        .env("CARGO_TARGET_DIR", workspace.target_dir.join("loom"));
    for variable in EARLY_ENDS {
        command.env_remove(variable);
    }
    command
}
