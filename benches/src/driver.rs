//! A benchmark target's `main`: runs the rounds of a case, and prints its record.

use std::env;
use std::process::Command;
use std::time::{Duration, Instant};

use criterion::measurement::{Measurement, ValueFormatter};
use criterion::{Criterion, SamplingMode, Throughput};

use crate::rounds::{LEAST_ROUNDS, Rounds};
use crate::{Case, Metric, Record, Suite, callgrind, cores, end_on_panic_or_hang, machine};

/// Short, since the nearer two samples are in time, the more of the machine's noise they share.
const WINDOW: Duration = Duration::from_millis(15);
const PATIENCE: Duration = Duration::from_secs(2);
const WATCHDOG: Duration = Duration::from_secs(600);

/// Runs a benchmark target whose cases `modules` declare.
///
/// | arguments | effect |
/// |---|---|
/// | `--list` | prints the names of the cases |
/// | `--case NAME` | measures one case in this process, and prints its result, and then `record` and its JSON |
/// | `[TEXT]` | does so for each case whose name holds `TEXT`, in a process each |
/// | `--seconds=N` | gives an undecided case this long, in place of 2 s |
/// | `--quick` | is `--seconds=0`: the fewest rounds |
pub fn main(modules: &[fn(&mut Suite)]) {
    let mut suite = Suite::default();
    modules.iter().for_each(|declare| declare(&mut suite));
    suite.cases.iter().for_each(Case::validate);

    let (options, words): (Vec<_>, Vec<_>) = env::args().skip(1).partition(|a| a.starts_with("--"));
    let flag = |name| options.iter().any(|option| option == name);
    let text = words.first().map_or("", String::as_str);
    if flag("--list") {
        suite.cases.iter().for_each(|c| println!("{}", c.name));
    } else if flag("--case") || flag(callgrind::INSIDE) {
        let case = suite.cases.iter_mut().find(|case| case.name == text);
        let case = case.unwrap_or_else(|| panic!("no case is named {text:?}"));
        if flag(callgrind::INSIDE) {
            return callgrind::run_inside(case);
        }
        end_on_panic_or_hang(WATCHDOG);
        let record = measure(case, patience(&options));
        println!("{record}\nrecord {}", record.to_json());
    } else {
        for case in suite.cases.iter().filter(|case| case.name.contains(text)) {
            let status = Command::new(env::current_exe().expect("cannot find this program"))
                .args(["--case", &case.name])
                .args(&options)
                .status();
            assert!(status.is_ok_and(|s| s.success()), "{} failed", case.name);
        }
    }
}

fn patience(options: &[String]) -> Duration {
    let given = options.iter().find_map(|option| match option.as_str() {
        "--quick" => Some("0"),
        option => option.strip_prefix("--seconds="),
    });
    given.map_or(PATIENCE, |seconds| {
        let time = seconds.parse().map(Duration::try_from_secs_f64);
        let time = time.ok().and_then(Result::ok);
        time.unwrap_or_else(|| panic!("{seconds:?} is no number of seconds"))
    })
}

fn measure(case: &mut Case, patience: Duration) -> Record {
    cores(); // Counted before pinning hides them.
    let blank = case.blank_record();
    let record = if let Some(reason) = case.obstacle {
        Err(reason)
    } else if case.pinned && !machine::pin() {
        Err("cannot pin to one CPU here")
    } else if case.terms.metric == Metric::Instructions {
        callgrind::count(case).map(|contenders| Record {
            contenders,
            ..blank.clone()
        })
    } else {
        Ok(play(case, patience))
    };
    record.unwrap_or_else(|reason| Record {
        not_run: Some(reason.to_owned()),
        ..blank
    })
}

fn play(case: &mut Case, patience: Duration) -> Record {
    // Unfairness needs time to show.
    let length = case.length
        * if case.terms.metric == Metric::Time {
            1.0
        } else {
            2.0
        };
    let (once, start) = (case.once, Instant::now());
    let mut rounds = Rounds::new(case, WINDOW.mul_f64(length));
    if once {
        rounds.play();
    } else {
        play_under_criterion(&mut rounds);
        while !rounds.is_over(start.elapsed(), patience) {
            rounds.play();
        }
    }
    rounds.record
}

/// Has criterion take the warm-up and the first rounds, each as one sample. It prints the
/// confidence interval of our figure, and its change since the last run.
fn play_under_criterion(rounds: &mut Rounds<'_>) {
    let mut criterion = Criterion::default()
        .with_measurement(Figure(rounds.record.terms.metric))
        .without_plots()
        .sample_size(LEAST_ROUNDS)
        .nresamples(1001)
        .warm_up_time(Duration::from_nanos(1))
        // Only so that it never asks for more time: a round sets its own length.
        .measurement_time(WATCHDOG);
    let mut group = criterion.benchmark_group(&rounds.record.name);
    group.sampling_mode(SamplingMode::Flat);
    let mut is_warm = false;
    group.bench_function("ours", |bencher| {
        bencher.iter_custom(|iterations| {
            let figure = if is_warm {
                rounds.play()
            } else {
                rounds.warm_up()
            };
            is_warm = true;
            // Criterion divides by `iterations` again.
            figure * iterations as f64
        });
    });
    group.finish();
}

/// Lets criterion analyse any metric. The values come from `iter_custom` alone.
struct Figure(Metric);

impl Measurement for Figure {
    type Intermediate = ();
    type Value = f64;

    fn start(&self) {}

    fn end(&self, (): ()) -> f64 {
        unreachable!("only `iter_custom` is used")
    }

    fn add(&self, left: &f64, right: &f64) -> f64 {
        left + right
    }

    fn zero(&self) -> f64 {
        0.0
    }

    fn to_f64(&self, value: &f64) -> f64 {
        *value
    }

    fn formatter(&self) -> &dyn ValueFormatter {
        self
    }
}

impl ValueFormatter for Figure {
    fn scale_values(&self, _typical: f64, values: &mut [f64]) -> &'static str {
        self.scale_for_machines(values)
    }

    fn scale_throughputs(&self, _: f64, _: &Throughput, values: &mut [f64]) -> &'static str {
        self.scale_for_machines(values)
    }

    fn scale_for_machines(&self, _values: &mut [f64]) -> &'static str {
        match self.0 {
            Metric::Bytes => "B",
            Metric::Fairness => "",
            _ => "ns",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_case_that_lacks_what_it_needs_is_not_run_and_meets_no_target() {
        let mut suite = Suite::default();
        let case = suite.case("a").at_most(100.0).needs(false, "it is off");
        let record = measure(case.ours(|_| unreachable!()), PATIENCE);
        assert_eq!(record.to_string(), "a: NOT RUN: it is off");
        assert_eq!(record.outcome(), None);
    }
}
