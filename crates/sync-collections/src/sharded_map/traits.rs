//! The standard traits. Those that read a map see it as [`ShardedMap::for_each`] does.

use std::hash::{BuildHasher, Hash};
use std::{fmt, ptr};

use super::{IntoIter, ShardedMap};

impl<K, V, S: Default> Default for ShardedMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// Never waits: it ends in `..` if it has left out a shard that was in use.
impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for ShardedMap<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut list = f.debug_map();
        if self.enter(|shards| shards.try_each(|table| _ = list.entries(table.iter()))) {
            list.finish()
        } else {
            list.finish_non_exhaustive()
        }
    }
}

impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for ShardedMap<K, V, S> {
    fn clone(&self) -> Self {
        let clone = Self::with_capacity_and_hasher(self.len(), self.hasher.clone());
        self.for_each(|key, value| drop(clone.insert(key.clone(), value.clone())));
        clone
    }
}

impl<K: Hash + Eq, V: PartialEq, S: BuildHasher> PartialEq for ShardedMap<K, V, S> {
    fn eq(&self, other: &Self) -> bool {
        // Nested in the order of their addresses, so that `a == b` cannot deadlock with `b == a`.
        let mut maps = [self, other];
        maps.sort_by_key(|map| ptr::from_ref(*map));
        let [outer, inner] = maps;
        let mut is_equal = ptr::eq(outer, inner) || outer.len() == inner.len();
        outer.for_each(|key, value| {
            let is_same = |other: &V| value == other;
            is_equal = is_equal
                && match ptr::eq(outer, inner) {
                    true => is_same(value),
                    false => inner.read(key, is_same) == Some(true),
                };
        });
        is_equal
    }
}

impl<K: Hash + Eq, V: Eq, S: BuildHasher> Eq for ShardedMap<K, V, S> {}

impl<K, V, S> IntoIterator for ShardedMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V>;

    fn into_iter(self) -> IntoIter<K, V> {
        self.drain()
    }
}

crate::map_traits::fill_traits!(ShardedMap);

/// Writes the entries of one instant. Every other call waits until it has finished.
#[cfg(feature = "serde")]
impl<K: serde::Serialize, V: serde::Serialize, S> serde::Serialize for ShardedMap<K, V, S> {
    fn serialize<Z: serde::Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        use serde::ser::SerializeMap;
        self.enter(|shards| {
            // Some formats write the length first, and it must match.
            shards.with_all(|tables| {
                let mut map =
                    serializer.serialize_map(Some(tables.iter().map(|table| table.len()).sum()))?;
                (tables.iter().flat_map(|table| table.iter()))
                    .try_for_each(|(key, value)| map.serialize_entry(key, value))?;
                map.end()
            })
        })
    }
}
