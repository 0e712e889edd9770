//! `ConcurrentMap` against dashmap, scc and papaya.

pub mod peers;
pub mod workloads;

use benches::{Case, Metric, Suite, thread_counts};
use peers::{DashSet, Dashmap, Key, OurSet, Ours, Papaya, Scc, SccIndex, SccSet};
use workloads::{Fill, Grow, Spread, Steady, Workload};

/// How many different keys a case uses, unless its name says otherwise.
const KEYS: u32 = 10_000;

pub fn cases(suite: &mut Suite) {
    for threads in thread_counts(&[1, 2, 8]) {
        for spread in [Spread::Uniform, Spread::Skewed] {
            timed::<u64>(suite, spread, threads);
            timed::<String>(suite, spread, threads);
        }
    }
    for (name, base) in read_and_mixed(Spread::Uniform, 2) {
        // From the first-level cache to main memory. An entry is one step further from its table
        // than in dashmap and scc, which costs most where their data fits a cache and ours does not.
        for (size, keys) in [("500", 500), ("100k", 100_000), ("1M", 1_000_000)] {
            let case = suite.case(format!("map/{name}/int/{size}-keys/2t"));
            declare::<u64>(case, Steady { keys, ..base });
        }
        let removes = false;
        let case = suite.case(format!("map/{name}/int/no-removal/2t"));
        declare::<u64>(case, Steady { removes, ..base });
    }

    let [(_, reads), _] = read_and_mixed(Spread::Uniform, 2);
    let hot = Steady {
        keys: 1,
        write_percent: 0,
        ..reads
    };
    enter::<u64>(
        suite.case("map/hot-key/2t").target_against("dashmap", 0.5),
        hot,
    );
    (suite.case("map/set/read/2t").target(1.25))
        .ours(move |run| reads.sample::<u64, OurSet<_>>(run))
        .peer("dashmap", move |run| reads.sample::<u64, DashSet<_>>(run))
        .peer("scc", move |run| reads.sample::<u64, SccSet<_>>(run));

    for (size, fill) in [
        ("1", Fill::Small(1)),
        ("100", Fill::Small(100)),
        ("1M", Fill::Large(1_000_000)),
        ("1M-to-2M", Fill::Doubling(1_000_000)),
        ("10M", Fill::Large(10_000_000)),
    ] {
        let case = suite.case(format!("map/memory/{size}"));
        enter::<u64>(case.metric(Metric::Bytes).once(), fill);
        if matches!(fill, Fill::Small(_)) {
            case.target_against("dashmap", 2.0);
        }
    }
    let case = suite.case("map/memory/10M-over-1M");
    case.metric(Metric::Bytes).once().internal().target(1.0);
    case.ours(|run| Fill::Large(10_000_000).sample::<u64, Ours<_>>(run));
    case.peer("1M", |run| {
        Fill::Large(1_000_000).sample::<u64, Ours<_>>(run)
    });
}

fn timed<K: Key>(suite: &mut Suite, spread: Spread, threads: usize) {
    let tail = format!("{}/{spread:?}/{threads}t", K::NAME).to_lowercase();
    for (name, work) in read_and_mixed(spread, threads) {
        declare::<K>(suite.case(format!("map/{name}/{tail}")), work);
    }
    let case = suite.case(format!("map/grow/{tail}"));
    enter::<K>(case.target_against("papaya", 0.8), Grow { spread, threads });
}

fn read_and_mixed(spread: Spread, threads: usize) -> [(&'static str, Steady); 2] {
    let steady = |write_percent| Steady {
        keys: KEYS,
        write_percent,
        removes: true,
        spread,
        threads,
    };
    [("read", steady(2)), ("mixed", steady(50))]
}

fn declare<K: Key>(case: &mut Case, work: Steady) {
    match work.write_percent {
        2 => case.target(1.25),
        _ => case.target_against("papaya", 0.8),
    };
    enter::<K>(case, work);
}

fn enter<K: Key>(case: &mut Case, work: impl Workload) {
    case.ours(move |run| work.sample::<K, Ours<K>>(run))
        .peer("dashmap", move |run| work.sample::<K, Dashmap<K>>(run))
        .peer("scc", move |run| work.sample::<K, Scc<K>>(run))
        .peer("scc-index", move |run| work.sample::<K, SccIndex<K>>(run))
        .peer("papaya", move |run| work.sample::<K, Papaya<K>>(run));
}
