//! The crates and tests that a command's `[CRATE]... [FILTER]...` words choose.

use std::process::{self, Command};
use std::{env, fs};

use crate::shell::Shell;
use crate::workspace::Package;
use crate::{Args, Result, Workspace};

pub struct Selection<'a> {
    pub packages: Vec<&'a Package>,
    /// Parts of test names.
    pub filters: Vec<String>,
}

impl<'a> Selection<'a> {
    /// Without a crate's name among the words, every library crate is chosen.
    pub fn parse(workspace: &'a Workspace, args: Args) -> Result<Self> {
        let mut selection = Self::of(Vec::new());
        for word in args.words()? {
            match workspace.package(&word) {
                Ok(package) => selection.packages.push(package),
                // No test has a hyphen in its name, and a mutant has more than that, so this is a
                // misspelt crate.
                Err(error) if word.contains('-') && !word.contains([' ', '/']) => {
                    return Err(error);
                }
                Err(_) => selection.filters.push(word),
            }
        }
        if selection.packages.is_empty() {
            selection.packages = workspace.libraries();
        }
        Ok(selection)
    }

    pub fn of(packages: Vec<&'a Package>) -> Self {
        let filters = Vec::new();
        Self { packages, filters }
    }

    /// Cargo's arguments for the chosen crates.
    pub fn package_args(&self) -> Vec<&str> {
        self.packages.iter().flat_map(|p| ["-p", &p.name]).collect()
    }

    /// Cargo's arguments for every feature but `diagnostics`, whose own locks would order the
    /// threads and so hide races.
    pub fn plain_feature_args(&self) -> Vec<String> {
        let of_package = |package: &&Package| -> Vec<String> {
            let features = package.features.iter().filter(|f| *f != "diagnostics");
            features
                .map(|feature| format!("--features={}/{feature}", package.name))
                .collect()
        };
        self.packages.iter().flat_map(of_package).collect()
    }

    /// Runs the chosen tests with the `cargo test` command that `base` makes. It is an error if
    /// there are none, since nothing would have been checked.
    pub fn test(&self, base: impl Fn() -> Command) -> Result {
        let command = || {
            let mut command = base();
            command.args(self.package_args());
            command.args(["--no-fail-fast", "--"]).args(&self.filters);
            command
        };
        if self.packages.is_empty() || !command().arg("--list").read()?.contains(": test") {
            return Err("no test matches, so nothing was checked".into());
        }
        let log = env::temp_dir().join(format!("xtask-not-run-{}", process::id()));
        let outcome = command().env("TESTKIT_NOT_RUN_LOG", &log).run();
        if let Ok(lines) = fs::read_to_string(&log) {
            fs::remove_file(&log)?;
            let count = lines.lines().count();
            eprint!(
                "{count} of the tests shown as `ok` made no check, and are no passes:\n{lines}"
            );
        }
        outcome
    }
}
