//! Why a conditional write did nothing. Each error hands back what was to be written.

use std::error::Error;
use std::fmt;

use super::reference::Ref;
use crate::panics::drop_entries;

/// [`try_insert`](super::ConcurrentMap::try_insert) found the key present.
///
/// ```
/// let map = sync_collections::ConcurrentMap::new();
/// map.insert("owner", "first");
///
/// let error = map.try_insert("owner", "second").unwrap_err();
/// assert_eq!((*error.current, error.key, error.value), ("first", "owner", "second"));
/// ```
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OccupiedError<'a, K, V> {
    /// The value that the key has.
    pub current: Ref<'a, V>,
    /// The key that was not inserted.
    pub key: K,
    /// The value that was not inserted.
    pub value: V,
}

impl<'a, K, V> OccupiedError<'a, K, V> {
    /// Drops what was not inserted.
    pub(super) fn into_current(self) -> Ref<'a, V> {
        drop_entries([(self.key, self.value)]);
        self.current
    }
}

impl<K, V> fmt::Display for OccupiedError<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the key is already in the map")
    }
}

impl<K: fmt::Debug, V: fmt::Debug> Error for OccupiedError<'_, K, V> {}

/// [`compare_exchange`](super::ConcurrentMap::compare_exchange) did not find the expected value.
///
/// ```
/// let map = sync_collections::ConcurrentMap::new();
/// map.insert("version", 2);
///
/// let error = map.compare_exchange("version", &1, 3).unwrap_err();
/// assert_eq!((error.current.as_deref(), error.new), (Some(&2), 3));
/// ```
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CompareExchangeError<'a, V> {
    /// The value that the key has, or `None` if it is absent.
    pub current: Option<Ref<'a, V>>,
    /// The value that was not stored.
    pub new: V,
}

impl<V> fmt::Display for CompareExchangeError<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.current {
            Some(_) => "the key does not have the expected value",
            None => "the key is not in the map",
        })
    }
}

impl<V: fmt::Debug> Error for CompareExchangeError<'_, V> {}
