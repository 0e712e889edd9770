//! The numbers by which slots name biased locks.
//!
//! An address would not do. A lock may move while a forgotten guard, or a caller of `lock_api`,
//! holds it, and must stay held; and the next lock at that address must be free.
//!
//! A lock has no destructor, so that constant code can drop one. So a lock that is dropped while it is
//! biased keeps its number for ever, and no other can safely have it. To keep such locks from using
//! them all up, each number that nobody has had yet costs more [credit](super::credit) than the last.
//! A lock that lives for some thousands of reads soon cannot pay, and one that stays busy can.

use std::sync::atomic::AtomicUsize;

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

/// How many numbers cost no more than any opening does.
const CHEAP: usize = 512;

/// How many have ever been taken. `Relaxed`, with no partner: a hint.
static USED: AtomicUsize = AtomicUsize::new(0);

/// The credit that a lock needs for the next lease.
pub(super) fn price() -> usize {
    let used = USED.load(Relaxed);
    if used <= CHEAP {
        return 0;
    }
    // Relaxed, with no partner: a hint.
    let taken: u32 = TAKEN[..used.div_ceil(BITS)]
        .iter()
        .map(|word| word.load(Relaxed).count_ones())
        .sum();
    let is_one_returned = (taken as usize) < used;
    if is_one_returned { 0 } else { used - CHEAP }
}

/// The lowest that is free, so that few locks share a column of slots.
pub(super) fn take() -> Option<Lease> {
    TAKEN.iter().enumerate().find_map(|(index, word)| {
        let with_next = |taken: u64| Some(taken | taken.checked_add(1)?);
        // Acquire: pairs with `give_back`, before which the number has left every slot.
        let taken = word.fetch_update(Acquire, Relaxed, with_next).ok()?;
        let number = index * BITS + taken.trailing_ones() as usize;
        if number >= USED.load(Relaxed) {
            USED.store(number + 1, Relaxed);
        }
        Some(Lease::numbered(number))
    })
}

pub(super) fn give_back(lease: Lease) {
    let number = lease.number();
    // Release: pairs with `take`.
    TAKEN[number / BITS].fetch_and(!(1 << (number % BITS)), Release);
}
