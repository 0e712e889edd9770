//! What the `diagnostics` feature adds to a read and a write.

use std::hint::black_box;

use benches::{Padded, Suite};
use sync_rw::{Lock, RwLock};

pub fn cases(suite: &mut Suite) {
    uncontended(suite, "read", |lock| lock.with_shared(|count| *count));
    uncontended(suite, "write", |lock| lock.with_exclusive(|count| *count));
}

fn uncontended(suite: &mut Suite, name: &str, pass: impl Fn(&RwLock<u64>) -> u64 + 'static) {
    let case = suite.case(format!("diagnostics/rwlock-{name}"));
    case.needs(
        cfg!(feature = "diagnostics"),
        "add `--features diagnostics`",
    )
    .at_most(100.0)
    .ours(move |run| {
        let lock = Padded(RwLock::new(0));
        let lock = black_box(&lock);
        run.solo(|| pass(lock))
    });
}
