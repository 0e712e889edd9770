//! The standard traits. Those that read a map see it as its iterator does.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::ConcurrentMap;

// No user code runs while the map is half changed.
impl<K: UnwindSafe, V: UnwindSafe, S: UnwindSafe> UnwindSafe for ConcurrentMap<K, V, S> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, S: RefUnwindSafe> RefUnwindSafe
    for ConcurrentMap<K, V, S>
{
}

impl<K, V, S: Default> Default for ConcurrentMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for ConcurrentMap<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for ConcurrentMap<K, V, S> {
    fn clone(&self) -> Self {
        let mut clone = Self::with_hasher(self.hasher.clone());
        clone.extend(
            self.iter()
                .map(|(key, value)| (K::clone(&key), V::clone(&value))),
        );
        clone
    }
}

impl<K: Hash + Eq, V: PartialEq, S: BuildHasher> PartialEq for ConcurrentMap<K, V, S> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len()
            && self
                .iter()
                .all(|(key, value)| other.get(&*key) == Some(value))
    }
}

impl<K: Hash + Eq, V: Eq, S: BuildHasher> Eq for ConcurrentMap<K, V, S> {}

crate::map_traits::fill_traits!(ConcurrentMap);
