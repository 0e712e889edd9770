//! A benchmark target's `main`: runs the rounds of a case under criterion, and prints its record.

use std::process::{self, Command};
use std::time::Duration;
use std::{env, panic, thread};

use criterion::measurement::{Measurement, ValueFormatter};
use criterion::{Criterion, SamplingMode, Throughput};
use serde_json::{Map, Value, json};

use crate::{Case, Metric, Run, Sample, Suite, cores, machine};

/// The fewest samples that criterion accepts.
const ROUNDS: usize = 10;
const FULL_WINDOW: Duration = Duration::from_millis(50);
const QUICK_WINDOW: Duration = Duration::from_millis(15);
const WATCHDOG: Duration = Duration::from_secs(600);

/// Runs a benchmark target whose cases `modules` declare.
///
/// | arguments | effect |
/// |---|---|
/// | `--list` | prints the names of the cases |
/// | `--case NAME` | measures one case in this process, and prints `record` and its JSON |
/// | `[TEXT]` | does so for each case whose name holds `TEXT`, in a process each |
/// | `--quick` | takes shorter samples |
pub fn main(modules: &[fn(&mut Suite)]) {
    let mut suite = Suite::default();
    modules.iter().for_each(|declare| declare(&mut suite));
    suite.cases.iter().for_each(Case::validate);

    let args: Vec<String> = env::args().skip(1).collect();
    let flag = |name| args.iter().any(|arg| arg == name);
    let text = args.iter().find(|arg| !arg.starts_with("--"));
    let text = text.map_or("", String::as_str);
    if flag("--list") {
        suite.cases.iter().for_each(|c| println!("{}", c.name));
    } else if flag("--case") {
        let case = suite.cases.iter_mut().find(|case| case.name == text);
        let case = case.unwrap_or_else(|| panic!("no case is named {text:?}"));
        end_on_panic_or_hang();
        println!("record {}", measure(case, flag("--quick")));
    } else {
        for case in suite.cases.iter().filter(|case| case.name.contains(text)) {
            let status = Command::new(env::current_exe().expect("cannot find this program"))
                .args(["--case", &case.name])
                .args(flag("--quick").then_some("--quick"))
                .status();
            assert!(status.is_ok_and(|s| s.success()), "{} failed", case.name);
        }
    }
}

/// A worker that panics would leave the others waiting for it.
fn end_on_panic_or_hang() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        print(info);
        process::exit(101);
    }));
    thread::spawn(|| {
        thread::sleep(WATCHDOG);
        panic!("the case has not finished in {WATCHDOG:?}");
    });
}

fn measure(case: &mut Case, quick: bool) -> Value {
    cores(); // Counted before pinning hides them.
    if case.pinned && !machine::pin() {
        return json!({ "name": case.name, "not_run": "cannot pin to one CPU here" });
    }
    let window = if quick { QUICK_WINDOW } else { FULL_WINDOW }.mul_f64(case.length);
    let mut runs: Vec<Run> = case.contenders.iter().map(|_| Run::new(window)).collect();
    let mut rounds = Vec::new();
    if case.once {
        rounds.push(round(case, &mut runs, 0));
    } else {
        let (name, metric) = (case.name.clone(), case.metric);
        let expected = window * (ROUNDS * runs.len()) as u32;
        sample_rounds(&name, metric, expected, &mut || {
            let samples = round(case, &mut runs, rounds.len());
            let ours = samples[0].get(metric);
            rounds.push(samples);
            ours.expect("checked by `round`")
        });
        rounds.drain(..rounds.len() - ROUNDS); // The warm-up.
    }
    record(case, &rounds)
}

/// Samples every contender once, starting with a different one in each round.
fn round(case: &mut Case, runs: &mut [Run], number: usize) -> Vec<Sample> {
    let mut samples = vec![Sample::default(); runs.len()];
    for turn in 0..runs.len() {
        let index = (number + turn) % runs.len();
        let contender = &mut case.contenders[index];
        samples[index] = (contender.sample)(&mut runs[index]);
        let (name, metric) = (&contender.name, case.metric);
        let figure = samples[index].get(metric);
        assert!(figure.is_some(), "{name} did not measure {metric:?}");
    }
    samples
}

/// Has criterion call `round` for one warm-up and `ROUNDS` samples. Criterion prints the
/// confidence interval of our figure, and its change since the last run.
fn sample_rounds(name: &str, metric: Metric, expected: Duration, round: &mut dyn FnMut() -> f64) {
    let mut criterion = Criterion::default()
        .with_measurement(Figure(metric))
        .without_plots()
        .sample_size(ROUNDS)
        .nresamples(1001)
        .warm_up_time(Duration::from_nanos(1))
        .measurement_time(expected * 4);
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    group.bench_function("ours", |bencher| {
        // A round sets its own length. Criterion divides by `iterations` again.
        bencher.iter_custom(|iterations| round() * iterations as f64);
    });
    group.finish();
}

fn record(case: &Case, rounds: &[Vec<Sample>]) -> Value {
    let contenders = case.contenders.iter().enumerate().map(|(index, c)| {
        let series = |&(metric, _): &(Metric, f64)| {
            let figures = rounds.iter().filter_map(|round| round[index].get(metric));
            let rounded = figures.map(|figure| (figure * 1e3).round() / 1e3);
            (metric.key().to_owned(), rounded.collect())
        };
        let figures: Map<_, _> = rounds[0][index].figures.iter().map(series).collect();
        let role = format!("{:?}", c.role).to_lowercase();
        json!({ "name": c.name, "role": role, "figures": figures })
    });
    json!({
        "name": case.name,
        "metric": case.metric.key(),
        "target": case.target,
        "rivals": case.rivals,
        "ceiling": case.ceiling,
        "contenders": contenders.collect::<Value>(),
    })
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
    use std::cell::RefCell;
    use std::rc::Rc;

    use super::*;

    #[test]
    fn rounds_rotate_and_keep_each_contenders_figures() {
        let order = Rc::new(RefCell::new(Vec::new()));
        let contender = |figure: f64| {
            let order = Rc::clone(&order);
            move |_: &mut Run| {
                order.borrow_mut().push(figure);
                Sample::default().with(Metric::Time, figure)
            }
        };
        let mut suite = Suite::default();
        let case = suite.case("a");
        case.peer("b", contender(2.0)).ours(contender(1.0));
        let mut runs = [Run::new(Duration::ZERO), Run::new(Duration::ZERO)];
        let rounds = [round(case, &mut runs, 0), round(case, &mut runs, 1)];
        assert_eq!(*order.borrow(), [1.0, 2.0, 2.0, 1.0]);
        let contenders = &record(case, &rounds)["contenders"];
        assert_eq!(contenders[0]["role"], "ours");
        assert_eq!(contenders[0]["figures"]["time"], json!([1.0, 1.0]));
        assert_eq!(contenders[1]["figures"]["time"], json!([2.0, 2.0]));
    }
}
