//! When a lock is worth biasing.
//!
//! Opening and closing cost some hundreds of reads, so reads must first earn them. Each thread
//! samples its counted reads. A sample adds to the lock's credit and a write takes from it, so a
//! lock opens only if it has some hundreds of reads for each write, or some dozens that overlap. It is all
//! a hint.

use std::cell::Cell;

use sync_primitives::shim;

/// The most reads between two samples. A model samples only when it asks to.
const INTERVALS: [u32; 6] = if cfg!(loom) {
    [60_000; 6]
} else {
    [7, 13, 31, 61, 127, 251]
};
const LONGEST: usize = INTERVALS.len() - 1;
/// How many steps shorter the interval gets at a sample that overlaps another read, since such reads
/// have more to gain. Any other sample makes it one step longer.
const STEPS_PER_OVERLAP: usize = 5;
/// The credit that opens a lock. It has that again as it closes, so one sample makes up for the write.
pub(super) const ENOUGH: usize = if cfg!(loom) { 2 } else { 8 };
/// How many more a read of a `ReadMostlyLock` counts as.
pub(super) const URGED: u32 = 32;

const UPPER: u32 = 1 << u16::BITS;
const RECENT_BITS: u32 = 7;

// None has a destructor, so they can still be read from those of other thread-locals.
shim::thread_local! {
    /// Two counts that one subtraction keeps: above, what is left until the next sample, and below,
    /// the negative of the number of reads.
    static COUNTS: Cell<u32> = const { Cell::new(INTERVALS[LONGEST] * UPPER) };
}
shim::thread_local! {
    /// An index into `INTERVALS`.
    static STEP: Cell<usize> = const { Cell::new(LONGEST) };
}
shim::thread_local! {
    /// Hashes of the locks that this thread has sampled lately.
    static RECENT: [Cell<u16>; 1 << RECENT_BITS] = const { [const { Cell::new(0) }; 1 << RECENT_BITS] };
}

/// Counts a read as `reads`, and says whether a sample is due. If so, the caller calls [`restart`].
///
/// `reads` must not depend on the lock's word, or a run of reads would wait for each cache miss in turn.
#[inline]
pub(in crate::raw) fn is_sample(reads: u32) -> bool {
    let count = |left: &Cell<u32>| {
        let (rest, is_due) = left.get().overflowing_sub(reads * UPPER + 1);
        left.set(rest);
        is_due
    };
    COUNTS.try_with(count).unwrap_or(false)
}

/// How many counted reads this thread has made. It wraps.
pub(in crate::raw) fn reads_so_far() -> u16 {
    COUNTS
        .try_with(|counts| (counts.get() as u16).wrapping_neg())
        .unwrap_or(0)
}

/// Begins the interval after a sample.
pub(super) fn restart(has_overlapped: bool) {
    let next = |step: &Cell<usize>| {
        step.update(|step| match has_overlapped {
            true => step.saturating_sub(STEPS_PER_OVERLAP),
            false => LONGEST.min(step + 1),
        });
        step.get()
    };
    let interval = INTERVALS[STEP.try_with(next).unwrap_or(LONGEST)];
    _ = COUNTS.try_with(|counts| {
        // A fixed interval would fall on the same lock in every pass of a loop whose length divides it.
        let reads = counts.get() % UPPER;
        let mixed = reads.wrapping_mul(0x9e37_79b9);
        let jitter =
            ((mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b) >> 16) * (interval / 4) / UPPER;
        counts.set((interval - 1 - jitter) * UPPER + reads);
    });
}

/// Notes a sample of the lock at `address`, and says whether this thread had one lately. Locks that
/// are each seldom read would otherwise, in time, earn all the leases.
pub(super) fn is_recent(address: usize) -> bool {
    let hash = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (index, mark) = (hash >> (u64::BITS - RECENT_BITS), (hash >> 32) as u16);
    RECENT
        .try_with(|recent| recent[index as usize].replace(mark) == mark)
        .unwrap_or(false)
}
