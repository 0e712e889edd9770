//! The traits that fill a map, which both maps implement alike.

macro_rules! fill_traits {
    ($map:ident) => {
        /// Inserts the entries one by one, through a shared reference.
        impl<K: Hash + Eq, V, S: BuildHasher> Extend<(K, V)> for &$map<K, V, S> {
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
                for (key, value) in entries {
                    self.insert(key, value);
                }
            }
        }

        impl<K: Hash + Eq, V, S: BuildHasher> Extend<(K, V)> for $map<K, V, S> {
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
                (&*self).extend(entries);
            }
        }

        impl<K: Hash + Eq, V, S: BuildHasher + Default> FromIterator<(K, V)> for $map<K, V, S> {
            fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
                let mut map = Self::default();
                map.extend(entries);
                map
            }
        }

        impl<K: Hash + Eq, V, const N: usize> From<[(K, V); N]> for $map<K, V> {
            fn from(entries: [(K, V); N]) -> Self {
                Self::from_iter(entries)
            }
        }

        /// Reads the serialized form of a `HashMap`.
        #[cfg(feature = "serde")]
        impl<'de, K, V, S> ::serde::Deserialize<'de> for $map<K, V, S>
        where
            K: ::serde::Deserialize<'de> + Hash + Eq,
            V: ::serde::Deserialize<'de>,
            S: BuildHasher + Default,
        {
            fn deserialize<D: ::serde::Deserializer<'de>>(
                deserializer: D,
            ) -> Result<Self, D::Error> {
                deserializer.deserialize_map($crate::map_traits::Filler::new(Self::default()))
            }
        }
    };
}
pub(crate) use fill_traits;

#[cfg(feature = "serde")]
pub(crate) use filler::Filler;

#[cfg(feature = "serde")]
mod filler {
    use std::fmt;
    use std::marker::PhantomData;

    use serde::Deserialize;
    use serde::de::{MapAccess, Visitor};

    /// Ignores the length that the input claims, which may be a lie.
    pub(crate) struct Filler<M, K, V>(M, PhantomData<(K, V)>);

    impl<M, K, V> Filler<M, K, V> {
        pub(crate) fn new(map: M) -> Self {
            Self(map, PhantomData)
        }
    }

    impl<'de, M: Extend<(K, V)>, K: Deserialize<'de>, V: Deserialize<'de>> Visitor<'de>
        for Filler<M, K, V>
    {
        type Value = M;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a map")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<M, A::Error> {
            while let Some(entry) = entries.next_entry()? {
                self.0.extend([entry]);
            }
            Ok(self.0)
        }
    }
}
