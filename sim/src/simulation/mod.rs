//! The command line, and the list of cases.

mod actors;
mod bounds;
mod constructs;
mod executor;
mod machine;
mod mix;
mod one_thread;
mod referee;
mod scenarios;
mod signals;

use std::process::ExitCode;

use testkit::Rng;

const USAGE: &str = "\
usage: sim [FILTER] [--seeds N] [--from SEED] [--verbose] [--list]

Runs each case whose name contains FILTER, with N seeds. By default a random mix gets a few, and
every other case gets one. --verbose describes each run, and gives the worst that it saw.";

/// One scenario on one construct.
struct Case {
    name: String,
    default_seeds: u64,
    /// For a lock with a planted fault: what the run must fail with.
    expected_failure: Option<&'static str>,
    run: Box<dyn Fn(&mut Rng)>,
}

impl Case {
    fn new(scenario: &str, construct: &str, run: impl Fn(&mut Rng) + 'static) -> Self {
        Self {
            name: format!("{scenario}/{construct}"),
            default_seeds: 1,
            expected_failure: None,
            run: Box::new(run),
        }
    }

    /// Returns whether it went as it should.
    fn check(&self, seed: u64, is_verbose: bool) -> bool {
        // A stream for each case, so that one seed gives each construct another mix.
        let stream = |hash: u64, byte| hash.wrapping_mul(31).wrapping_add(u64::from(byte));
        let outcome = machine::run(self.name.bytes().fold(seed, stream), &*self.run);
        let has_passed = match self.expected_failure {
            None => outcome.has_finished,
            Some(failure) => !outcome.has_finished && outcome.log.contains(failure),
        };
        if is_verbose || !has_passed {
            let verdict = if has_passed { "ok" } else { "FAILED" };
            println!("{verdict}: {} --from {seed} --seeds 1", self.name);
            outcome.log.lines().for_each(|line| println!("    {line}"));
        }
        has_passed
    }
}

#[derive(Default)]
struct Options {
    filter: String,
    seeds: Option<u64>,
    from: u64,
    is_verbose: bool,
    lists: bool,
}

impl Options {
    fn parse(mut words: impl Iterator<Item = String>) -> Option<Self> {
        let mut options = Self::default();
        while let Some(word) = words.next() {
            match word.as_str() {
                "--seeds" => options.seeds = Some(words.next()?.parse().ok().filter(|&n| n > 0)?),
                "--from" => options.from = words.next()?.parse().ok()?,
                "--verbose" => options.is_verbose = true,
                "--list" => options.lists = true,
                _ if word.starts_with('-') || !options.filter.is_empty() => return None,
                _ => options.filter = word,
            }
        }
        Some(options)
    }
}

pub fn main() -> ExitCode {
    let Some(options) = Options::parse(std::env::args().skip(1)) else {
        eprintln!("{USAGE}");
        return ExitCode::FAILURE;
    };
    let lists = [
        scenarios::cases,
        one_thread::cases,
        signals::cases,
        mix::cases,
    ];
    let mut cases: Vec<Case> = lists.iter().flat_map(|cases| cases()).collect();
    cases.retain(|case| case.name.contains(&options.filter));
    if cases.is_empty() {
        eprintln!("no case has `{}` in its name; see --list", options.filter);
        return ExitCode::FAILURE;
    }
    if options.lists {
        cases.iter().for_each(|case| println!("{}", case.name));
        return ExitCode::SUCCESS;
    }
    let (mut runs, mut failures) = (0, 0);
    for case in &cases {
        for number in 0..options.seeds.unwrap_or(case.default_seeds) {
            let seed = options.from.wrapping_add(number);
            runs += 1;
            failures += u64::from(!case.check(seed, options.is_verbose));
        }
    }
    println!("{failures} of {runs} runs failed");
    ExitCode::from(u8::from(failures > 0))
}
