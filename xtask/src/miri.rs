//! `cargo xtask miri`.

use std::env;

use crate::shell::{Shell, command, run_steps};
use crate::{Args, Result, Workspace};

pub const ABOUT: &str = "\
Runs short concurrent uses of every construct under Miri, from rustup's nightly toolchain.
MIRIFLAGS adds to its flags: -Zmiri-many-seeds tries more schedules.";

const MISSING: &str = "Miri is not installed, so nothing was checked. Install it with
    rustup toolchain install nightly --component miri,rust-src";

/// A name, Miri's flags, and the choice of tests. No flag hides a leak or a thread.
type Part = (&'static str, &'static str, &'static str);

const PARTS: [Part; 2] = [
    ("constructs", "-Zmiri-strict-provenance", "--skip epoch"),
    // crossbeam-epoch casts integers to pointers, and gets from a reference to a list entry to the
    // value round it, which Stacked Borrows forbids.
    (
        "stack",
        "-Zmiri-permissive-provenance -Zmiri-tree-borrows",
        "epoch",
    ),
];

pub fn run(_: &Workspace, args: Args) -> Result {
    args.finish()?;
    if !command("rustup", "run nightly cargo miri --version").works() {
        return Err(MISSING.into());
    }
    let more = env::var("MIRIFLAGS").unwrap_or_default();
    let test = |(_, flags, tests): &Part| {
        command(
            "rustup",
            "run nightly cargo miri test -p guest --test quick --",
        )
        .args(tests.split(' '))
        .env("MIRIFLAGS", format!("{flags} {more}"))
        .run()
    };
    run_steps(&PARTS, |part| part.0, test)
}
