//! `cargo xtask soak`. The program is the `soak` package.

use crate::shell::{Shell, cargo};
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Runs every construct under random misuse, on one CPU and oversubscribed, and then with crowds.
A FILTER is a part of the name of a construct's workload.
--seconds  how long the workloads run, in all; 60 by default
--seed     the source of every random choice; by default a new one
--only     one part: `one-cpu`, `oversubscribed` or `crowds`";

pub fn run(_: &Workspace, mut args: Args) -> Result {
    let mut soak = cargo("run --profile soak --package soak --");
    for option in ["--seconds", "--seed", "--only"] {
        if let Some(value) = args.value(option)? {
            soak.args([option, &value]);
        }
    }
    soak.args(args.words()?).run()
}
