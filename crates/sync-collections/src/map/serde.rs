//! A `ConcurrentMap` has the same serialized form as a `HashMap`.

use serde::{Serialize, Serializer};

use super::{ConcurrentMap, Ref};

impl<T: Serialize> Serialize for Ref<'_, T> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        T::serialize(self, serializer)
    }
}

impl<K: Serialize, V: Serialize, S> Serialize for ConcurrentMap<K, V, S> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        // Some formats write the length first, and it must match even if the map is changing.
        serializer.collect_map(Vec::from_iter(self))
    }
}
