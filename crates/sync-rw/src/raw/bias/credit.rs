//! When a lock is worth biasing.
//!
//! Opening and closing cost some hundreds of reads, so reads must first earn them. Each thread
//! samples its counted reads. A sample adds to the lock's credit and a write takes from it, so only
//! a lock with a few hundred reads for each write gets to open. It is all a hint.

use std::cell::Cell;

use sync_primitives::shim;

/// A prime, so that a loop over several locks samples each. A model samples only when it asks to.
const READS_PER_SAMPLE: u32 = if cfg!(loom) { u32::MAX } else { 61 };
/// The credit at which the next sample opens a lock, and which the lock has again as it closes.
pub(super) const ENOUGH: u16 = if cfg!(loom) { 1 } else { 8 };
/// What a write takes.
pub(super) const PER_WRITE: u16 = 2;

const RECENT_BITS: u32 = 7;

// Neither has a destructor, so they can still be read from those of other thread-locals.
shim::thread_local! {
    static UNTIL_SAMPLE: Cell<u32> = const { Cell::new(READS_PER_SAMPLE) };
}
shim::thread_local! {
    /// Hashes of the locks that this thread has sampled lately.
    static RECENT: [Cell<u16>; 1 << RECENT_BITS] = const { [const { Cell::new(0) }; 1 << RECENT_BITS] };
}

/// Counts a read, and says whether it is a sample. If so, the caller calls [`is_recent`].
#[inline]
pub(in crate::raw) fn is_sample() -> bool {
    let count = |left: &Cell<u32>| {
        left.set(left.get().wrapping_sub(1));
        left.get() == 0
    };
    UNTIL_SAMPLE.try_with(count).unwrap_or(false)
}

/// Notes a sample of the lock at `address`, and says whether this thread had one lately. Locks that
/// are each seldom read would otherwise, in time, earn all the leases.
pub(super) fn is_recent(address: usize) -> bool {
    _ = UNTIL_SAMPLE.try_with(|left| left.set(READS_PER_SAMPLE));
    let hash = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (index, mark) = (hash >> (u64::BITS - RECENT_BITS), (hash >> 32) as u16);
    RECENT.try_with(|recent| recent[index as usize].replace(mark) == mark).unwrap_or(false)
}
