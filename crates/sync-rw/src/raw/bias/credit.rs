//! When a lock is worth biasing.
//!
//! Opening and closing cost some hundreds of reads, so reads must first earn them. Each thread
//! samples its counted reads. A sample adds to the lock's credit and a write takes from it, so a
//! lock opens only if it has over a hundred reads for each write, or a dozen that overlap. It is all
//! a hint.

use std::cell::Cell;

use sync_primitives::shim;

/// A prime, so that a loop over several locks samples each. A model samples only when it asks to.
const READS_PER_SAMPLE: u32 = if cfg!(loom) { 60_000 } else { 127 };
/// The credit that opens a lock. It has that again as it closes, so one sample makes up for the write.
pub(super) const ENOUGH: usize = if cfg!(loom) { 2 } else { 8 };
/// What a read counts as if it shares the lock's cache line with others, and so has more to gain.
const SHARED_READ: u32 = 16;

const UPPER: u32 = 1 << u16::BITS;
const RECENT_BITS: u32 = 7;

// Neither has a destructor, so they can still be read from those of other thread-locals.
shim::thread_local! {
    /// Two counts that one subtraction keeps: above, what is left until the next sample, and below,
    /// the negative of the number of reads.
    static COUNTS: Cell<u32> = const { Cell::new(READS_PER_SAMPLE * UPPER) };
}
shim::thread_local! {
    /// Hashes of the locks that this thread has sampled lately.
    static RECENT: [Cell<u16>; 1 << RECENT_BITS] = const { [const { Cell::new(0) }; 1 << RECENT_BITS] };
}

/// Counts a read, and says whether a sample is due. If so, the caller calls [`is_recent`].
#[inline]
pub(in crate::raw) fn is_sample(is_shared: bool) -> bool {
    let reads = if is_shared { SHARED_READ } else { 1 };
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

/// Notes a sample of the lock at `address`, and says whether this thread had one lately. Locks that
/// are each seldom read would otherwise, in time, earn all the leases.
pub(super) fn is_recent(address: usize) -> bool {
    _ = COUNTS.try_with(|counts| counts.set((READS_PER_SAMPLE - 1) * UPPER + counts.get() % UPPER));
    let hash = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (index, mark) = (hash >> (u64::BITS - RECENT_BITS), (hash >> 32) as u16);
    RECENT
        .try_with(|recent| recent[index as usize].replace(mark) == mark)
        .unwrap_or(false)
}
