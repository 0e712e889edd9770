//! [`Ref`], and the held entry from which one is made.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use super::hold::Hold;
use super::node::Node;

/// A reference to a value or key of a [`ConcurrentMap`](super::ConcurrentMap).
///
/// It blocks nobody. Its entry can be replaced or removed meanwhile, by this thread too, and the
/// `Ref` goes on showing the value that it was made for.
///
/// ```
/// use sync_collections::ConcurrentMap;
///
/// let map = ConcurrentMap::new();
/// map.insert("colour", String::from("red"));
///
/// let held = map.get("colour").unwrap();
/// map.insert("colour", String::from("blue"));
/// map.clear();
/// assert_eq!(*held, "red");
/// ```
///
/// # What it retains
///
/// Its own entry, which is one key and one value, and no other. If the entry has left the map, its
/// last `Ref` drops it, as the last `Arc` would. A `Ref` that is leaked keeps its entry until the map
/// is dropped. (The chunk of memory in which the entry lies, at most 8 KiB unless the entry is
/// larger, can be reused but not freed.)
///
/// As a rule, the first four that a thread looks up and holds at once write only to memory of that
/// thread. Further ones, and those from a write or an iterator, count themselves in the entry.
///
/// # Limits
///
/// It is not `Send`, so a task that may move between threads cannot keep it across an `.await`:
/// use [`get_cloned`](super::ConcurrentMap::get_cloned) there. It cannot outlive its map,
///
/// ```compile_fail,E0505
/// let map = sync_collections::ConcurrentMap::new();
/// let value = map.get_or_insert(1, 2);
/// drop(map);
/// assert_eq!(*value, 2);
/// ```
///
/// and a borrow cannot outlive it:
///
/// ```compile_fail,E0505
/// let map = sync_collections::ConcurrentMap::new();
/// let value = map.get_or_insert(1, 2);
/// let borrowed: &i32 = &value;
/// drop(value);
/// assert_eq!(*borrowed, 2);
/// ```
pub struct Ref<'a, T> {
    target: NonNull<T>,
    _hold: Hold<'a>,
    borrow: PhantomData<&'a T>,
}

// SAFETY: a shared `Ref` gives out nothing but `&T`.
unsafe impl<T: Sync> Sync for Ref<'_, T> {}

impl<T: RefUnwindSafe> UnwindSafe for Ref<'_, T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Ref<'_, T> {}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the hold keeps the entry alive and the map borrowed, and an entry never changes.
        unsafe { self.target.as_ref() }
    }
}

impl<T> AsRef<T> for Ref<'_, T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: fmt::Debug> fmt::Debug for Ref<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: fmt::Display> fmt::Display for Ref<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: PartialEq> PartialEq for Ref<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        T::eq(self, other)
    }
}

impl<T: Eq> Eq for Ref<'_, T> {}

impl<T: PartialOrd> PartialOrd for Ref<'_, T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        T::partial_cmp(self, other)
    }
}

impl<T: Ord> Ord for Ref<'_, T> {
    fn cmp(&self, other: &Self) -> Ordering {
        T::cmp(self, other)
    }
}

impl<T: Hash> Hash for Ref<'_, T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        T::hash(self, state);
    }
}

/// An entry that stays alive, whether or not it stays in the map.
pub(super) struct Held<'a, K, V>(Hold<'a>, PhantomData<&'a Node<K, V>>);

impl<'a, K, V> Held<'a, K, V> {
    /// # Safety
    ///
    /// The node is a `Node<K, V>`.
    #[inline(always)]
    pub(super) unsafe fn new(hold: Hold<'a>) -> Self {
        Self(hold, PhantomData)
    }

    #[inline(always)]
    pub(super) fn hold_mut(&mut self) -> &mut Hold<'a> {
        &mut self.0
    }

    #[inline(always)]
    fn into_part<T>(self, part: impl FnOnce(&Node<K, V>) -> &T) -> Ref<'a, T> {
        Ref {
            target: NonNull::from(part(&self)),
            _hold: self.0,
            borrow: PhantomData,
        }
    }

    #[inline(always)]
    pub(super) fn into_key(self) -> Ref<'a, K> {
        self.into_part(|node| &node.key)
    }

    #[inline(always)]
    pub(super) fn into_value(self) -> Ref<'a, V> {
        self.into_part(|node| &node.value)
    }

    #[inline]
    pub(super) fn into_key_and_value(self) -> (Ref<'a, K>, Ref<'a, V>) {
        let key = Self(self.0.share(), PhantomData).into_key();
        (key, self.into_value())
    }
}

impl<K, V> Deref for Held<'_, K, V> {
    type Target = Node<K, V>;

    #[inline(always)]
    fn deref(&self) -> &Node<K, V> {
        // SAFETY: the hold keeps the entry alive.
        unsafe { self.0.node().cast().as_ref() }
    }
}
