//! What the `diagnostics` feature adds to a lock and unlock.

use std::cell::RefCell;
use std::hint::black_box;

use benches::{Padded, Suite};
use sync_hybrid::{Lock, Mutex, ReentrantMutex};

pub fn cases(suite: &mut Suite) {
    uncontended::<Mutex<u64>>(suite, "mutex");
    uncontended::<ReentrantMutex<RefCell<u64>>>(suite, "reentrant-mutex");
}

fn uncontended<L: Lock<u64>>(suite: &mut Suite, name: &str) {
    suite
        .case(format!("diagnostics/{name}"))
        .needs(
            cfg!(feature = "diagnostics"),
            "add `--features diagnostics`",
        )
        .at_most(100.0)
        .ours(|run| {
            let lock = Padded(L::new(0));
            let lock = black_box(&lock);
            run.solo(|| lock.with_exclusive(|count| *count += 1))
        })
        // Timing a hold takes two readings, which no bookkeeping can save.
        .reference("two clock readings", |run| {
            run.solo(|| std::time::Instant::now().elapsed())
        });
}
