//! A `ConcurrentMap` has the same serialized form as a `HashMap`.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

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

impl<'de, K, V, S> Deserialize<'de> for ConcurrentMap<K, V, S>
where
    K: Deserialize<'de> + Hash + Eq,
    V: Deserialize<'de>,
    S: BuildHasher + Default,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Filler(Self::default()))
    }
}

/// Ignores the length that the input claims, which may be a lie.
struct Filler<K, V, S>(ConcurrentMap<K, V, S>);

impl<'de, K, V, S> Visitor<'de> for Filler<K, V, S>
where
    K: Deserialize<'de> + Hash + Eq,
    V: Deserialize<'de>,
    S: BuildHasher,
{
    type Value = ConcurrentMap<K, V, S>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        while let Some((key, value)) = entries.next_entry()? {
            self.0.insert(key, value);
        }
        Ok(self.0)
    }
}
