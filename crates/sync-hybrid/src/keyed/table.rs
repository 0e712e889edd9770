//! Attaches a lock to each key that is in use, and takes it back afterwards.
//!
//! A key's entry lives for as long as it has references: its holder's, and one for each waiter.
//! An entry that is in use never moves, since waiters are listed under their address. A shard is locked only to find
//! an entry and count a reference, never during a wait, and the only user code that runs then is `Eq`.
//!
//! A shard mostly has one entry or none. So it has room for one in its own cache line, which is then
//! all that a lock and an unlock take from another CPU. The others are in boxes.

use std::{
    borrow::Borrow,
    cell::UnsafeCell,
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
#[repr(C, align(128))]
struct Shard<K> {
    room: Room,
    /// A copy of the number of entries. `Relaxed`, with no partner: it orders nothing.
    len: AtomicUsize,
    /// A panic in `Eq` comes before any change, so the poison is ignored.
    entries: Mutex<Entries<K>>,
}

/// For an entry whose key is no larger than a `String`. It is filled and emptied under the shard's
/// lock, but lies outside it, since its references use it without.
struct Room(UnsafeCell<MaybeUninit<Entry<[usize; 3]>>>);

// SAFETY: its entry is used as a slot's is, and the shard's `Entries` asks for `K: Send`.
unsafe impl Sync for Room {}

impl Room {
    const fn fits<K>() -> bool {
        size_of::<Entry<K>>() <= size_of::<Self>() && align_of::<Entry<K>>() <= align_of::<Self>()
    }

    #[inline]
    fn entry<K>(&self) -> NonNull<Entry<K>> {
        NonNull::from(&self.0).cast()
    }
}

#[repr(C)]
struct Entries<K> {
    /// The references to the entry in the room, which has one just if this is not 0.
    room_refs: usize,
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
    fn attach(&mut self, entry: Entry<K>) -> NonNull<Entry<K>> {
        let (spare, hash) = (
            self.spares.pop().unwrap_or_else(Box::new_uninit),
            entry.hash,
        );
        let entry = NonNull::from(Box::leak(Box::write(spare, entry)));
        self.index
            .insert_unique(hash, Slot { entry, refs: 1 }, |slot| slot.entry().hash);
        entry
    }

    fn detach(&mut self, hash: u64, entry: NonNull<Entry<K>>) -> Option<K> {
        let Ok(mut slot) = self.index.find_entry(hash, |slot| slot.entry == entry) else {
            unreachable!("an entry is listed for as long as it has a reference")
        };
        slot.get_mut().refs -= 1;
        if slot.get().refs > 0 {
            return None;
        }
        let (key, spare) = slot.remove().0.vacate();
        if self.spares.len() < SPARES {
            self.spares.push(spare);
        }
        let (len, capacity) = (self.index.len(), self.index.capacity());
        if capacity > SMALL && len < capacity / 8 {
            self.index.shrink_to(len * 2, |slot| slot.entry().hash);
        }
        Some(key)
    }
}

impl<K> Shard<K> {
    const_fn! {
        const fn new() -> Self {
            let entries = Entries { room_refs: 0, index: HashTable::new(), spares: Vec::new() };
            let room = Room(UnsafeCell::new(MaybeUninit::uninit()));
            Self { room, len: AtomicUsize::new(0), entries: Mutex::new(entries) }
        }
    }

    #[inline]
    fn change<R>(&self, change: impl FnOnce(&mut Entries<K>) -> R) -> R {
        let mut entries = self.entries.lock_unrecorded();
        let result = change(&mut entries);
        let len = entries.index.len() + usize::from(entries.room_refs > 0);
        self.len.store(len, Relaxed);
        result
    }

    /// Gives the entry whose key `is_match`, and the count of its references. `entries` are this
    /// shard's, here and below.
    #[inline]
    fn find<'a>(
        &self,
        entries: &'a mut Entries<K>,
        hash: u64,
        is_match: impl Fn(&K) -> bool,
    ) -> Option<(NonNull<Entry<K>>, &'a mut usize)> {
        if entries.room_refs > 0 {
            // SAFETY: the room has an entry, which stays while the shard is locked.
            let entry = unsafe { self.room.entry::<K>().as_ref() };
            if entry.hash == hash && is_match(&entry.key) {
                return Some((self.room.entry(), &mut entries.room_refs));
            }
        }
        let slot = (entries.index).find_mut(hash, |slot| is_match(&slot.entry().key))?;
        Some((slot.entry, &mut slot.refs))
    }

    /// Makes an entry with one reference.
    #[inline]
    fn attach(&self, entries: &mut Entries<K>, hash: u64, key: K) -> NonNull<Entry<K>> {
        let lock = RawMutex::new();
        let entry = Entry { lock, hash, key };
        if entries.room_refs > 0 || !Room::fits::<K>() {
            return entries.attach(entry);
        }
        // SAFETY: it fits, and the room is empty, so nobody refers to it.
        unsafe { self.room.entry().write(entry) };
        entries.room_refs = 1;
        self.room.entry()
    }

    /// Ends a reference. If it was the last, returns the key, to be dropped outside the lock.
    #[inline]
    fn detach(&self, entries: &mut Entries<K>, hash: u64, entry: NonNull<Entry<K>>) -> Option<K> {
        if entry != self.room.entry() {
            return entries.detach(hash, entry);
        }
        entries.room_refs -= 1;
        // SAFETY: that was the last reference, and the room now counts as empty.
        (entries.room_refs == 0).then(|| unsafe { entry.read() }.key)
    }
}

impl<K> Drop for Table<K> {
    /// Whatever is left belongs to guards and futures that have been forgotten.
    fn drop(&mut self) {
        let mut left = self.shards.iter_mut().flat_map(|shard| {
            let entries = shard.entries.get_mut();
            let room = shard.room.entry::<K>();
            // SAFETY: the room has an entry, and its references will never be used.
            let in_room = (entries.room_refs > 0).then(|| unsafe { room.read() }.key);
            let boxed = entries.index.drain().map(|slot| slot.vacate().0);
            in_room.into_iter().chain(boxed)
        });
        drop_each(|| left.next());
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
        let shard = self.shard(hash);
        let mut entries = shard.entries.lock_unrecorded();
        let (entry, _) = shard.find(&mut entries, hash, |other| other.borrow() == key)?;
        // SAFETY: an entry stays while its shard is locked.
        Some(look(unsafe { &entry.as_ref().lock }))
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
        let shard = mutex.table.shard(hash);
        let entry = shard.change(|entries| {
            match shard.find(entries, hash, |other| Some(other) == unused.as_ref()) {
                Some((entry, refs)) => {
                    *refs = refs.checked_add(1)?;
                    Some(entry)
                }
                None => unused.take().map(|key| shard.attach(entries, hash, key)),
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
        // SAFETY: the shard counts this reference, and `mutex` keeps the table alive and in its place.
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
        drop(shard.change(|entries| shard.detach(entries, hash, self.entry)));
    }
}
