//! `cargo xtask miri`.

use std::env;

use crate::selection::Selection;
use crate::shell::{Shell, cargo, command, run_steps};
use crate::workspace::Package;
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Runs the tests under Miri, from rustup's nightly toolchain. MIRIFLAGS adds to its flags.";

const MISSING: &str = "Miri is not installed, so nothing was checked. Install it with
    rustup toolchain install nightly --component miri,rust-src";

/// Tests read files and the clock. The timer thread outlives `main`, which Miri counts as a
/// leak; `cargo xtask sanitize` checks for leaks instead.
const FLAGS: &str = "-Zmiri-disable-isolation -Zmiri-ignore-leaks";

const MODEL: &str = "-Zmiri-strict-provenance";

/// crossbeam-epoch casts integers to pointers, and gets from a reference to a list entry to the
/// value round it, which Stacked Borrows forbids.
const EPOCH_MODEL: &str = "-Zmiri-permissive-provenance -Zmiri-tree-borrows";

pub fn run(workspace: &Workspace, args: Args) -> Result {
    let selection = Selection::parse(workspace, args)?;
    if !command("rustup", "run nightly cargo miri --version").works() {
        return Err(MISSING.into());
    }
    let test = |package: &&Package| {
        let mut one = Selection::of(vec![package]);
        one.filters.clone_from(&selection.filters);
        let mut tree = cargo("tree --all-features --prefix none -p");
        let uses_epoch = tree.arg(&package.name).read()?.contains("crossbeam-epoch");
        let model = if uses_epoch { EPOCH_MODEL } else { MODEL };
        let more = env::var("MIRIFLAGS").unwrap_or_default();
        one.test(|| {
            let mut test = command("rustup", "run nightly cargo miri test --tests");
            test.args(one.plain_feature_args());
            test.env("MIRIFLAGS", format!("{FLAGS} {model} {more}"));
            test
        })
    };
    run_steps(&selection.packages, |package| &package.name, test)
}
