//! [`Ref`], and the protected entry from which one is made.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

use super::hazard::{Hazard, Lease};
use super::node::{Hold, Node, NodePtr};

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
/// Its own entry, which is one key and one value, and no other. (The chunk of memory in which the
/// entry lies, at most 8 KiB unless the entry is larger, can be reused but not freed.) However long
/// it is held, other entries and old tables are reclaimed as usual. Once it is gone, an entry that
/// has left the map is dropped by
/// [a later write](super::ConcurrentMap#when-entries-are-dropped). A `Ref` that is
/// leaked keeps its entry until the map is dropped.
///
/// The first eight that a thread holds at once write only to memory of that thread. Further ones,
/// and those that come from an iterator, count themselves in the entry, as an `Arc` would.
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
    _keeper: Keeper<'a>,
    borrow: PhantomData<&'a T>,
}

/// What keeps the node alive.
#[expect(dead_code, reason = "the fields act when they are dropped")]
enum Keeper<'a> {
    Lease(Lease),
    Hold(Hold<'a>),
}

// SAFETY: a shared `Ref` gives out nothing but `&T`.
unsafe impl<T: Sync> Sync for Ref<'_, T> {}

impl<'a, T> Ref<'a, T> {
    /// A counted reference to a part of a held node.
    ///
    /// # Safety
    ///
    /// The node is a `Node<K, V>`.
    pub(super) unsafe fn counted<K: 'a, V: 'a>(
        hold: Hold<'a>,
        part: impl FnOnce(&Node<K, V>) -> &T,
    ) -> Self {
        // SAFETY: the hold keeps it alive.
        let node = unsafe { hold.node().cast().as_ref() };
        Self::new(part(node), Keeper::Hold(hold))
    }

    #[inline]
    fn new(target: &T, keeper: Keeper<'a>) -> Self {
        Self {
            target: NonNull::from(target),
            _keeper: keeper,
            borrow: PhantomData,
        }
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the keeper stops sweeps from freeing the node, the borrow stops the map from
        // being dropped, and a node's contents never change.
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

/// A node that stays alive for the rest of a call, whether or not it stays in the map.
pub(super) struct Protected<'a, K, V> {
    node: NonNull<Node<K, V>>,
    hazard: Hazard,
    borrow: PhantomData<&'a Node<K, V>>,
}

impl<'a, K, V> Protected<'a, K, V> {
    /// # Safety
    ///
    /// `hazard` protects `node`, which is a `Node<K, V>` whose map is borrowed for `'a`.
    #[inline]
    pub(super) unsafe fn new(node: NodePtr, hazard: Hazard) -> Self {
        Self {
            node: node.cast(),
            hazard,
            borrow: PhantomData,
        }
    }

    #[inline]
    pub(super) fn as_ptr(&self) -> NodePtr {
        self.node.cast()
    }

    #[inline]
    pub(super) fn into_ref(self) -> Ref<'a, V> {
        match self.hazard.into_lease() {
            // SAFETY: the lease goes on protecting the node.
            Ok(lease) => Ref::new(&unsafe { self.node.as_ref() }.value, Keeper::Lease(lease)),
            // SAFETY: the hazard protects the node until this arm ends.
            Err(_hazard) => unsafe {
                Ref::counted::<K, V>(Hold::new(self.node.cast()), |node| &node.value)
            },
        }
    }
}

impl<K, V> Deref for Protected<'_, K, V> {
    type Target = Node<K, V>;

    #[inline]
    fn deref(&self) -> &Node<K, V> {
        // SAFETY: the hazard protects it.
        unsafe { self.node.as_ref() }
    }
}
