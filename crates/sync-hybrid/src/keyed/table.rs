//! Attaches a lock to each key that is in use, and takes it back afterwards.
//!
//! A key's entry lives for as long as it has references: its holder's, and one for each waiter.
//! Entries never move, since waiters are listed under their address. A shard is locked only to find
//! an entry and count a reference, never during a wait, and the only user code that runs then is `Eq`.

use std::{
    borrow::Borrow,
    hash::{BuildHasher, Hash, RandomState},
    mem::MaybeUninit,
    ops::Deref,
    ptr::NonNull,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use hashbrown::HashTable;
use sync_primitives::{contain::drop_each, hooks::Ask, shim::const_fn};

use super::KeyedMutex;
use crate::{Mutex, mutex::raw::RawMutex};

/// A model must take the same steps in each run, whatever the seed of the hasher.
const SHARDS: usize = if cfg!(loom) { 1 } else { 16 };
/// The idle entries that a shard keeps for reuse.
const SPARES: usize = 8;
/// A shard's index of this capacity is not worth shrinking.
const SMALL: usize = 32;

pub(super) struct Table<K> {
    /// Seeded on first use, so that the constructor can be `const`.
    hasher: OnceLock<RandomState>,
    shards: [Shard<K>; SHARDS],
}

/// Cache lines to itself, so that threads on different shards do not slow each other.
#[repr(align(128))]
struct Shard<K> {
    /// A panic in `Eq` comes before any change, so the poison is ignored.
    entries: Mutex<Entries<K>>,
    /// A copy of the index's length. `Relaxed`, with no partner: it orders nothing.
    len: AtomicUsize,
}

struct Entries<K> {
    index: HashTable<Slot<K>>,
    spares: Vec<Box<MaybeUninit<Entry<K>>>>,
}

/// Owns an entry, which its references share.
struct Slot<K> {
    entry: NonNull<Entry<K>>,
    refs: usize,
}

struct Entry<K> {
    lock: RawMutex,
    hash: u64,
    key: K,
}

// SAFETY: a slot owns its key as a box would. Other threads use the key only under the shard's
// lock, or through `EntryRef::key`, which asks for `K: Sync`.
unsafe impl<K: Send> Send for Slot<K> {}

impl<K> Slot<K> {
    fn entry(&self) -> &Entry<K> {
        // SAFETY: the entry is not changed or freed while its slot exists.
        unsafe { self.entry.as_ref() }
    }

    /// Takes the entry apart. No reference on it may be used again.
    fn vacate(self) -> (K, Box<MaybeUninit<Entry<K>>>) {
        // SAFETY: the pointer came from a box in `Entries::attach`, and this slot was its one
        // owner. As a `MaybeUninit` the entry is not dropped a second time.
        unsafe {
            let Entry { key, .. } = self.entry.read();
            (key, Box::from_raw(self.entry.cast().as_ptr()))
        }
    }
}

impl<K> Entries<K> {
    fn attach(&mut self, hash: u64, key: K) -> NonNull<Entry<K>> {
        let room = self.spares.pop().unwrap_or_else(Box::new_uninit);
        let lock = RawMutex::new();
        let entry = NonNull::from(Box::leak(Box::write(room, Entry { lock, hash, key })));
        self.index
            .insert_unique(hash, Slot { entry, refs: 1 }, |slot| slot.entry().hash);
        entry
    }

    /// Ends a reference. If it was the last, returns the key, to be dropped outside the lock.
    fn detach(&mut self, hash: u64, entry: NonNull<Entry<K>>) -> Option<K> {
        let Ok(mut slot) = self.index.find_entry(hash, |slot| slot.entry == entry) else {
            unreachable!("an entry is listed for as long as it has a reference")
        };
        slot.get_mut().refs -= 1;
        if slot.get().refs > 0 {
            return None;
        }
        let (key, room) = slot.remove().0.vacate();
        if self.spares.len() < SPARES {
            self.spares.push(room);
        }
        let (len, capacity) = (self.index.len(), self.index.capacity());
        if capacity > SMALL && len < capacity / 8 {
            self.index.shrink_to(len * 2, |slot| slot.entry().hash);
        }
        Some(key)
    }
}

impl<K> Drop for Entries<K> {
    /// Whatever is left belongs to guards and futures that have been forgotten.
    fn drop(&mut self) {
        let mut left = self.index.drain().map(Slot::vacate);
        drop_each(|| left.next());
    }
}

impl<K> Shard<K> {
    const_fn! {
        const fn new() -> Self {
            let entries = Mutex::new(Entries { index: HashTable::new(), spares: Vec::new() });
            Self { entries, len: AtomicUsize::new(0) }
        }
    }

    #[inline]
    fn change<R>(&self, change: impl FnOnce(&mut Entries<K>) -> R) -> R {
        let mut entries = self.entries.lock_unrecorded();
        let result = change(&mut entries);
        self.len.store(entries.index.len(), Relaxed);
        result
    }
}

impl<K> Table<K> {
    const_fn! {
        pub(super) const fn new() -> Self {
            #[cfg(not(loom))]
            let shards = [const { Shard::new() }; SHARDS];
            #[cfg(loom)]
            let shards = [Shard::new()];
            Self { hasher: OnceLock::new(), shards }
        }
    }

    pub(super) fn len(&self) -> usize {
        let lengths = self.shards.iter().map(|shard| shard.len.load(Relaxed));
        lengths.sum()
    }

    /// Shows `look` the lock of `key`, if it has one.
    pub(super) fn inspect<Q, R>(&self, key: &Q, look: impl FnOnce(&RawMutex) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash = self.hash(key);
        let entries = self.shard(hash).entries.lock_unrecorded();
        let is_match = |slot: &Slot<K>| slot.entry().key.borrow() == key;
        Some(look(&entries.index.find(hash, is_match)?.entry().lock))
    }

    fn hash(&self, key: impl Hash) -> u64 {
        self.hasher.get_or_init(RandomState::new).hash_one(key)
    }

    /// An index uses the lowest and the highest bits of a hash, so the shard comes from the middle.
    fn shard(&self, hash: u64) -> &Shard<K> {
        &self.shards[(hash >> 32) as usize % self.shards.len()]
    }
}

/// Keeps a lock attached to a key in the table behind `P`, a reference or an `Arc`.
pub(super) struct EntryRef<K, P: Deref<Target = KeyedMutex<K>>> {
    mutex: P,
    entry: NonNull<Entry<K>>,
}

// SAFETY: the entry's lock is `Sync`, and the last reference drops the key on its own thread.
unsafe impl<K: Send, P: Deref<Target = KeyedMutex<K>> + Send> Send for EntryRef<K, P> {}
// SAFETY: a shared reference gives out the lock, which is `Sync`, and the key only if that is.
unsafe impl<K, P: Deref<Target = KeyedMutex<K>> + Sync> Sync for EntryRef<K, P> {}

impl<K: Hash + Eq, P: Deref<Target = KeyedMutex<K>>> EntryRef<K, P> {
    #[track_caller]
    pub(super) fn new(mutex: P, key: K) -> Self {
        let hash = mutex.table.hash(&key);
        let mut unused = Some(key);
        let entry = mutex.table.shard(hash).change(|entries| {
            let is_match = |slot: &Slot<K>| Some(&slot.entry().key) == unused.as_ref();
            match entries.index.find_mut(hash, is_match) {
                Some(slot) => {
                    slot.refs = slot.refs.checked_add(1)?;
                    Some(slot.entry)
                }
                None => unused.take().map(|key| entries.attach(hash, key)),
            }
        });
        let entry = entry.expect("too many waits on one key of a `KeyedMutex` were leaked");
        let entry_ref = Self { mutex, entry };
        // While the reference is still a local, so that a panic here ends it.
        drop(unused);
        entry_ref
    }
}

impl<K, P: Deref<Target = KeyedMutex<K>>> EntryRef<K, P> {
    fn entry(&self) -> &Entry<K> {
        // SAFETY: the slot counts this reference, and `mutex` keeps the table alive.
        unsafe { self.entry.as_ref() }
    }

    pub(super) fn lock(&self) -> &RawMutex {
        &self.entry().lock
    }

    /// Narrows a wish for the whole mutex to this key.
    pub(super) fn narrow(&self, ask: Ask) -> Ask {
        ask.for_key(self.entry.addr().get(), self.entry().hash)
    }

    pub(super) fn key(&self) -> &K
    where
        K: Sync,
    {
        &self.entry().key
    }
}

impl<K, P: Deref<Target = KeyedMutex<K>>> Drop for EntryRef<K, P> {
    fn drop(&mut self) {
        let hash = self.entry().hash;
        let shard = self.mutex.table.shard(hash);
        drop(shard.change(|entries| entries.detach(hash, self.entry)));
    }
}
