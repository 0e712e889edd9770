//! Iteration, shared and owning.

use std::iter::FusedIterator;
use std::{fmt, vec};

use super::hold::Hold;
use super::node::NodePtr;
use super::place::Place;
use super::reference::Held;
use super::search;
use super::store::Store;
use super::{ConcurrentMap, Ref};

impl<K, V, S> ConcurrentMap<K, V, S> {
    /// The keys and values, in no particular order. It takes no lock and blocks nobody.
    ///
    /// This is not a snapshot. A key that is present from start to end is yielded exactly once,
    /// even if the map is resized, with a value that it had in that time. A key that is added or
    /// removed meanwhile may or may not be yielded, and one that is removed and added again may be
    /// yielded twice.
    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter {
            store: self.store.get(),
            rest: Some(Place::FIRST),
            places: Vec::new(),
            entries: Vec::new(),
        }
    }

    /// The keys, as [`iter`](Self::iter) yields them.
    pub fn keys(&self) -> impl Iterator<Item = Ref<'_, K>> {
        self.iter().map(|(key, _)| key)
    }

    /// The values, as [`iter`](Self::iter) yields them.
    pub fn values(&self) -> impl Iterator<Item = Ref<'_, V>> {
        self.iter().map(|(_, value)| value)
    }
}

/// The iterator of [`ConcurrentMap::iter`]. It retains no entry between calls, except those
/// that are still to come and whose keys have the same hash as the last one.
///
/// ```
/// use sync_collections::ConcurrentMap;
///
/// let stock = ConcurrentMap::from([("nails", 0), ("screws", 40)]);
/// for (item, count) in &stock {
///     if *count == 0 {
///         stock.remove(&*item);
///     }
/// }
/// assert_eq!(stock.len(), 1);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, K, V> {
    store: Option<&'a Store<K, V>>,
    /// What is still to be yielded: the `entries` of one place, then those of `places`, and then
    /// everything from `rest` on.
    entries: Vec<Hold<'a>>,
    places: Vec<Place>,
    rest: Option<Place>,
}

impl<'a, K, V> Iterator for Iter<'a, K, V> {
    type Item = (Ref<'a, K>, Ref<'a, V>);

    fn next(&mut self) -> Option<Self::Item> {
        let stripes = self.store?.stripes();
        loop {
            if let Some(hold) = self.entries.pop() {
                // SAFETY: the node is this store's.
                return Some(unsafe { Held::new(hold) }.into_key_and_value());
            }
            match self.places.pop() {
                Some(place) => search::gather(stripes, place, &mut self.entries),
                None => self.rest = search::list_places(stripes, self.rest?, &mut self.places),
            }
        }
    }
}

impl<K, V> FusedIterator for Iter<'_, K, V> {}

impl<K, V> fmt::Debug for Iter<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}

impl<'a, K, V, S> IntoIterator for &'a ConcurrentMap<K, V, S> {
    type Item = (Ref<'a, K>, Ref<'a, V>);
    type IntoIter = Iter<'a, K, V>;

    fn into_iter(self) -> Iter<'a, K, V> {
        self.iter()
    }
}

/// The keys and values of a [`ConcurrentMap`] that has been given up, in no particular order.
///
/// ```
/// let map = sync_collections::ConcurrentMap::from([(1, String::from("one"))]);
/// let entries: Vec<(i32, String)> = map.into_iter().collect();
/// assert_eq!(entries, [(1, String::from("one"))]);
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<K, V> {
    nodes: vec::IntoIter<NodePtr>,
    /// Owns the entries of `nodes`.
    store: Option<Store<K, V>>,
}

// SAFETY: it is the only owner of its keys and values.
unsafe impl<K: Send, V: Send> Send for IntoIter<K, V> {}
// SAFETY: sharing it gives access to nothing but its length.
unsafe impl<K: Sync, V: Sync> Sync for IntoIter<K, V> {}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        let (node, store) = (self.nodes.next()?, self.store.as_mut()?);
        // SAFETY: each node comes once.
        Some(unsafe { store.take(node) })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.nodes.size_hint()
    }
}

impl<K, V> ExactSizeIterator for IntoIter<K, V> {}

impl<K, V> FusedIterator for IntoIter<K, V> {}

impl<K, V> fmt::Debug for IntoIter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IntoIter")
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}

impl<K, V, S> IntoIterator for ConcurrentMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V>;

    fn into_iter(mut self) -> IntoIter<K, V> {
        let mut store = self.store.take();
        // Before the result is built, which would leak if a destructor here panicked.
        drop(self);
        let nodes = store.as_mut().map(Store::unlink_all).unwrap_or_default();
        IntoIter {
            nodes: nodes.into_iter(),
            store,
        }
    }
}
