//! What ownership and recursion cost: `ReentrantRwLock` over `RwLock`.

use benches::{Suite, thread_counts};

use crate::workloads::{Ours, Reentrant, lone_reads, lone_writes, mixed};

const TARGET: f64 = 1.7;

pub fn cases(suite: &mut Suite) {
    suite
        .case("reentrant/uncontended/read")
        .internal()
        .target(TARGET)
        .ours(lone_reads::<Reentrant>)
        .peer("RwLock", lone_reads::<Ours>);
    suite
        .case("reentrant/uncontended/write")
        .internal()
        .target(TARGET)
        .ours(lone_writes::<Reentrant>)
        .peer("RwLock", lone_writes::<Ours>);
    for threads in thread_counts(&[2, 8]) {
        suite
            .case(format!("reentrant/10%-writes/{threads}t"))
            .internal()
            .target(TARGET)
            .ours(move |run| mixed::<Reentrant>(run, threads, 10.0, 20))
            .peer("RwLock", move |run| mixed::<Ours>(run, threads, 10.0, 20));
    }
}
