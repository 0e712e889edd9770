//! Every construct under random misuse, and in crowds. `cargo xtask soak --help` has the options.
//!
//! The seed fixes every random choice. It cannot fix the system's schedule, so a failure may take
//! several runs to show again.

mod actor;
mod checks;
mod crowds;
mod faults;
mod round;
mod rounds;
mod workloads;

use std::env;
use std::hash::{BuildHasher, RandomState};
use std::process::{Command, ExitCode};
use std::time::Duration;

use testkit::Rng;

#[global_allocator]
static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;

/// Each runs in a process of its own, since the library counts the processors only once.
const PARTS: [&str; 3] = ["one-cpu", "oversubscribed", "crowds"];
/// Names the part that this process is.
const PART: &str = "SOAK_PART";

struct Options {
    seconds: u64,
    seed: u64,
    only: Option<String>,
    filters: Vec<String>,
}

impl Options {
    fn parse() -> Result<Self, String> {
        let mut options = Self {
            seconds: 60,
            seed: RandomState::new().hash_one(()) >> 32,
            only: None,
            filters: Vec::new(),
        };
        let mut words = env::args().skip(1);
        while let Some(word) = words.next() {
            let mut number = || {
                let number = words.next().and_then(|value| value.parse().ok());
                number.ok_or(format!("`{word}` takes a whole number"))
            };
            match &*word {
                "--seconds" => options.seconds = number()?,
                "--seed" => options.seed = number()?,
                "--only" => {
                    let part = words.next().filter(|part| PARTS.contains(&&**part));
                    options.only = Some(part.ok_or(format!("`--only` takes one of {PARTS:?}"))?);
                }
                _ if workloads::ALL.iter().any(|(name, _)| name.contains(&word)) => {
                    options.filters.push(word);
                }
                _ => {
                    let names = workloads::ALL.map(|(name, _)| name).join(", ");
                    return Err(format!("`{word}` matches no workload; there are {names}"));
                }
            }
        }
        Ok(options)
    }

    fn parts(&self) -> Vec<&str> {
        match &self.only {
            Some(part) => vec![part],
            None if self.filters.is_empty() => PARTS.to_vec(),
            None => PARTS[..2].to_vec(),
        }
    }
}

fn main() -> ExitCode {
    let outcome = Options::parse().and_then(|options| match env::var(PART) {
        Ok(part) => {
            run_part(&part, &options);
            Ok(())
        }
        Err(_) => run_parts(&options),
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Whether a part panics, hangs or crashes, this process is left to name the seed.
fn run_parts(options: &Options) -> Result<(), String> {
    let (seconds, seed) = (options.seconds, options.seed);
    println!("seed {seed}");
    for part in options.parts() {
        println!("\n## {part}\n");
        let status = env::current_exe().and_then(|program| {
            let mut child = Command::new(program);
            child.args(env::args().skip(1)).env(PART, part);
            child.args(["--seed", &seed.to_string()]).status()
        });
        let status = status.map_err(|error| format!("cannot start `{part}`: {error}"))?;
        if !status.success() {
            let filters = options.filters.join(" ");
            return Err(format!(
                "`{part}` failed ({status}) with seed {seed}. To repeat it:\n\
                 cargo xtask soak --seconds {seconds} --seed {seed} --only {part} {filters}"
            ));
        }
    }
    Ok(())
}

fn run_part(part: &str, options: &Options) {
    faults::end_process_on_unplanned_panic();
    let rng = Rng::new(options.seed);
    let most_threads = match part {
        "crowds" => return crowds::run(rng),
        "one-cpu" => {
            testkit::or_not_run!(testkit::os::pin_to_cpus(1));
            8
        }
        _ => (16 * std::thread::available_parallelism().map_or(1, usize::from)).min(256),
    };
    let shares = if options.only.is_some() { 1 } else { 2 };
    let time = Duration::from_secs(options.seconds) / shares;
    rounds::run(rng, time, most_threads, &options.filters);
}
