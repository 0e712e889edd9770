//! [`ConcurrentSet`], a hash set whose reads take no lock, and its iterators.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use crate::map::{self, ConcurrentMap, Ref};

/// A hash set that any number of threads and tasks read and write at once.
///
/// ```
/// use sync_collections::ConcurrentSet;
///
/// let (seen, fetched) = (ConcurrentSet::new(), sync_collections::ConcurrentQueue::new());
/// std::thread::scope(|scope| {
///     for _ in 0..2 {
///         scope.spawn(|| {
///             for page in ["home", "help", "home"] {
///                 if seen.insert(page) {
///                     fetched.push(page);
///                 }
///             }
///         });
///     }
/// });
/// assert!(seen.contains("help"));
/// assert_eq!((seen.len(), fetched.len()), (2, 2));
/// ```
///
/// It is a [`ConcurrentMap`] without values, and makes the same promises: reads and iteration never
/// wait, closures may use the set, and an item that is removed is dropped at once, or with its last
/// [`Ref`].
#[doc(alias = "DashSet")]
pub struct ConcurrentSet<T, S = RandomState>(ConcurrentMap<T, (), S>);

impl<T> ConcurrentSet<T> {
    /// An empty set. It allocates nothing until it is written to.
    #[must_use]
    pub fn new() -> Self {
        Self(ConcurrentMap::new())
    }

    /// An empty set that takes about `capacity` items before it has to grow.
    ///
    /// # Panics
    ///
    /// If `capacity` is more than a set can address.
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self(ConcurrentMap::with_capacity(capacity))
    }
}

impl<T, S> ConcurrentSet<T, S> {
    /// An empty set that hashes its items with `hasher`.
    #[must_use]
    pub const fn with_hasher(hasher: S) -> Self {
        Self(ConcurrentMap::with_hasher(hasher))
    }

    /// Both [`with_capacity`](ConcurrentSet::with_capacity), whose panic it shares, and
    /// [`with_hasher`](Self::with_hasher).
    #[must_use]
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self(ConcurrentMap::with_capacity_and_hasher(capacity, hasher))
    }

    /// The set's hasher.
    pub fn hasher(&self) -> &S {
        self.0.hasher()
    }

    /// The number of items. Writes that overlap the call may or may not be counted.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// About how many items there is room for.
    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// Makes room for about `additional` more items.
    ///
    /// # Panics
    ///
    /// If that is more than a set can address. The set is then unchanged.
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        self.0.reserve(additional);
    }

    /// Gives back the room of removed items.
    pub fn shrink_to_fit(&self) {
        self.0.shrink_to_fit();
    }

    /// Removes every item, and gives back their memory. Items added meanwhile may remain.
    pub fn clear(&self) {
        self.0.clear();
    }

    /// The items, in no particular order, as [`ConcurrentMap::iter`] yields its keys.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self.0.iter())
    }
}

impl<T: Hash + Eq, S: BuildHasher> ConcurrentSet<T, S> {
    /// Adds `item`, and returns whether it is new. If an equal one is present, that one stays.
    #[inline]
    pub fn insert(&self, item: T) -> bool {
        self.0.try_insert(item, ()).is_ok()
    }

    /// Whether the set has `item`.
    #[inline]
    pub fn contains<Q>(&self, item: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.0.contains_key(item)
    }

    /// The set's own item that equals `item`.
    #[inline]
    pub fn get<Q>(&self, item: &Q) -> Option<Ref<'_, T>>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.0.get_key(item)
    }

    /// Removes `item`, and returns whether it was present.
    #[inline]
    pub fn remove<Q>(&self, item: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.0.remove(item).is_some()
    }

    /// Removes the items for which `keep` is false. It visits them as [`iter`](Self::iter) does.
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool) {
        self.0.retain(|item, ()| keep(item));
    }
}

/// The iterator of [`ConcurrentSet::iter`].
///
/// ```
/// let primes = sync_collections::ConcurrentSet::from([2, 3, 5]);
/// assert_eq!(primes.iter().map(|prime| *prime).sum::<i32>(), 10);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, T>(map::Iter<'a, T, ()>);

impl<'a, T> Iterator for Iter<'a, T> {
    type Item = Ref<'a, T>;

    fn next(&mut self) -> Option<Ref<'a, T>> {
        self.0.next().map(|(item, _)| item)
    }
}

impl<T> FusedIterator for Iter<'_, T> {}

impl<T> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The items of a [`ConcurrentSet`] that has been given up, in no particular order.
///
/// ```
/// let set = sync_collections::ConcurrentSet::from([String::from("one")]);
/// assert_eq!(Vec::from_iter(set), ["one"]);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<T>(map::IntoIter<T, ()>);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.next().map(|(item, ())| item)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T> ExactSizeIterator for IntoIter<T> {}

impl<T> FusedIterator for IntoIter<T> {}

impl<T> fmt::Debug for IntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<'a, T, S> IntoIterator for &'a ConcurrentSet<T, S> {
    type Item = Ref<'a, T>;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T, S> IntoIterator for ConcurrentSet<T, S> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self.0.into_iter())
    }
}

impl<T, S: Default> Default for ConcurrentSet<T, S> {
    fn default() -> Self {
        Self(ConcurrentMap::default())
    }
}

impl<T: fmt::Debug, S> fmt::Debug for ConcurrentSet<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self).finish()
    }
}

impl<T: Hash + Eq + Clone, S: BuildHasher + Clone> Clone for ConcurrentSet<T, S> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Hash + Eq, S: BuildHasher> PartialEq for ConcurrentSet<T, S> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T: Hash + Eq, S: BuildHasher> Eq for ConcurrentSet<T, S> {}

/// Inserts the items one by one, through a shared reference.
impl<T: Hash + Eq, S: BuildHasher> Extend<T> for &ConcurrentSet<T, S> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        items.into_iter().for_each(|item| _ = self.insert(item));
    }
}

impl<T: Hash + Eq, S: BuildHasher> Extend<T> for ConcurrentSet<T, S> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        (&*self).extend(items);
    }
}

impl<T: Hash + Eq, S: BuildHasher + Default> FromIterator<T> for ConcurrentSet<T, S> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut set = Self::default();
        set.extend(items);
        set
    }
}

impl<T: Hash + Eq, const N: usize> From<[T; N]> for ConcurrentSet<T> {
    fn from(items: [T; N]) -> Self {
        Self::from_iter(items)
    }
}

/// Writes the serialized form of a `HashSet`.
#[cfg(feature = "serde")]
impl<T: serde::Serialize, S> serde::Serialize for ConcurrentSet<T, S> {
    fn serialize<Z: serde::Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        // Some formats write the length first, and it must match even if the set is changing.
        serializer.collect_seq(Vec::from_iter(self))
    }
}

/// Inserts the items of a sequence.
#[cfg(feature = "serde")]
impl<'de, T, S> serde::Deserialize<'de> for ConcurrentSet<T, S>
where
    T: serde::Deserialize<'de> + Hash + Eq,
    S: BuildHasher + Default,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
