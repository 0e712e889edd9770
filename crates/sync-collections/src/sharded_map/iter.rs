//! Entries that have been taken out of a map.

use std::fmt;
use std::iter::FusedIterator;

use hashbrown::hash_table;

use super::table::Table;
use crate::panics::drop_entries;

/// The keys and values that a [`ShardedMap`](super::ShardedMap) had, in no particular order. It owns
/// them, and holds no lock.
///
/// ```
/// let map = sync_collections::ShardedMap::from([(1, String::from("one"))]);
/// let entries: Vec<(i32, String)> = map.into_iter().collect();
/// assert_eq!(entries, [(1, String::from("one"))]);
/// ```
pub struct IntoIter<K, V> {
    current: hash_table::IntoIter<(K, V)>,
    tables: Vec<Table<K, V>>,
    len: usize,
}

impl<K, V> IntoIter<K, V> {
    pub(super) fn new(tables: Vec<Table<K, V>>) -> Self {
        Self {
            current: hash_table::IntoIter::default(),
            len: tables.iter().map(Table::len).sum(),
            tables,
        }
    }
}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        loop {
            if let Some(entry) = self.current.next() {
                self.len -= 1;
                return Some(entry);
            }
            self.current = self.tables.pop()?.into_entries();
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<K, V> ExactSizeIterator for IntoIter<K, V> {}

impl<K, V> FusedIterator for IntoIter<K, V> {}

impl<K, V> Drop for IntoIter<K, V> {
    fn drop(&mut self) {
        drop_entries(&mut self.current);
    }
}

impl<K, V> fmt::Debug for IntoIter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IntoIter")
            .field("len", &self.len)
            .finish_non_exhaustive()
    }
}
