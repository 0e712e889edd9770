//! The project's checks and benchmarks. `cargo xtask` lists them.

mod args;
mod bench;
mod ci;
mod compat;
mod crates;
mod cross;
mod dropin;
mod loom;
mod miri;
mod mutate;
mod sanitize;
mod selection;
mod shell;
mod sim;
mod soak;
mod toolchain;
mod workspace;

use std::env;
use std::process::ExitCode;

use args::Args;
use workspace::Workspace;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

struct Task {
    name: &'static str,
    usage: &'static str,
    about: &'static str,
    run: fn(&Workspace, Args) -> Result,
}

const TASKS: &[Task] = &[
    Task {
        name: "ci",
        usage: "[STEP]... [--skip STEP,...]",
        about: ci::ABOUT,
        run: ci::run,
    },
    Task {
        name: "loom",
        usage: "[CRATE]... [FILTER]...",
        about: loom::ABOUT,
        run: loom::run,
    },
    Task {
        name: "mutate",
        usage: "[CRATE]... [FILTER]... [--list] [--excused] [--resume]",
        about: mutate::ABOUT,
        run: mutate::run,
    },
    Task {
        name: "soak",
        usage: "[FILTER]... [--seconds N] [--seed S] [--only PART]",
        about: soak::ABOUT,
        run: soak::run,
    },
    Task {
        name: "sim",
        usage: "[FILTER] [--seeds N] [--from SEED]",
        about: sim::ABOUT,
        run: sim::run,
    },
    Task {
        name: "miri",
        usage: "",
        about: miri::ABOUT,
        run: miri::run,
    },
    Task {
        name: "sanitize",
        usage: "[CRATE]... [FILTER]... [--only address|thread]",
        about: sanitize::ABOUT,
        run: sanitize::run,
    },
    Task {
        name: "cross",
        usage: "[CRATE]... [FILTER]... [--check [--tests]] [--only aarch64|windows|wasm]",
        about: cross::ABOUT,
        run: cross::run,
    },
    Task {
        name: "layers",
        usage: "",
        about: crates::LAYERS_ABOUT,
        run: crates::layers,
    },
    Task {
        name: "features",
        usage: "[CRATE]...",
        about: crates::FEATURES_ABOUT,
        run: crates::features,
    },
    Task {
        name: "package",
        usage: "",
        about: crates::PACKAGE_ABOUT,
        run: crates::package,
    },
    Task {
        name: "compat",
        usage: "[--only api|programs]",
        about: compat::ABOUT,
        run: compat::run,
    },
    Task {
        name: "dropin",
        usage: "[--only CRATE]",
        about: dropin::ABOUT,
        run: dropin::run,
    },
    Task {
        name: "bench",
        usage: "[FILTER]... [--minutes N | --quick] [--resume] [--report] [--no-run] [--stored] [--verbose] [--features LIST]",
        about: bench::ABOUT,
        run: bench::run,
    },
];

fn main() -> ExitCode {
    match dispatch(env::args().skip(1).collect()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn dispatch(words: Vec<String>) -> Result {
    let name = words.first().map_or("help", String::as_str);
    if matches!(name, "help" | "--help" | "-h") {
        TASKS.iter().for_each(describe);
        return Ok(());
    }
    let Some(task) = TASKS.iter().find(|task| task.name == name) else {
        return Err(format!("no command is named `{name}`; `cargo xtask` lists them").into());
    };
    if words.iter().any(|word| word == "--help" || word == "-h") {
        describe(task);
        return Ok(());
    }
    (task.run)(&Workspace::load()?, Args::new(&words[1..]))
}

fn describe(task: &Task) {
    println!("cargo xtask {} {}", task.name, task.usage);
    task.about.lines().for_each(|line| println!("    {line}"));
    println!();
}
