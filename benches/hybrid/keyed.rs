//! `KeyedMutex` against what people build for want of one: a map of shared mutexes.

use std::collections::HashMap;
use std::sync::Arc;

use benches::{Metric, Run, Sample, Suite, bytes_per_item, thread_counts, work};
use sync_hybrid::KeyedMutex;

pub fn cases(suite: &mut Suite) {
    for (name, keys) in [("distinct", u64::MAX), ("16-keys", 16)] {
        for threads in thread_counts(&[1, 2, 8]) {
            suite
                .case(format!("keyed/{name}/{threads}t"))
                .target(1.0)
                .ours(move |run| {
                    let locks = KeyedMutex::new();
                    sections(run, threads, keys, |key| {
                        let _guard = locks.lock(key);
                        work(20);
                    })
                })
                .peer("map of parking_lot", move |run| {
                    let locks = MapOfMutexes::default();
                    sections(run, threads, keys, |key| locks.with(key, || work(20)))
                });
        }
    }
    // All that the table keeps, and not a figure per key.
    suite
        .case("keyed/memory-after-ten-million")
        .metric(Metric::Bytes)
        .once()
        .at_most(8192.0)
        .ours(|_| {
            bytes_per_item(1, || {
                let locks = KeyedMutex::new();
                (0..10_000_000_u64).for_each(|key| drop(locks.lock(key)));
                locks
            })
        });
}

fn sections(run: &mut Run, threads: usize, keys: u64, section: impl Fn(u64) + Sync) -> Sample {
    let section = &section;
    run.threads(threads, |thread| {
        let mut count = (thread as u64) << 40;
        move || {
            count += 1;
            section(count % keys);
        }
    })
}

#[derive(Default)]
struct MapOfMutexes(parking_lot::Mutex<HashMap<u64, Arc<parking_lot::Mutex<()>>>>);

impl MapOfMutexes {
    fn with(&self, key: u64, section: impl FnOnce()) {
        let lock = Arc::clone(self.0.lock().entry(key).or_default());
        let guard = lock.lock();
        section();
        drop(guard);
        // Handles are made and dropped only under the map's lock, so the count is exact.
        let mut map = self.0.lock();
        if Arc::strong_count(&lock) == 2 {
            map.remove(&key);
        }
        drop(lock);
    }
}
