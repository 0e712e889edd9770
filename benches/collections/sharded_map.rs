//! `ShardedMap` against dashmap and scc.

use std::borrow::Borrow;
use std::hint::black_box;
use std::time::{Duration, Instant};

use benches::{Case, Metric, Padded, Run, Sample, Suite, thread_counts};

use crate::map::peers::{Counter, Dashmap, Key, Map, Ours, Scc, Sharded};
use crate::map::workloads::{Dice, Fill, Spread, Steady, Workload, grow};

const SIZES: [(&str, u32); 3] = [("10k", 10_000), ("100k", 100_000), ("1M", 1_000_000)];
/// A sample of growth fills as many maps as it takes to make this many inserts.
const LEAST_INSERTS: u32 = 200_000;

pub fn cases(suite: &mut Suite) {
    for threads in thread_counts(&[1, 2, 8]) {
        for size in SIZES {
            timed::<u64>(suite, size, threads);
            timed::<String>(suite, size, threads);
        }
    }

    let case = suite.case("sharded_map/slowest-insert/10M");
    (case.metric(Metric::WorstWait).once())
        .ours(|_| slowest_insert::<Sharded<_>>())
        .peer("dashmap", |_| slowest_insert::<Dashmap<_>>())
        .peer("scc", |_| slowest_insert::<Scc<_>>())
        .reference("ConcurrentMap", |_| slowest_insert::<Ours<_>>());

    let mut memory = |name: &str, fill: Fill, aim: fn(&mut Case) -> &mut Case| {
        aim(suite.case(format!("sharded_map/memory/{name}")))
            .metric(Metric::Bytes)
            .once()
            .ours(move |run| fill.sample::<u64, Sharded<_>>(run))
            .peer("dashmap", move |run| fill.sample::<u64, Dashmap<_>>(run))
            .reference("scc", move |run| fill.sample::<u64, Scc<_>>(run));
    };
    memory("1", Fill::Small(1), |case| case.at_most(511.0));
    memory("100", Fill::Small(100), |case| case.target(2.0));
    memory("1M-to-2M", Fill::Doubling(1_000_000), |case| {
        case.target(1.1)
    });
}

fn timed<K: Key>(suite: &mut Suite, (size, keys): (&str, u32), threads: usize) {
    for work in [Work::Read, Work::Mixed, Work::Count, Work::Grow] {
        let name = format!("{work:?}/{}", K::NAME).to_lowercase();
        (suite.case(format!("sharded_map/{name}/{size}-keys/{threads}t")))
            .target(1.1)
            .ours(sampler::<K, Sharded<K>>(work, keys, threads))
            .peer("dashmap", sampler::<K, Dashmap<K>>(work, keys, threads))
            .peer("scc", sampler::<K, Scc<K>>(work, keys, threads));
    }
}

#[derive(Clone, Copy, Debug)]
enum Work {
    /// 2% writes.
    Read,
    /// 50% writes.
    Mixed,
    /// Adding one to a value, in place.
    Count,
    Grow,
}

/// A contender fills its map once for all its samples, since that takes longer than they do.
fn sampler<K: Key, M: Counter<K>>(
    work: Work,
    len: u32,
    threads: usize,
) -> impl FnMut(&mut Run) -> Sample {
    let (mut keys, mut full) = (None, None);
    move |run| {
        let keys: &Vec<K> = keys.get_or_insert_with(|| (0..len).map(K::nth).collect());
        let write_percent = match work {
            Work::Read => Some(2),
            Work::Mixed => Some(50),
            Work::Count => None,
            Work::Grow => return grow::<K, M>(keys, LEAST_INSERTS.div_ceil(len), threads),
        };
        let map: &Padded<M> = full.get_or_insert_with(|| Padded(M::of(keys)));
        if let Some(write_percent) = write_percent {
            let steady = Steady {
                keys: len,
                write_percent,
                removes: true,
                spread: Spread::Uniform,
                threads,
            };
            return steady.run_on(run, &map.0, keys);
        }
        run.threads(threads, |thread| {
            let mut dice = Dice::of_thread(thread);
            move || map.count(K::pick(keys, dice.roll(Spread::Uniform, len).0).borrow())
        })
    }
}

/// The longest of ten million inserts by one thread, which is one that makes a table grow.
fn slowest_insert<M: Map<u64>>() -> Sample {
    let (map, mut worst, mut last) = (M::empty(), Duration::ZERO, Instant::now());
    for key in 0..10_000_000 {
        map.write(black_box(key), 0);
        let now = Instant::now();
        (worst, last) = (worst.max(now - last), now);
    }
    Sample::default().with(Metric::WorstWait, worst.as_nanos() as f64)
}
