//! The maps behind one interface, all with the same fast hasher.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::fast::FixedState as Hasher;

/// A new seed for each map, from the same series in every run. With about one random seed in some
/// thousands, papaya's blocking resize allocates tables until there is no memory left.
fn hasher() -> Hasher {
    // Relaxed, with no partner: it only counts.
    static MAPS: AtomicU64 = AtomicU64::new(1);
    Hasher::with_seed(Hasher::default().hash_one(MAPS.fetch_add(1, Relaxed)))
}

pub trait Key: Hash + Eq + Clone + Send + Sync + 'static {
    const NAME: &str;
    fn nth(n: u32) -> Self;

    /// The `n`th key, from `all` unless making it is cheaper.
    #[inline]
    fn pick(all: &[Self], n: u32) -> impl Borrow<Self> {
        &all[n as usize]
    }
}

impl Key for u64 {
    const NAME: &str = "int";
    fn nth(n: u32) -> Self {
        n.into()
    }
    #[inline]
    fn pick(_: &[Self], n: u32) -> impl Borrow<Self> {
        Self::nth(n)
    }
}

impl Key for String {
    const NAME: &str = "string";
    fn nth(n: u32) -> Self {
        format!("customer:{n:08}")
    }
}

/// Each call stands alone: no contender keeps a guard from one to the next.
pub trait Map<K>: Sized + Sync + 'static {
    fn empty() -> Self;
    fn read(&self, key: &K) -> Option<u64>;
    fn write(&self, key: K, value: u64);
    fn delete(&self, key: &K);

    fn of(keys: &[K]) -> Self
    where
        K: Clone,
    {
        let map = Self::empty();
        keys.iter().for_each(|key| map.write(key.clone(), 0));
        map
    }
}

/// A map whose values can be changed in place.
pub trait Counter<K>: Map<K> {
    /// Adds one to the value of a key that is present.
    fn count(&self, key: &K);
}

pub type Ours<K> = sync_collections::ConcurrentMap<K, u64, Hasher>;
pub type Sharded<K> = sync_collections::ShardedMap<K, u64, Hasher>;
pub type Dashmap<K> = dashmap::DashMap<K, u64, Hasher>;
pub type Scc<K> = scc::HashMap<K, u64, Hasher>;
/// scc's map for lock-free reads.
pub type SccIndex<K> = scc::HashIndex<K, u64, Hasher>;
pub type Papaya<K> = papaya::HashMap<K, u64, Hasher>;
pub type OurSet<K> = sync_collections::ConcurrentSet<K, Hasher>;
pub type DashSet<K> = dashmap::DashSet<K, Hasher>;
pub type SccSet<K> = scc::HashSet<K, Hasher>;

/// For the maps whose methods have std's names.
macro_rules! like_std {
    ($map:ident) => {
        impl<K: Key> Map<K> for $map<K> {
            fn empty() -> Self {
                Self::with_hasher(hasher())
            }
            #[inline]
            fn read(&self, key: &K) -> Option<u64> {
                self.get(key).map(|value| *value)
            }
            #[inline]
            fn write(&self, key: K, value: u64) {
                self.insert(key, value);
            }
            #[inline]
            fn delete(&self, key: &K) {
                self.remove(key);
            }
        }
    };
}

like_std!(Ours);
like_std!(Dashmap);

/// A set as a map whose values are all zero.
macro_rules! set {
    ($set:ident, $contains:ident, $insert:ident, $remove:ident) => {
        impl<K: Key> Map<K> for $set<K> {
            fn empty() -> Self {
                Self::with_hasher(hasher())
            }
            #[inline]
            fn read(&self, key: &K) -> Option<u64> {
                self.$contains(key).then_some(0)
            }
            #[inline]
            fn write(&self, key: K, _: u64) {
                _ = self.$insert(key);
            }
            #[inline]
            fn delete(&self, key: &K) {
                self.$remove(key);
            }
        }
    };
}

set!(OurSet, contains, insert, remove);
set!(DashSet, contains, insert, remove);
set!(SccSet, contains_sync, insert_sync, remove_sync);

impl<K: Key> Map<K> for Sharded<K> {
    fn empty() -> Self {
        Self::with_hasher(hasher())
    }
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        self.get_cloned(key)
    }
    #[inline]
    fn write(&self, key: K, value: u64) {
        self.insert(key, value);
    }
    #[inline]
    fn delete(&self, key: &K) {
        self.remove(key);
    }
}

impl<K: Key> Counter<K> for Sharded<K> {
    #[inline]
    fn count(&self, key: &K) {
        self.update(key, |count| *count += 1).expect(PRESENT);
    }
}

impl<K: Key> Counter<K> for Dashmap<K> {
    #[inline]
    fn count(&self, key: &K) {
        *self.get_mut(key).expect(PRESENT) += 1;
    }
}

impl<K: Key> Counter<K> for Scc<K> {
    #[inline]
    fn count(&self, key: &K) {
        self.update_sync(key, |_, count| *count += 1)
            .expect(PRESENT);
    }
}

const PRESENT: &str = "every key is present";

impl<K: Key> Map<K> for Scc<K> {
    fn empty() -> Self {
        Self::with_hasher(hasher())
    }
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        self.read_sync(key, |_, value| *value)
    }
    #[inline]
    fn write(&self, key: K, value: u64) {
        self.upsert_sync(key, value);
    }
    #[inline]
    fn delete(&self, key: &K) {
        self.remove_sync(key);
    }
}

impl<K: Key> Map<K> for SccIndex<K> {
    fn empty() -> Self {
        Self::with_hasher(hasher())
    }
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        self.peek_with(key, |_, value| *value)
    }
    #[inline]
    fn write(&self, key: K, value: u64) {
        match self.entry_sync(key) {
            scc::hash_index::Entry::Occupied(mut entry) => entry.update(value),
            scc::hash_index::Entry::Vacant(entry) => drop(entry.insert_entry(value)),
        }
    }
    #[inline]
    fn delete(&self, key: &K) {
        self.remove_sync(key);
    }
}

impl<K: Key> Map<K> for Papaya<K> {
    /// Set up for throughput: resizes that block, and reclamation in large batches.
    fn empty() -> Self {
        papaya::HashMap::builder()
            .hasher(hasher())
            .resize_mode(papaya::ResizeMode::Blocking)
            .collector(seize::Collector::new().batch_size(4096))
            .build()
    }
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        self.pin().get(key).copied()
    }
    #[inline]
    fn write(&self, key: K, value: u64) {
        self.pin().insert(key, value);
    }
    #[inline]
    fn delete(&self, key: &K) {
        self.pin().remove(key);
    }
}
