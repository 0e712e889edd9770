//! Building a benchmark target, and the real programs with and without the patch.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde_json::Value;

use crate::dropin::check_patch;
use crate::shell::{Shell, cargo};
use crate::{Result, Workspace};

/// The real programs. They are no part of the workspace.
pub const LOADS: &str = "benches/programs/loads/Cargo.toml";
const PATCHED_LOADS: &str = "benches/programs/loads/patched/Cargo.toml";

/// Builds one target with only its own peers, and returns its program.
pub fn target(name: &str, features: Option<&str>) -> Result<PathBuf> {
    let mut build = cargo("bench -p benches --no-run --message-format json-render-diagnostics");
    build.args(["--bench", name, "--features", name]);
    build.args(features.map(|features| format!("--features={features}")));
    let messages = build.read()?;
    let program = messages.lines().rev().find_map(|line| {
        let message: Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    });
    Ok(program.ok_or_else(|| format!("cargo built no program for {name}"))?)
}

/// Both builds share it, and so all that does not depend on parking_lot.
pub fn loads_dir(workspace: &Workspace) -> PathBuf {
    workspace.target_dir.join("programs")
}

/// Builds the loads named, twice, and checks that the builds differ in parking_lot alone.
pub fn loads(workspace: &Workspace, names: &BTreeSet<&str>, features: Option<&str>) -> Result {
    if names.is_empty() {
        return Ok(());
    }
    if features.is_some() {
        return Err("`--features` does not reach the real programs; filter them out".into());
    }
    // Only the patched lock file has our crates, and may have to follow their dependencies.
    let sides = [(LOADS, "--locked", ""), (PATCHED_LOADS, "", "loads/")];
    let [unpatched, patched] = sides.map(|(manifest, lock, prefix)| -> Result<String> {
        let cargo = |args: &str| {
            let mut command = cargo(&format!("{args} {lock} --no-default-features"));
            command.args(["--manifest-path", manifest]);
            command.args(names.iter().map(|name| format!("-F{prefix}{name}")));
            command.env("CARGO_TARGET_DIR", loads_dir(workspace));
            command
        };
        let tree = cargo("tree --quiet --prefix none").read()?;
        check_patch(&tree, manifest == PATCHED_LOADS)?;
        cargo("build --release").read()?;
        // `--prune` takes one version at a time.
        let used = tree
            .lines()
            .filter_map(|line| line.strip_prefix("parking_lot v")?.split(' ').next());
        let pruned = used.map(|version| format!("--prune=parking_lot@{version}"));
        cargo("tree --quiet --prefix none").args(pruned).read()
    });
    check_same_crates(&unpatched?, &patched?)
}

fn check_same_crates(unpatched: &str, patched: &str) -> Result {
    let [unpatched, patched] = [unpatched, patched].map(|tree| {
        let crates = tree.lines().filter_map(|line| line.split(" (").next());
        BTreeSet::from_iter(crates.filter(|line| !line.starts_with("patched v")))
    });
    let different = Vec::from_iter(unpatched.symmetric_difference(&patched).copied());
    match different.is_empty() {
        true => Ok(()),
        false => Err(format!(
            "only one build of the real programs has {}; copy the lock file beside {LOADS} to `patched`",
            different.join(", ")
        )
        .into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_builds_must_have_the_same_releases() {
        let unpatched = "loads v0.0.0 (/a)\nsled v0.34.7\nlibc v0.2.1\n";
        let patched = format!("patched v0.0.0 (/b)\n{unpatched}libc v0.2.1 (*)\n");
        assert!(check_same_crates(unpatched, &patched).is_ok());
        assert!(check_same_crates(unpatched, &patched.replace("0.2.1", "0.2.2")).is_err());
    }
}
