//! The entries of one shard, in a table that no panic of `Hash` or `Drop` can damage.
//!
//! hashbrown loses entries if `Hash` panics while it clears out tombstones, and leaks them if `Drop`
//! does. So it is left to do neither by itself.

use std::borrow::Borrow;
use std::{iter, mem};

use hashbrown::HashTable;
use hashbrown::hash_table::{Entry, OccupiedEntry};

use super::error::TryReserveError;
use super::hint::Hint;
use crate::panics::drop_entries;

pub(super) struct Table<K, V> {
    entries: HashTable<(K, V)>,
    is_hinted: bool,
}

/// Stands for the hasher where hashbrown has room, and so does not call it.
fn has_room<T>(_: &T) -> u64 {
    unreachable!("the table was given room first")
}

#[inline(always)]
fn is<K: Borrow<Q>, V, Q: Eq + ?Sized>(key: &Q) -> impl Fn(&(K, V)) -> bool {
    move |entry| entry.0.borrow() == key
}

impl<K, V> Table<K, V> {
    const fn of(entries: HashTable<(K, V)>) -> Self {
        Self {
            entries,
            is_hinted: false,
        }
    }

    pub(super) const fn new() -> Self {
        Self::of(HashTable::new())
    }

    pub(super) fn with_capacity(capacity: usize) -> Self {
        Self::of(HashTable::with_capacity(capacity))
    }

    pub(super) fn try_with_capacity(capacity: usize) -> Result<Self, TryReserveError> {
        let mut table = HashTable::new();
        match table.try_reserve(capacity, has_room) {
            Ok(()) => Ok(Self::of(table)),
            Err(hashbrown::TryReserveError::CapacityOverflow) => {
                Err(TryReserveError::CapacityOverflow)
            }
            Err(hashbrown::TryReserveError::AllocError { .. }) => Err(TryReserveError::OutOfMemory),
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.entries.capacity()
    }

    pub(super) fn bytes(&self) -> usize {
        self.entries.allocation_size()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.entries.iter().map(|(key, value)| (key, value))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (&K, &mut V)> {
        self.entries.iter_mut().map(|(key, value)| (&*key, value))
    }

    pub(super) fn take(&mut self) -> Self {
        mem::replace(self, Self::new())
    }

    pub(super) fn into_entries(mut self) -> hashbrown::hash_table::IntoIter<(K, V)> {
        mem::take(&mut self.entries).into_iter()
    }

    /// Moves the entries that are not to be kept to `removed`.
    pub(super) fn retain(
        &mut self,
        mut keep: impl FnMut(&K, &mut V) -> bool,
        removed: &mut Vec<(K, V)>,
    ) {
        removed.extend(self.entries.extract_if(|(key, value)| !keep(key, value)));
    }

    #[inline(always)]
    pub(super) fn get_mut<Q: Eq + ?Sized>(&mut self, hash: u64, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.entries
            .find_mut(hash, is(key))
            .map(|entry| &mut entry.1)
    }

    #[inline(always)]
    pub(super) fn occupied<Q: Eq + ?Sized>(
        &mut self,
        hash: u64,
        key: &Q,
    ) -> Option<OccupiedEntry<'_, (K, V)>>
    where
        K: Borrow<Q>,
    {
        self.entries.find_entry(hash, is(key)).ok()
    }

    #[inline(always)]
    pub(super) fn entry(
        &mut self,
        hash: u64,
        key: &K,
        hasher: impl Fn(&K) -> u64,
    ) -> Entry<'_, (K, V)>
    where
        K: Eq,
    {
        if self.len() == self.capacity() {
            self.grow(hasher);
        }
        self.entries.entry(hash, is(key), has_room)
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, hasher: impl Fn(&K) -> u64) {
        if self.len() >= self.entries.num_buckets() / 2 {
            // It copies to a larger table, and keeps this one if `hasher` panics.
            self.entries.reserve(1, |entry| hasher(&entry.0));
            self.is_hinted = false;
        } else {
            // It is tombstones that have filled the table.
            self.move_to(Self::with_capacity(2 * self.len() + 1), hasher);
        }
    }

    /// Makes `hint` point to this table, unless it has since the table last moved.
    #[inline(always)]
    pub(super) fn refresh(&mut self, hint: &Hint) {
        if !self.is_hinted {
            self.is_hinted = hint.point_to(&self.entries);
        }
    }

    /// Moves to `new`, which is empty and has room.
    pub(super) fn move_to(&mut self, mut new: Self, hasher: impl Fn(&K) -> u64) {
        let hashes = self.hashes(hasher);
        self.take_hashed(hashes)
            .for_each(|(hash, entry)| new.add(hash, entry));
        *self = new;
    }

    pub(super) fn hashes(&self, hasher: impl Fn(&K) -> u64) -> Vec<u64> {
        self.entries.iter().map(|entry| hasher(&entry.0)).collect()
    }

    /// Takes every entry out, each with its own of the table's [`hashes`](Self::hashes).
    pub(super) fn take_hashed(
        &mut self,
        hashes: Vec<u64>,
    ) -> impl Iterator<Item = (u64, (K, V))> + use<K, V> {
        iter::zip(hashes, self.take().into_entries())
    }

    /// Adds an entry whose key is absent, to a table that has room.
    #[inline]
    pub(super) fn add(&mut self, hash: u64, entry: (K, V)) {
        self.entries.insert_unique(hash, entry, has_room);
    }
}

impl<K, V> Drop for Table<K, V> {
    fn drop(&mut self) {
        if mem::needs_drop::<(K, V)>() {
            drop_entries(mem::take(&mut self.entries));
        }
    }
}
