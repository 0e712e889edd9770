//! [`ConcurrentMap`], a hash map whose reads take no lock, and its references, iterators and errors.

// The life of an entry:
//
// ```text
//            a write            its writer           a write that           that write
//          fills a node          links it          replaces or removes      unlinks it
//   spare ─────────────> new ──────────────> open ───────────────────> closed ─────────> unlinked
//     ^                   │                          it, and pays the     ^                 │
//     │                   │                          readers' slots       │                 │
//     │                   └──── links it beside a key with the same hash ─┘                 │
//     └─────────────────── the last hold to go drops the key and the value ─────────────────┘
// ```
//
// An entry lives as long as it has a *hold*. The map has one while it links the entry, and hands it
// to whoever unlinks it. A reader of an *open* entry holds it through a *slot*, which is in a cache
// line of that reader's own. The writer who closes the entry *pays* each such slot a count. All other
// holds are counted from the start, as in an `Arc`.
//
// From the bottom up, each file using only those before it: a key's hash gives its `place`; an entry
// lies in a `node`, from a `pool`; a `table` links nodes, in groups that each have a `control` word;
// `memory` has the pool and frees old tables; readers have `slots`; a `stripe` changes its table under
// a lock; `stripes` gathers all that for one map; a `search` of those ends in a `hold`, which a
// `reference` gives a type; and the `store` puts a safe interface on it. The public operations (here,
// and in `write`, `factory` and `iter`) are built on the store. Callers of factories take turns in a
// `flight`.
//
// Below `reference` a node is an untyped pointer, so that code is compiled once and not for each type
// of map. To keep it so in debug builds, its hot paths are inlined only in optimized ones.

mod control;
mod error;
mod factory;
mod flight;
mod hold;
mod iter;
mod memory;
mod node;
mod place;
mod pool;
mod reference;
mod search;
#[cfg(feature = "serde")]
mod serde;
mod slots;
mod store;
mod stripe;
mod stripes;
mod table;
mod traits;
mod write;

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::OnceLock;

pub use error::{CompareExchangeError, OccupiedError};
pub use iter::{IntoIter, Iter};
#[cfg(loom)]
pub use node::remove_fences_in_model;
pub use reference::Ref;

use flight::Flights;
use place::{MAX_STRIPES, Place};
use reference::Held;
use store::Store;
use stripes::Stripes;

/// A hash map that any number of threads and tasks read and write at once.
///
/// ```
/// use sync_collections::ConcurrentMap;
///
/// let counts = ConcurrentMap::new();
/// std::thread::scope(|scope| {
///     for line in ["to be or", "not to be"] {
///         let counts = &counts;
///         scope.spawn(move || {
///             for word in line.split(' ') {
///                 counts.insert_or_update(word.to_owned(), 1, |count| count + 1);
///             }
///         });
///     }
/// });
/// assert_eq!(counts.get_cloned("be"), Some(2));
/// assert_eq!(counts.len(), 4);
/// ```
///
/// # Progress
///
/// Reads and iteration are lock-free: they never wait, even while the map grows, and look again
/// only when a write has changed what they were looking at. A write locks one of 32 stripes for
/// a few instructions, or for longer if that stripe has to grow. Each operation on a single key is
/// atomic.
///
/// None of your code runs under a stripe's lock, and a [`Ref`] blocks nobody. So no mix of held
/// references, iteration and writes can deadlock, and closures, `Hash`, `Eq`, `Clone` and `Drop`
/// may all use the map. If one of them panics, the map stays usable. A write starts again when what
/// it has looked at changes, so code that it calls must not write keys with the same hash every
/// time. A write allocates under its locks, and a thread's first read may allocate, so a global
/// allocator must not use a map.
///
/// A value is never changed in place; a write puts a new entry in the place of the old one, key
/// included. To change a value in place, give it interior mutability, or take a
/// [`ShardedMap`](crate::ShardedMap).
///
/// # When entries are dropped
///
/// An entry that is replaced or removed is dropped, key and value, by that call or else when its last
/// [`Ref`] goes, just as if the map held it in an `Arc`. A call that is reading the entry on another
/// thread counts as a `Ref`, and so does one that is comparing its key with another of the same hash.
/// No other call drops it.
///
/// ```
/// use std::sync::mpsc::{TryRecvError, channel};
///
/// let (map, (sender, receiver)) = (sync_collections::ConcurrentMap::new(), channel::<()>());
/// map.insert("client", sender);
/// let removed = map.remove("client");
/// assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
/// drop(removed);
/// assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
/// ```
///
/// If destructors panic, the rest still run, and the first panic comes out. Dropping the map drops
/// everything, so keys and values need not be `'static`, though they must outlive the map:
///
/// ```compile_fail,E0597
/// let map = sync_collections::ConcurrentMap::new();
/// let word = String::from("short-lived");
/// map.insert(1, &word);
/// ```
///
/// Nor can a map pass for one of shorter-lived entries, which could then be put in it:
///
/// ```compile_fail
/// # use sync_collections::ConcurrentMap;
/// fn add<'a>(map: &ConcurrentMap<u8, &'static str>, word: &'a str) {
///     let map: &ConcurrentMap<u8, &'a str> = map;
///     ConcurrentMap::insert(map, 1, word);
/// }
/// ```
///
/// # Memory
///
/// A map that has been written to takes about 2 KiB. Each thread that reads it adds a cache line, up
/// to 26 of them, which that thread's first read allocates. The room of removed entries is kept for
/// new ones, until [`clear`](Self::clear) or [`shrink_to_fit`](Self::shrink_to_fit).
///
/// # Hashing
///
/// The default hasher is std's [`RandomState`], which resists keys that are chosen to collide. For
/// keys that you trust, a faster one can be given to [`with_hasher`](Self::with_hasher).
#[doc(alias = "ConcurrentDictionary")]
pub struct ConcurrentMap<K, V, S = RandomState> {
    /// Made by the first write, so that an unused map allocates nothing and can be a `static`.
    store: OnceLock<Store<K, V>>,
    /// The keys that factories are at work on.
    flights: OnceLock<Flights<K>>,
    hasher: S,
}

impl<K, V> ConcurrentMap<K, V> {
    /// An empty map. It allocates nothing until it is written to.
    #[must_use]
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// An empty map that takes about `capacity` entries before it has to grow.
    ///
    /// # Panics
    ///
    /// If `capacity` is more than a map can address.
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K, V, S> ConcurrentMap<K, V, S> {
    /// An empty map that hashes its keys with `hasher`.
    ///
    /// ```
    /// use std::hash::{BuildHasherDefault, DefaultHasher};
    /// use sync_collections::ConcurrentMap;
    ///
    /// static PORTS: ConcurrentMap<&str, u16, BuildHasherDefault<DefaultHasher>> =
    ///     ConcurrentMap::with_hasher(BuildHasherDefault::new());
    ///
    /// PORTS.insert("ssh", 22);
    /// assert_eq!(PORTS.get_cloned("ssh"), Some(22));
    /// ```
    #[must_use]
    pub const fn with_hasher(hasher: S) -> Self {
        Self {
            store: OnceLock::new(),
            flights: OnceLock::new(),
            hasher,
        }
    }

    /// Both [`with_capacity`](ConcurrentMap::with_capacity), whose panic it shares, and
    /// [`with_hasher`](Self::with_hasher).
    #[must_use]
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = Self::with_hasher(hasher);
        map.reserve(capacity);
        map
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The number of entries. The stripes are counted in turn, so writes that overlap the call may
    /// or may not be counted.
    #[doc(alias = "Count")]
    pub fn len(&self) -> usize {
        self.stripes().map_or(0, Stripes::len)
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many entries the tables have room for. A stripe that gets more than its share of the
    /// keys grows earlier.
    pub fn capacity(&self) -> usize {
        self.stripes().map_or(0, Stripes::capacity)
    }

    /// Makes room for about `additional` more entries.
    ///
    /// # Panics
    ///
    /// If that is more than a map can address. The map is then unchanged.
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        if additional > 0 {
            self.store().stripes().reserve(additional);
        }
    }

    /// Removes every entry, and gives back the memory of entries and tables.
    ///
    /// The stripes are cleared in turn, so entries written meanwhile may remain. An entry that
    /// has a [`Ref`] is dropped with the last of those.
    pub fn clear(&self) {
        self.tidy(Stripes::clear);
    }

    /// Gives back the room of removed entries, which is otherwise kept for new ones.
    ///
    /// Tables shrink to fit. Entries never move, and lie in chunks of up to 8 KiB; a chunk is freed
    /// if no entry is left in it.
    pub fn shrink_to_fit(&self) {
        self.tidy(Stripes::shrink);
    }

    /// Does nothing: an entry that has left the map is [dropped at once](Self#when-entries-are-dropped),
    /// or with its last [`Ref`].
    pub fn reclaim(&self) {}

    /// Tidies the store with `how`, and gives back the room of past flights.
    fn tidy(&self, how: fn(&Stripes)) {
        if let Some(stripes) = self.stripes() {
            how(stripes);
        }
        if let Some(flights) = self.flights.get() {
            flights.stripes().shrink();
        }
    }

    fn stripes(&self) -> Option<&Stripes> {
        self.store.get().map(Store::stripes)
    }

    #[inline]
    fn store(&self) -> &Store<K, V> {
        self.store.get_or_init(|| Store::new(MAX_STRIPES))
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// The value of `key`.
    #[doc(alias = "TryGetValue")]
    #[inline]
    pub fn get<Q>(&self, key: &Q) -> Option<Ref<'_, V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.find(key).map(Held::into_value)
    }

    /// The map's own key that equals `key`, and its value.
    ///
    /// ```
    /// let sizes = sync_collections::ConcurrentMap::from([(String::from("pint"), 568)]);
    /// let (name, size) = sizes.get_key_value("pint").unwrap();
    /// assert_eq!((name.as_str(), *size), ("pint", 568));
    /// ```
    #[inline]
    pub fn get_key_value<Q>(&self, key: &Q) -> Option<(Ref<'_, K>, Ref<'_, V>)>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.find(key).map(Held::into_key_and_value)
    }

    #[inline]
    pub(crate) fn get_key<Q>(&self, key: &Q) -> Option<Ref<'_, K>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.find(key).map(Held::into_key)
    }

    /// A clone of the value of `key`.
    #[inline]
    pub fn get_cloned<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
        V: Clone,
    {
        self.find(key).map(|entry| entry.value.clone())
    }

    /// Whether `key` has a value.
    #[doc(alias = "ContainsKey")]
    #[inline]
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.find(key).is_some()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn find<Q>(&self, key: &Q) -> Option<Held<'_, K, V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let (store, place) = self.locate(key)?;
        store.find(place, key)
    }

    /// Where `key` would be, unless the map has never been written to.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn locate<Q: Hash + ?Sized>(&self, key: &Q) -> Option<(&Store<K, V>, Place)> {
        let hash = self.hasher.hash_one(key);
        self.store.get().map(|store| (store, store.place(hash)))
    }

    /// Where `key` is to go.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn locate_for_write(&self, key: &K) -> (&Store<K, V>, Place) {
        let store = self.store();
        (store, store.place(self.hasher.hash_one(key)))
    }
}
