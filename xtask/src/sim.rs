//! `cargo xtask sim`. The program is the `sim` package.

use crate::shell::{Shell, cargo};
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Holds every construct to the bounds of docs/waiting.md, on a virtual clock.
A FILTER is a part of the name of a case.
--seeds  how many runs each case gets; 100 by default
--from   the first seed";

pub fn run(_: &Workspace, mut args: Args) -> Result {
    let mut sim = cargo("run --profile soak --package sim --");
    for (option, default) in [("--seeds", "100"), ("--from", "0")] {
        sim.args([option, args.value(option)?.as_deref().unwrap_or(default)]);
    }
    sim.args(args.words()?).run()
}
