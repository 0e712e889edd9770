//! `ReadMostlyLock` against crossbeam's `ShardedLock`.

use benches::{Padded, Run, Sample, Suite, thread_counts};

use crate::workloads::{Lock, Ours, ReadMostly, Sharded, lone_writes, mixed};

pub fn cases(suite: &mut Suite) {
    for threads in thread_counts(&[1, 2, 8]) {
        suite
            .case(format!("read_mostly/reads/{threads}t"))
            .target(0.8)
            .ours(move |run| reads::<ReadMostly>(run, threads))
            .peer("ShardedLock", move |run| reads::<Sharded>(run, threads))
            .reference("RwLock", move |run| reads::<Ours>(run, threads));
    }
    suite
        .case("read_mostly/two-readers-over-one")
        .internal()
        .target(1.0 / 1.8)
        .ours(|run| reads::<ReadMostly>(run, 2))
        .peer("one reader", |run| reads::<ReadMostly>(run, 1));
    suite
        .case("read_mostly/writes/1t")
        .ours(lone_writes::<ReadMostly>)
        .peer("ShardedLock", lone_writes::<Sharded>);
    for threads in thread_counts(&[1, 2, 8]) {
        suite
            .case(format!("read_mostly/1%-writes/{threads}t"))
            .target(1.0)
            .ours(move |run| mixed::<ReadMostly>(run, threads, 1.0, 0))
            .peer("ShardedLock", move |run| {
                mixed::<Sharded>(run, threads, 1.0, 0)
            })
            .reference("RwLock", move |run| mixed::<Ours>(run, threads, 1.0, 0));
    }
}

fn reads<L: Lock>(run: &mut Run, threads: usize) -> Sample {
    let lock = &Padded(L::default());
    run.threads(threads, |_| move || lock.reading(|value| *value))
}
