//! The metrics of a web server in prometheus: each request adds to a counter and to a histogram,
//! which it finds by their labels. Now and then a thread serves a scrape.
//!
//! Finding a metric read-locks the `RwLock` of its family, and a new set of labels write-locks it.

use benches::Sample;
use prometheus::{HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, TextEncoder};

use crate::Plan;
use crate::client::{Dice, Total};

const ROUTE_BITS: u32 = 5;
const REQUESTS_PER_SCRAPE: u64 = 100_000;

pub fn load(plan: Plan) -> Sample {
    let routes = &Vec::from_iter((0..1 << ROUTE_BITS).map(|n| format!("/api/v1/resource{n}")));
    let (registry, answers, latency) = &declare().expect("cannot declare the metrics");
    let requests = Total::default();
    let sample = plan.measure(|run| {
        run.threads(plan.threads, |_| {
            let (mut dice, mut requests) = (Dice::new(), requests.part());
            move || {
                let route = routes[dice.popular(ROUTE_BITS) as usize].as_str();
                let method = if dice.below(5) == 0 { "POST" } else { "GET" };
                let status = match dice.below(100) {
                    0 => "500",
                    1..=4 => "404",
                    _ => "200",
                };
                answers.with_label_values(&[method, route, status]).inc();
                let seconds = f64::from(dice.popular(10)) / 1e3;
                latency.with_label_values(&[route]).observe(seconds);
                if requests.count() % REQUESTS_PER_SCRAPE == 0 {
                    scrape(registry);
                }
            }
        })
    });
    let page = scrape(registry);
    for name in ["answers_total{", "latency_seconds_count{"] {
        let lines = page.lines().filter(|line| line.starts_with(name));
        let counts = lines.filter_map(|line| line.rsplit(' ').next()?.parse::<u64>().ok());
        assert_eq!(counts.sum::<u64>(), requests.get(), "{name}…}} is wrong");
    }
    sample
}

fn declare() -> prometheus::Result<(Registry, IntCounterVec, HistogramVec)> {
    let answers = Opts::new("answers_total", "Requests answered");
    let answers = IntCounterVec::new(answers, &["method", "route", "status"])?;
    let latency = HistogramOpts::new("latency_seconds", "Time to answer");
    let latency = HistogramVec::new(latency, &["route"])?;
    let registry = Registry::new();
    registry.register(Box::new(answers.clone()))?;
    registry.register(Box::new(latency.clone()))?;
    Ok((registry, answers, latency))
}

fn scrape(registry: &Registry) -> String {
    let page = TextEncoder::new().encode_to_string(&registry.gather());
    page.expect("cannot encode the metrics")
}
