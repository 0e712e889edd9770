//! `ConcurrentBag` against the queue that it would replace as a pool.

use benches::{Metric, Suite};
use crossbeam_queue::SegQueue;

use crate::sequence::{SIZES, Workload, memory};

type Ours = sync_collections::ConcurrentBag<u64>;

pub fn cases(suite: &mut Suite) {
    for workload in [Workload::Pairs, Workload::Bursts, Workload::HandOff] {
        for threads in workload.thread_counts() {
            let case = suite
                .case(format!("bag/{}/{threads}t", workload.name()))
                .ours(workload.on::<Ours>(threads))
                .peer("SegQueue", workload.on::<SegQueue<u64>>(threads));
            // In a hand-off every pop steals, which is not what a bag is for.
            if !matches!(workload, Workload::HandOff) {
                case.target(0.5);
            }
        }
    }
    for (size, items) in SIZES {
        suite
            .case(format!("bag/memory/{size}"))
            .metric(Metric::Bytes)
            .once()
            .at_most(11.0)
            .ours(memory::<Ours>(items))
            .peer("SegQueue", memory::<SegQueue<u64>>(items));
    }
}
