//! [`ShardedMap`], a hash map whose values are changed in place, and its entries, iterator and error.

// A `table` has the entries of one shard, and a `hint` says where they lie; `shards` has the locks, and
// finds the table of a hash; and `reentry` turns a call from within a call into a panic. The
// operations here put them together.

mod entry;
mod error;
mod hint;
mod iter;
mod reentry;
mod shards;
mod table;
mod traits;

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};
use std::hint::black_box;

pub use entry::{Entry, OccupiedEntry, VacantEntry};
pub use error::TryReserveError;
pub use iter::IntoIter;
use sync_primitives::shim::const_fn;

use crate::panics::{Removed, into_value};
use shards::{SPREAD_LEN, Shards};
use table::Table;

/// A hash map that many threads and tasks change at once, in place.
///
/// ```
/// use sync_collections::ShardedMap;
///
/// let counts = ShardedMap::new();
/// std::thread::scope(|scope| {
///     for line in ["to be or", "not to be"] {
///         let counts = &counts;
///         scope.spawn(move || {
///             for word in line.split(' ') {
///                 counts.entry(word, |count| *count.or_insert(0) += 1);
///             }
///         });
///     }
/// });
/// assert_eq!(counts.get_cloned("be"), Some(2));
/// assert_eq!(counts.remove("or"), Some(1));
/// ```
///
/// # Locks
///
/// The entries are shared out among up to 128 shards, each a hash table under a mutex. A call locks
/// the shard of its key, runs your closure, and unlocks. No guard is handed out, so none can be held
/// across an `.await`, or forgotten. Each operation on a single key is atomic. One on the whole map
/// takes the shards in turn, so it may or may not see the writes that overlap it.
///
/// ```compile_fail
/// let map = sync_collections::ShardedMap::from([(1, 2)]);
/// let escaped: Option<&i32> = map.read(&1, |value| value);
/// ```
///
/// Keep closures short: other calls for that shard wait meanwhile, reads too, and block their thread.
/// For long reads, or for one key that all threads read, take a
/// [`ConcurrentMap`](crate::ConcurrentMap).
///
/// A closure must not use the map that called it, and nor must `Hash`, `Eq` or `Clone`. If it does, that
/// call panics, whichever key it is about:
///
/// ```should_panic
/// let map = sync_collections::ShardedMap::from([(1, 10), (2, 20)]);
/// map.update(&1, |value| *value += map.get_cloned(&2).unwrap());
/// ```
///
/// A closure may use other maps. As with any locks, threads must then nest them in the same order.
///
/// # Panics and drops
///
/// If a closure, `Hash`, `Eq` or `Drop` panics, the map stays usable, and keeps its other entries. A
/// value stays as the closure has left it.
///
/// What the map drops, it drops before the call returns and with no lock held, so `Drop` may use the
/// map. (What a closure drops, through its [`Entry`] too, is dropped in that closure.) If destructors
/// panic, the rest still run, and the first panic comes out.
///
/// # Memory
///
/// A new map allocates nothing, and a small one has a single shard. It takes its 128, which cost 10 KiB,
/// once it has some hundreds of entries or threads keep meeting in it.
///
/// # Hashing
///
/// The default hasher is std's [`RandomState`], which resists keys that are chosen to collide. For
/// keys that you trust, a faster one can be given to [`with_hasher`](Self::with_hasher).
#[doc(alias = "DashMap")]
pub struct ShardedMap<K, V, S = RandomState> {
    shards: Shards<K, V>,
    hasher: S,
}

impl<K, V> ShardedMap<K, V> {
    /// An empty map. It allocates nothing until it is written to.
    #[must_use]
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// An empty map that takes about `capacity` entries before it has to grow.
    ///
    /// # Panics
    ///
    /// If there is no room for so many.
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K, V, S> ShardedMap<K, V, S> {
    const_fn! {
        /// An empty map that hashes its keys with `hasher`.
        ///
        /// ```
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        /// use sync_collections::ShardedMap;
        ///
        /// static PORTS: ShardedMap<&str, u16, BuildHasherDefault<DefaultHasher>> =
        ///     ShardedMap::with_hasher(BuildHasherDefault::new());
        ///
        /// PORTS.insert("ssh", 22);
        /// assert_eq!(PORTS.get_cloned("ssh"), Some(22));
        /// ```
        #[must_use]
        pub const fn with_hasher(hasher: S) -> Self {
            Self { shards: Shards::new(), hasher }
        }
    }

    /// Both [`with_capacity`](ShardedMap::with_capacity), whose panic it shares, and
    /// [`with_hasher`](Self::with_hasher).
    #[must_use]
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = Self::with_hasher(hasher);
        or_panic(map.make_room(capacity, |_| unreachable!("the map is empty")));
        map
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The number of entries.
    #[track_caller]
    pub fn len(&self) -> usize {
        self.enter(|shards| shards.map(|table, _| table.len()).sum())
    }

    /// Whether there are no entries.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.enter(|shards| shards.map(|table, _| table.len()).all(|len| len == 0))
    }

    /// How many entries the tables have room for. A shard that gets more than its share of the keys
    /// grows earlier.
    #[track_caller]
    pub fn capacity(&self) -> usize {
        self.enter(|shards| shards.map(|table, _| table.capacity()).sum())
    }

    /// Shows each entry to `visit`, in no particular order. A key that is present from start to end
    /// is shown exactly once.
    ///
    /// ```
    /// let stock = sync_collections::ShardedMap::from([("nails", 2), ("screws", 40)]);
    /// let mut total = 0;
    /// stock.for_each(|_, count| total += count);
    /// assert_eq!(total, 42);
    /// ```
    #[doc(alias = "iter")]
    #[track_caller]
    pub fn for_each(&self, mut visit: impl FnMut(&K, &V)) {
        self.for_each_mut(|key, value| visit(key, value));
    }

    /// As [`for_each`](Self::for_each), and `visit` may change the values.
    #[doc(alias = "iter_mut", alias = "alter_all")]
    #[track_caller]
    pub fn for_each_mut(&self, mut visit: impl FnMut(&K, &mut V)) {
        let visit_all = |table: &mut Table<K, V>, _| {
            table.iter_mut().for_each(|(key, value)| visit(key, value))
        };
        self.enter(|shards| shards.map(visit_all).for_each(drop));
    }

    /// Removes the entries for which `keep` is false. It visits them as [`for_each`](Self::for_each)
    /// does, and drops them at the end.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let mut removed = Removed(Vec::new());
        let sift = |table: &mut Table<K, V>, _| table.retain(&mut keep, &mut removed.0);
        self.enter(|shards| shards.map(sift).for_each(drop));
    }

    /// Takes every entry out, before it returns, along with the memory of the tables.
    ///
    /// ```
    /// let batch = sync_collections::ShardedMap::from([("hits", 3)]);
    /// for (name, count) in batch.drain() {
    ///     batch.insert(name, count - 3);
    /// }
    /// assert_eq!(batch.get_cloned("hits"), Some(0));
    /// ```
    #[track_caller]
    pub fn drain(&self) -> IntoIter<K, V> {
        IntoIter::new(self.enter(|shards| shards.map(|table, _| table.take()).collect()))
    }

    /// Removes every entry, and gives back the memory of the tables.
    #[track_caller]
    pub fn clear(&self) {
        self.drain();
    }

    #[inline(always)]
    #[track_caller]
    fn enter<'a, R>(&'a self, work: impl FnOnce(&'a Shards<K, V>) -> R) -> R {
        reentry::enter(
            &self.shards,
            #[inline(always)]
            || work(&self.shards),
        )
    }

    #[track_caller]
    fn make_room(
        &self,
        additional: usize,
        hasher: impl Fn(&K) -> u64,
    ) -> Result<(), TryReserveError> {
        self.enter(|shards| {
            if additional >= SPREAD_LEN {
                // A system that overcommits would grant in pieces what it refuses as a whole.
                std::alloc::Layout::array::<(K, V, u8)>(additional)
                    .map_err(|_| TryReserveError::CapacityOverflow)?;
                let whole = black_box(&mut Vec::<(K, V, u8)>::new()).try_reserve_exact(additional);
                whole.map_err(|_| TryReserveError::OutOfMemory)?;
                shards.spread(&hasher);
            }
            let reserve = |table: &mut Table<K, V>, count: usize| {
                let share = additional.div_ceil(count);
                // Keys fall unevenly; allow four standard deviations.
                let slack = if count > 1 { 4 * share.isqrt() } else { 0 };
                let wanted = table.len().saturating_add(share + slack);
                if wanted > table.capacity() {
                    table.move_to(Table::try_with_capacity(wanted)?, &hasher);
                }
                Ok(())
            };
            shards.map(reserve).find(Result::is_err).unwrap_or(Ok(()))
        })
    }
}

#[track_caller]
fn or_panic(outcome: Result<(), TryReserveError>) {
    if let Err(error) = outcome {
        panic!("{error}");
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> ShardedMap<K, V, S> {
    /// Runs `work` on the table that `key` belongs in, with its hash.
    #[inline(always)]
    #[track_caller]
    fn with_table<Q: Hash + ?Sized, R>(
        &self,
        key: &Q,
        work: impl FnOnce(&mut Table<K, V>, u64) -> R,
    ) -> R {
        self.enter(
            #[inline(always)]
            |shards| {
                let hash = self.hasher.hash_one(key);
                work(&mut shards.lock(hash, self.key_hasher()).table, hash)
            },
        )
    }

    #[inline(always)]
    fn key_hasher(&self) -> impl Fn(&K) -> u64 {
        |key| self.hasher.hash_one(key)
    }

    /// What `read` makes of the value of `key`, if there is one.
    ///
    /// ```
    /// let names = sync_collections::ShardedMap::from([(7, String::from("seven"))]);
    /// assert_eq!(names.read(&7, |name| name.len()), Some(5));
    /// ```
    #[doc(alias = "get", alias = "view")]
    #[inline]
    #[track_caller]
    pub fn read<Q, R>(&self, key: &Q, read: impl FnOnce(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.update(key, |value| read(value))
    }

    /// Lets `update` change the value of `key`, if there is one, and returns its result.
    ///
    /// ```
    /// let queues = sync_collections::ShardedMap::from([("mail", vec![1, 2])]);
    /// assert_eq!(queues.update("mail", |queue| queue.pop()), Some(Some(2)));
    /// assert_eq!(queues.update("post", |queue| queue.pop()), None);
    /// ```
    #[doc(alias = "get_mut", alias = "alter")]
    #[inline]
    #[track_caller]
    pub fn update<Q, R>(&self, key: &Q, update: impl FnOnce(&mut V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        // Lent, so that if it is not called, it is dropped after the lock is released.
        let mut update = Some(update);
        self.with_table(key, |table, hash| {
            let value = table.get_mut(hash, key)?;
            update.take().map(|update| update(value))
        })
    }

    /// A clone of the value of `key`.
    #[inline]
    #[track_caller]
    pub fn get_cloned<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
        V: Clone,
    {
        self.read(key, V::clone)
    }

    /// Whether `key` has a value.
    #[inline]
    #[track_caller]
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.read(key, |_| ()).is_some()
    }

    /// Gives `work` the [`Entry`] of `key`, to inspect, fill, change or remove in one step, and
    /// returns its result.
    ///
    /// ```
    /// let visits = sync_collections::ShardedMap::new();
    /// let visit = |page| visits.entry(page, |count| *count.and_modify(|n| *n += 1).or_insert(1));
    /// assert_eq!([visit("home"), visit("help"), visit("home")], [1, 1, 2]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn entry<R>(&self, key: K, work: impl FnOnce(Entry<'_, K, V>) -> R) -> R {
        let mut unused = Some(key);
        let result = self.enter(
            #[inline(always)]
            |shards| {
                let key = unused.as_ref().expect("it has just been put there");
                let hash = self.hasher.hash_one(key);
                let mut shard = shards.lock(hash, self.key_hasher());
                let entry = shard.table.entry(hash, key, self.key_hasher());
                work(Entry::new(entry, &mut unused))
            },
        );
        into_value((unused, result))
    }

    /// Gives `key` the value `value`, and returns the value that it had. As in std's map, a key that
    /// is present stays, and `key` is dropped.
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        // Lent, so that even a panic drops it after the lock is released.
        let mut value = Some(value);
        let mut take_value = || value.take().expect("it is used once");
        self.entry(
            key,
            #[inline(always)]
            |entry| match entry {
                Entry::Occupied(mut entry) => Some(entry.insert(take_value())),
                Entry::Vacant(entry) => {
                    entry.insert(take_value());
                    None
                }
            },
        )
    }

    /// Removes `key`, and returns the value that it had.
    #[inline]
    #[track_caller]
    pub fn remove<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.remove_entry(key).map(into_value)
    }

    /// Removes `key`, and returns the map's own key and the value.
    #[inline]
    #[track_caller]
    pub fn remove_entry<Q>(&self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.with_table(key, |table, hash| {
            Some(table.occupied(hash, key)?.remove().0)
        })
    }

    /// Removes `key` if `condition` holds for its entry, and returns the value that was removed.
    ///
    /// ```
    /// let leases = sync_collections::ShardedMap::from([("printer", 30)]);
    /// assert_eq!(leases.remove_if("printer", |_, &expiry| expiry < 20), None);
    /// assert_eq!(leases.remove_if("printer", |_, &expiry| expiry < 40), Some(30));
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove_if<Q>(&self, key: &Q, condition: impl FnOnce(&K, &V) -> bool) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        // Lent, as in `update`.
        let mut condition = Some(condition);
        let removed = self.with_table(key, |table, hash| {
            let entry = table.occupied(hash, key)?;
            condition.take()?(&entry.get().0, &entry.get().1).then(|| entry.remove().0)
        });
        removed.map(into_value)
    }

    /// Makes room for about `additional` more entries.
    ///
    /// # Panics
    ///
    /// If there is no room for so many.
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        or_panic(self.try_reserve(additional));
    }

    /// As [`reserve`](Self::reserve).
    ///
    /// # Errors
    ///
    /// If there is no room for so many. The entries are unchanged.
    #[track_caller]
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.make_room(additional, self.key_hasher())
    }

    /// Gives back the room that the tables do not need.
    #[track_caller]
    pub fn shrink_to_fit(&self) {
        let shrink = |table: &mut Table<K, V>, _| {
            let least = Table::with_capacity(table.len());
            if least.bytes() < table.bytes() {
                table.move_to(least, self.key_hasher());
            }
        };
        self.enter(|shards| shards.map(shrink).for_each(drop));
    }
}
