//! Where a shard's table lies, for callers who do not have its lock yet.
//!
//! A call needs three cache lines: the lock's, the tags' and the entry's. Each has the address of the
//! next, so their misses would come one after another. With a hint they overlap.
//!
//! It rests on how hashbrown lays a table out: a tag for each bucket upwards from one address, and the
//! entries downwards from it. Nothing is read through a hint, so a wrong one costs only time.

use std::ptr;
// Not loom's, since they are no part of any protocol.
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hashbrown::HashTable;

use crate::prefetch::prefetch;

/// Relaxed everywhere, with no partner.
#[derive(Default)]
pub(super) struct Hint {
    tags: AtomicUsize,
    mask: AtomicUsize,
}

impl Hint {
    /// Points to `table`, and returns whether it could: only an entry gives an address away.
    #[cold]
    pub(super) fn point_to<T>(&self, table: &HashTable<T>) -> bool {
        let first = if table.is_empty() {
            None
        } else {
            table.iter_buckets().next()
        };
        let Some((index, entry)) = first.and_then(|index| Some((index, table.get_bucket(index)?)))
        else {
            return false;
        };
        let tags = ptr::from_ref(entry).wrapping_add(index + 1);
        self.tags.store(tags.addr(), Relaxed);
        self.mask.store(table.num_buckets() - 1, Relaxed);
        true
    }

    /// The tag and the entry of the first bucket that `hash` tries.
    #[inline(always)]
    fn home<T>(&self, hash: u64) -> (*const u8, *const T) {
        let tags = ptr::without_provenance::<u8>(self.tags.load(Relaxed));
        let index = hash as usize & self.mask.load(Relaxed);
        (
            tags.wrapping_add(index),
            tags.cast::<T>().wrapping_sub(index + 1),
        )
    }

    #[inline(always)]
    pub(super) fn prefetch<T>(&self, hash: u64) {
        let (tag, entry) = self.home::<T>(hash);
        prefetch(tag);
        prefetch(entry);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn hashbrown_lays_entries_out_as_a_hint_expects() {
        let (hint, mut table) = (Hint::default(), HashTable::<[u64; 3]>::with_capacity(100));
        assert!(!hint.point_to(&table));
        let entries = [5, 77, 1 << 40].map(|hash| {
            let entry = table.insert_unique(hash, [hash; 3], |entry| entry[0]);
            (hash, ptr::from_ref(entry.get()).addr())
        });
        assert!(hint.point_to(&table));
        for (hash, address) in entries {
            assert_eq!(hint.home::<[u64; 3]>(hash).1.addr(), address);
        }
    }
}
