//! The maps behind one interface, all with the same fast hasher.

use std::borrow::Borrow;
use std::hash::Hash;

use foldhash::fast::RandomState as Hasher;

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
pub trait Map<K>: Sync + 'static {
    fn empty() -> Self;
    fn read(&self, key: &K) -> Option<u64>;
    fn write(&self, key: K, value: u64);
    fn delete(&self, key: &K);
}

pub type Ours<K> = sync_collections::ConcurrentMap<K, u64, Hasher>;
pub type Dashmap<K> = dashmap::DashMap<K, u64, Hasher>;
pub type Scc<K> = scc::HashMap<K, u64, Hasher>;
/// scc's map for lock-free reads.
pub type SccIndex<K> = scc::HashIndex<K, u64, Hasher>;
pub type Papaya<K> = papaya::HashMap<K, u64, Hasher>;

/// For the maps whose methods have std's names.
macro_rules! like_std {
    ($map:ident) => {
        impl<K: Key> Map<K> for $map<K> {
            fn empty() -> Self {
                Self::default()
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

impl<K: Key> Map<K> for Scc<K> {
    fn empty() -> Self {
        Self::default()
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
        Self::default()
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
    /// Set up for throughput: resizes that block, and reclamation in batches as large as ours.
    fn empty() -> Self {
        papaya::HashMap::builder()
            .hasher(Hasher::default())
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
