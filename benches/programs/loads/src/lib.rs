//! Published crates that lock with parking_lot, each under a load. A load checks its own result,
//! and panics if it is wrong.
//!
//! The loads were fixed before any was measured. Do not change one because of its result.

// Each load uses only some of the shared parts.
#![cfg_attr(not(feature = "default"), allow(dead_code))]

#[cfg(any(feature = "moka", feature = "quick_cache"))]
mod cache;
mod client;
#[cfg(feature = "sled")]
mod database;
#[cfg(feature = "prometheus")]
mod metrics;
#[cfg(feature = "r2d2")]
mod pool;
#[cfg(feature = "tokio")]
mod service;

use std::env;
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::time::Duration;

use benches::{Metric, Run, Sample, end_on_panic_or_hang};

type Load = fn(Plan) -> Sample;

const LOADS: &[(&str, Load)] = &[
    #[cfg(feature = "sled")]
    ("sled", database::load),
    #[cfg(feature = "quick_cache")]
    ("quick_cache", cache::quick_cache),
    #[cfg(feature = "moka")]
    ("moka", cache::moka),
    #[cfg(feature = "r2d2")]
    ("r2d2", pool::load),
    #[cfg(feature = "prometheus")]
    ("prometheus", metrics::load),
    #[cfg(feature = "tokio")]
    ("tokio", service::load),
];

/// Takes one sample, and prints the nanoseconds of a request: by the wall clock, and with several
/// threads also of CPU time.
pub fn main() -> ExitCode {
    let Some((load, plan)) = parse(&Vec::from_iter(env::args().skip(1))) else {
        let names = Vec::from_iter(LOADS.iter().map(|(name, _)| *name));
        eprintln!("arguments: {} THREADS MILLISECONDS", names.join("|"));
        return ExitCode::FAILURE;
    };
    end_on_panic_or_hang(Duration::from_secs(60) + plan.window * 10);
    let sample = load(plan);
    for metric in [Metric::Time, Metric::Cpu] {
        if let Some(figure) = sample.get(metric) {
            println!("{} {figure:.2}", metric.key());
        }
    }
    ExitCode::SUCCESS
}

fn parse(args: &[String]) -> Option<(Load, Plan)> {
    let [name, threads, millis] = args else {
        return None;
    };
    let (_, load) = LOADS.iter().find(|(known, _)| known == name)?;
    let threads = threads.parse::<NonZeroUsize>().ok()?.get();
    let window = Duration::from_millis(millis.parse().ok()?);
    Some((*load, Plan { threads, window }))
}

#[derive(Clone, Copy)]
struct Plan {
    threads: usize,
    window: Duration,
}

impl Plan {
    /// Takes a short sample to warm the new process up, and then the one that counts.
    fn measure(self, mut sample: impl FnMut(&mut Run) -> Sample) -> Sample {
        _ = sample(&mut Run::new(self.window / 4));
        sample(&mut Run::new(self.window))
    }
}
