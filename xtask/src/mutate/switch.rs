//! The run-time switch behind every mutant. It is compiled only as a module of the scratch copy of
//! sync-primitives, and uses std's types, so that loom does not see it.

use std::collections::BTreeSet;
use std::sync::{LazyLock, Mutex};

static CHOSEN: LazyLock<Option<u64>> =
    LazyLock::new(|| std::env::var("MUTANT").ok().map(|id| id.parse().unwrap()));
static REACHED: Mutex<BTreeSet<u64>> = Mutex::new(BTreeSet::new());

/// Whether this run has the fault `id`. A run without any says which ones it reaches.
#[inline(never)]
pub fn is_on(id: u64) -> bool {
    if CHOSEN.is_none() && REACHED.lock().unwrap().insert(id) {
        eprintln!("reached {id}");
    }
    *CHOSEN == Some(id)
}
