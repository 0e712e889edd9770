//! One key's place in a locked shard, with the methods of std's entries.

use std::{fmt, mem};

use hashbrown::hash_table;

use crate::panics::into_value;

/// What [`ShardedMap::entry`](super::ShardedMap::entry) gives its closure.
///
/// ```
/// let pets = sync_collections::ShardedMap::<&str, Vec<&str>>::new();
/// for (owner, pet) in [("north", "cat"), ("south", "dog"), ("north", "eel")] {
///     pets.entry(owner, |entry| entry.or_default().push(pet));
/// }
/// assert_eq!(pets.get_cloned("north"), Some(vec!["cat", "eel"]));
/// ```
#[derive(Debug)]
pub enum Entry<'a, K, V> {
    /// The key is in the map.
    Occupied(OccupiedEntry<'a, K, V>),
    /// It is not.
    Vacant(VacantEntry<'a, K, V>),
}

/// The [`Entry`] of a key that is in the map.
///
/// ```
/// use sync_collections::{ShardedMap, sharded_map::Entry};
///
/// let users = ShardedMap::from([("printer", 1)]);
/// users.entry("printer", |entry| match entry {
///     Entry::Occupied(count) if *count.get() == 1 => drop(count.remove()),
///     Entry::Occupied(mut count) => *count.get_mut() -= 1,
///     Entry::Vacant(_) => {}
/// });
/// assert!(users.is_empty());
/// ```
pub struct OccupiedEntry<'a, K, V>(hash_table::OccupiedEntry<'a, (K, V)>);

/// The [`Entry`] of a key that is not in the map.
///
/// ```
/// use sync_collections::{ShardedMap, sharded_map::Entry};
///
/// let owners = ShardedMap::new();
/// let claim = |owner| {
///     owners.entry("printer", |entry| match entry {
///         Entry::Vacant(vacant) => Ok(*vacant.insert(owner)),
///         Entry::Occupied(taken) => Err(*taken.get()),
///     })
/// };
/// assert_eq!((claim(1), claim(2)), (Ok(1), Err(1)));
/// ```
pub struct VacantEntry<'a, K, V> {
    room: hash_table::VacantEntry<'a, (K, V)>,
    /// Lent, so that a key that is not used is dropped after the lock is released.
    key: &'a mut Option<K>,
}

const HAS_KEY: &str = "a vacant entry has its key until it is used up";

impl<'a, K, V> Entry<'a, K, V> {
    #[inline]
    pub(super) fn new(entry: hash_table::Entry<'a, (K, V)>, key: &'a mut Option<K>) -> Self {
        match entry {
            hash_table::Entry::Occupied(entry) => Self::Occupied(OccupiedEntry(entry)),
            hash_table::Entry::Vacant(room) => Self::Vacant(VacantEntry { room, key }),
        }
    }

    /// The key: the map's own, if it has one.
    #[inline]
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// The value, which becomes `value` if there is none.
    #[inline]
    pub fn or_insert(self, value: V) -> &'a mut V {
        self.or_insert_with_key(|_| value)
    }

    /// The value, which `make` makes if there is none.
    #[inline]
    pub fn or_insert_with(self, make: impl FnOnce() -> V) -> &'a mut V {
        self.or_insert_with_key(|_| make())
    }

    /// The value, which `make` makes from the key if there is none.
    #[inline]
    pub fn or_insert_with_key(self, make: impl FnOnce(&K) -> V) -> &'a mut V {
        match self {
            Self::Occupied(entry) => entry.into_mut(),
            Self::Vacant(entry) => {
                let value = make(entry.key());
                entry.insert(value)
            }
        }
    }

    /// The value, which becomes the default if there is none.
    #[inline]
    pub fn or_default(self) -> &'a mut V
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// Lets `modify` change the value, if there is one.
    #[inline]
    pub fn and_modify(mut self, modify: impl FnOnce(&mut V)) -> Self {
        if let Self::Occupied(entry) = &mut self {
            modify(entry.get_mut());
        }
        self
    }

    /// Sets the value, and drops the one that there was.
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry
            }
            Self::Vacant(entry) => entry.insert_entry(value),
        }
    }
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    /// The map's own key.
    #[inline]
    pub fn key(&self) -> &K {
        &self.0.get().0
    }

    /// The value.
    #[inline]
    pub fn get(&self) -> &V {
        &self.0.get().1
    }

    /// The value, to change.
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        &mut self.0.get_mut().1
    }

    /// The value, to change for the rest of the closure.
    #[inline]
    pub fn into_mut(self) -> &'a mut V {
        &mut self.0.into_mut().1
    }

    /// Sets the value, and returns the one that there was.
    #[inline]
    pub fn insert(&mut self, value: V) -> V {
        mem::replace(self.get_mut(), value)
    }

    /// Removes the entry, and returns its value.
    #[inline]
    pub fn remove(self) -> V {
        into_value(self.remove_entry())
    }

    /// Removes the entry, and returns its key and value.
    #[inline]
    pub fn remove_entry(self) -> (K, V) {
        self.0.remove().0
    }
}

impl<'a, K, V> VacantEntry<'a, K, V> {
    /// The key that would be inserted.
    #[inline]
    pub fn key(&self) -> &K {
        self.key.as_ref().expect(HAS_KEY)
    }

    /// Takes the key back.
    #[inline]
    pub fn into_key(self) -> K {
        self.key.take().expect(HAS_KEY)
    }

    /// Inserts the key with `value`.
    #[inline]
    pub fn insert(self, value: V) -> &'a mut V {
        self.insert_entry(value).into_mut()
    }

    /// Inserts the key with `value`, and gives its entry.
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> {
        OccupiedEntry(self.room.insert((self.key.take().expect(HAS_KEY), value)))
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for OccupiedEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("OccupiedEntry"))
            .field("key", self.key())
            .field("value", self.get())
            .finish()
    }
}

impl<K: fmt::Debug, V> fmt::Debug for VacantEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntry").field(self.key()).finish()
    }
}
