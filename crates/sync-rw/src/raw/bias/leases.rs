//! The numbers by which slots name biased locks.
//!
//! An address would not do. A lock may move while a forgotten guard, or a caller of `lock_api`,
//! holds it, and must stay held; and the next lock at that address must be free.

use sync_primitives::shim::atomic::{
    AtomicU64,
    Ordering::{Acquire, Relaxed, Release},
};

use super::{
    table,
    word::{Lease, NUMBERS},
};

const BITS: usize = u64::BITS as usize;
const WORDS: usize = if cfg!(loom) { 1 } else { NUMBERS / BITS };

table! {
    /// A bit for each number that some lock has.
    static TAKEN: [AtomicU64; WORDS] = AtomicU64::new(0);
}

/// The lowest that is free, so that few locks share a column of slots.
pub(super) fn take() -> Option<Lease> {
    TAKEN.iter().enumerate().find_map(|(index, word)| {
        let with_next = |taken: u64| Some(taken | taken.checked_add(1)?);
        // Acquire: pairs with `give_back`, before which the number has left every slot.
        let taken = word.fetch_update(Acquire, Relaxed, with_next).ok()?;
        Some(Lease::numbered(
            index * BITS + taken.trailing_ones() as usize,
        ))
    })
}

pub(super) fn give_back(lease: Lease) {
    let number = lease.number();
    // Release: pairs with `take`.
    TAKEN[number / BITS].fetch_and(!(1 << (number % BITS)), Release);
}
