//! The store that gives the greatest item first.

use std::cmp::Reverse;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use sync_hybrid::Mutex;
use sync_primitives::shim::const_fn;

use crate::drain::{Gathered, drop_each};
use crate::{Observable, ProducerConsumer};

/// A store for a [channel](crate::channel::with_store) or a
/// [`BlockingCollection`](crate::BlockingCollection) that gives the greatest item first, and equal
/// items in their order of arrival. For the least first, wrap items in [`Reverse`].
///
/// It is a binary heap under a mutex. An item's `Ord` and `Clone` run under that, so they must not use
/// the store. If one panics, the store is unchanged.
///
/// ```
/// use sync_collections::{PriorityStore, channel};
///
/// let (sender, receiver) = channel::with_store(PriorityStore::new(), Some(8));
/// for job in [(1, "sweep"), (9, "fire"), (5, "mail")] {
///     sender.send(job).unwrap();
/// }
/// assert_eq!(receiver.recv(), Ok((9, "fire")));
/// ```
#[doc(alias = "PriorityQueue", alias = "BinaryHeap")]
pub struct PriorityStore<T>(Mutex<Heap<T>>);

/// Not std's heap, which loses an item or keeps a refused one if a comparison panics. This one makes
/// all its comparisons before it moves anything.
struct Heap<T> {
    /// None is greater than its parent.
    entries: Vec<Entry<T>>,
    arrivals: u64,
}

/// An item, and its number of arrival.
type Entry<T> = (T, Reverse<u64>);

/// The places above `place`, nearest first.
fn ancestors(place: usize) -> impl Iterator<Item = usize> {
    let parent = |place: &usize| Some(place.checked_sub(1)? / 2);
    std::iter::successors(parent(&place), parent)
}

impl<T: Ord> Heap<T> {
    /// How many levels a new item goes up. It stays below its equals.
    fn rise_of(&self, item: &T) -> usize {
        let is_less = |&above: &usize| self.entries[above].0 < *item;
        ancestors(self.entries.len()).take_while(is_less).count()
    }

    fn push(&mut self, item: T, rise: usize) {
        let (entry, mut place) = ((item, Reverse(self.arrivals)), self.entries.len());
        self.arrivals += 1;
        self.entries.push(entry);
        for above in ancestors(place).take(rise) {
            self.entries.swap(place, above);
            place = above;
        }
    }

    fn pop(&mut self) -> Option<T> {
        let (last, rest) = self.entries.split_last()?;
        let greater_child = |place: usize| {
            (2 * place + 1..rest.len())
                .take(2)
                .max_by_key(|&child| &rest[child])
        };
        let mut place = 0;
        while let Some(child) = greater_child(place).filter(|&child| rest[child] > *last) {
            place = child;
        }
        // The last entry goes to `place`, and each on the way there moves up, which frees the top.
        let mut carried = self.entries.pop()?;
        for place in std::iter::once(place).chain(ancestors(place)) {
            if let Some(entry) = self.entries.get_mut(place) {
                std::mem::swap(entry, &mut carried);
            }
        }
        Some(carried.0)
    }
}

impl<T> Drop for Heap<T> {
    fn drop(&mut self) {
        drop_each(|| self.entries.pop());
    }
}

impl<T> PriorityStore<T> {
    const_fn! {
        /// Makes an empty store.
        #[must_use]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub const fn new() -> Self {
            Self(Mutex::new(Heap { entries: Vec::new(), arrivals: 0 }))
        }
    }
}

/// Never refuses an item.
impl<T: Ord> ProducerConsumer<T> for PriorityStore<T> {
    fn try_add(&self, item: T) -> Result<(), T> {
        // If a comparison panics, the guard goes before the item does.
        let mut heap = self.0.lock_ignoring_poison();
        let rise = heap.rise_of(&item);
        heap.push(item, rise);
        Ok(())
    }

    fn try_take(&self) -> Option<T> {
        self.0.lock_ignoring_poison().pop()
    }
}

impl<T: Ord + Clone> Observable<T> for PriorityStore<T> {
    fn snapshot(&self) -> Vec<T> {
        let mut clones = Gathered(Vec::new());
        let heap = self.0.lock_ignoring_poison();
        let mut entries = Vec::from_iter(&heap.entries);
        entries.sort_unstable();
        clones
            .0
            .extend(entries.into_iter().rev().map(|(item, _)| item.clone()));
        std::mem::take(&mut clones.0)
    }
}

impl<T> Default for PriorityStore<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Ord> FromIterator<T> for PriorityStore<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let store = Self::new();
        items.into_iter().for_each(|item| _ = store.try_add(item));
        store
    }
}

impl<T> UnwindSafe for PriorityStore<T> {}
impl<T> RefUnwindSafe for PriorityStore<T> {}

impl<T> fmt::Debug for PriorityStore<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PriorityStore").finish_non_exhaustive()
    }
}
