//! `ConcurrentQueue` against the unbounded queues of crossbeam and concurrent-queue.

use std::collections::VecDeque;
use std::sync::Mutex;

use benches::{Metric, Suite};
use crossbeam_queue::SegQueue;

use crate::sequence::{SIZES, Workload, memory};

type Ours = sync_collections::ConcurrentQueue<u64>;
type Smol = concurrent_queue::ConcurrentQueue<u64>;
type Locked = Mutex<VecDeque<u64>>;

pub fn cases(suite: &mut Suite) {
    for workload in [Workload::Pairs, Workload::Bursts, Workload::HandOff] {
        for threads in workload.thread_counts() {
            suite
                .case(format!("queue/{}/{threads}t", workload.name()))
                .target(0.8)
                .ours(workload.on::<Ours>(threads))
                .peer("SegQueue", workload.on::<SegQueue<u64>>(threads))
                .peer("concurrent-queue", workload.on::<Smol>(threads))
                .reference("Mutex<VecDeque>", workload.on::<Locked>(threads));
        }
    }
    for (size, items) in SIZES {
        suite
            .case(format!("queue/memory/{size}"))
            .metric(Metric::Bytes)
            .once()
            .at_most(11.0)
            .ours(memory::<Ours>(items))
            .peer("SegQueue", memory::<SegQueue<u64>>(items))
            .peer("concurrent-queue", memory::<Smol>(items))
            .reference("Mutex<VecDeque>", memory::<Locked>(items));
    }
}
