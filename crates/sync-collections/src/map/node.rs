//! An entry, and the two ways to own a share of one.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use sync_primitives::shim::atomic::AtomicU32;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};

use super::pool::Spare;

/// Half the counter's range, so that threads that overshoot together cannot wrap it.
const MAX_HOLDS: u32 = u32::MAX / 2;

/// One entry. Its key and value never change: a write links another node in its place.
#[repr(C)] // What a search reads comes first, however large the value.
pub(super) struct Node<K, V> {
    /// Kept so that a table can grow without running the user's `Hash`.
    pub(super) hash: u32,
    /// How many [`Hold`]s keep this node alive.
    holds: AtomicU32,
    pub(super) key: K,
    pub(super) value: V,
}

impl<K, V> Node<K, V> {
    /// Builds a node in `spare`. Its key and value leak unless it ends in an [`Unlinked`].
    #[inline]
    pub(super) fn create(spare: Spare<Self>, hash: u32, key: K, value: V) -> NonNull<Self> {
        let holds = AtomicU32::new(0);
        // SAFETY: a spare is the only right to its memory, which its pool keeps allocated.
        unsafe {
            spare.0.write(Self {
                hash,
                holds,
                key,
                value,
            })
        };
        spare.0
    }

    /// Keeps the node alive beyond the hazard through which the caller reached it.
    pub(super) fn hold(&self) -> Hold<'_> {
        // Relaxed: the sweeper sees it through the release store that ends the caller's hazard.
        let before = self.holds.fetch_add(1, Relaxed);
        let hold = Hold {
            count: NonNull::from(&self.holds),
            node: PhantomData,
        };
        assert!(
            before < MAX_HOLDS,
            "too many references to one entry of a ConcurrentMap"
        );
        hold
    }
}

/// A counted claim on a node, for references that have no hazard slot to stay in.
pub(super) struct Hold<'a> {
    /// Not a reference, since the node may be freed the moment that `drop` has counted down.
    count: NonNull<AtomicU32>,
    node: PhantomData<&'a AtomicU32>,
}

impl Drop for Hold<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the node is not freed while it is held, and its map outlives the lifetime.
        // Release: pairs with the load in `Unlinked::is_held`.
        unsafe { self.count.as_ref() }.fetch_sub(1, Release);
    }
}

/// The owner of a node that no current table links. Readers may still be using it, so it may be
/// dropped only after a sweep has found none, or with exclusive access to the map.
pub(super) struct Unlinked<K, V>(NonNull<Node<K, V>>);

impl<K, V> Unlinked<K, V> {
    /// # Safety
    ///
    /// `node` came from [`Node::create`] and has no other owner. The result must not be dropped or
    /// consumed while a reader can reach the node, or after the map's pool.
    #[inline]
    pub(super) unsafe fn new(node: NonNull<Node<K, V>>) -> Self {
        Self(node)
    }

    pub(super) fn address(&self) -> usize {
        self.0.addr().get()
    }

    pub(super) fn is_held(&self) -> bool {
        // SAFETY: the node lives as long as its owner.
        // Acquire: pairs with the decrement in `Hold::drop`, so the holder's reads come first.
        unsafe { self.0.as_ref() }.holds.load(Acquire) != 0
    }

    pub(super) fn into_entry(self) -> (K, V) {
        // SAFETY: by the contract of `new` this is the last use of the node.
        let node = unsafe { ManuallyDrop::new(self).0.read() };
        (node.key, node.value)
    }

    /// # Safety
    ///
    /// It is called once, and the result is not used until `self` has been dropped.
    pub(super) unsafe fn memory(&self) -> Spare<Node<K, V>> {
        Spare(self.0)
    }
}

impl<K, V> Drop for Unlinked<K, V> {
    fn drop(&mut self) {
        // SAFETY: by the contract of `new` this is the last use of the node.
        unsafe { self.0.drop_in_place() };
    }
}
