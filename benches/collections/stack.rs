//! `ConcurrentStack` against the lock-free stacks of lockfree and sdd (which scc builds on).

use std::sync::Mutex;

use benches::{Metric, Suite};

use crate::sequence::{SIZES, Workload, memory};

type Ours = sync_collections::ConcurrentStack<u64>;
type Lockfree = lockfree::stack::Stack<u64>;
type Locked = Mutex<Vec<u64>>;

pub fn cases(suite: &mut Suite) {
    for workload in [Workload::Pairs, Workload::Bursts, Workload::HandOff] {
        for threads in workload.thread_counts() {
            suite
                .case(format!("stack/{}/{threads}t", workload.name()))
                .target(1.0)
                .ours(workload.on::<Ours>(threads))
                .peer("lockfree", workload.on::<Lockfree>(threads))
                .peer("sdd", workload.on::<sdd::Stack<u64>>(threads))
                .reference("Mutex<Vec>", workload.on::<Locked>(threads));
        }
    }
    for (size, items) in SIZES {
        suite
            .case(format!("stack/memory/{size}"))
            .metric(Metric::Bytes)
            .once()
            .at_most(24.5)
            .ours(memory::<Ours>(items))
            .peer("lockfree", memory::<Lockfree>(items))
            .peer("sdd", memory::<sdd::Stack<u64>>(items))
            .reference("Mutex<Vec>", memory::<Locked>(items));
    }
}
