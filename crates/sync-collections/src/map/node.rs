//! The memory of one entry, and the two words that say who is using it.
//!
//! A node is used again as soon as its entry has been dropped, but its [`Header`] stays a header.
//! So a search may look at the header of any node that it finds, whatever has become of the entry.

use std::alloc::Layout;
use std::mem;
use std::ptr::NonNull;

use sync_primitives::shim::UnsafeCell;
use sync_primitives::shim::atomic::AtomicU64;
use sync_primitives::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::place::{FREE_BITS, Place};
use crate::panics::{Contained, OnDrop};

/// In a label: a slot that announces this place protects this node. Of the nodes with one place, at
/// most one is open, and it is linked.
const OPEN: u64 = 1;
/// How many lines of slots a label has a bit for.
pub(super) const LINES: usize = if cfg!(loom) {
    2
} else {
    FREE_BITS as usize - 1
};
/// Half the count's range, so that threads that overshoot together cannot wrap it.
const MAX_COUNT: u32 = u32::MAX / 2;
const GENERATION: u64 = 1 << u32::BITS;

#[inline]
fn line_bit(line: usize) -> u64 {
    OPEN << 1 << line
}

/// Loom takes `SeqCst` accesses for acquires and releases, so there a fence stands for their order.
#[inline(always)]
pub(super) fn order_in_model() {
    #[cfg(loom)]
    if UNFENCED.get().is_none() {
        sync_primitives::shim::atomic::fence(SeqCst);
    }
}

#[cfg(loom)]
loom::lazy_static!(static ref UNFENCED: std::sync::OnceLock<()> = std::sync::OnceLock::new(););

/// Leaves those fences out for the rest of this run, so that they hide no missing ordering.
#[cfg(loom)]
#[doc(hidden)]
pub fn remove_fences_in_model() {
    UNFENCED.get_or_init(|| ());
}

/// The start of a node, which is the same whatever its key and value.
#[derive(Default)]
pub(super) struct Header {
    /// The entry's place, `OPEN`, and a bit for each line of slots whose readers have had the entry.
    label: AtomicU64,
    /// How many entries the node has had, in the high half. In the low half, how many counted holds
    /// the present one has, the map's included, or zero if there is none.
    holds: AtomicU64,
}

/// Points to a whole [`Node`], whose type only its store knows.
pub(super) type NodePtr = NonNull<Header>;

/// Tells a node's successive entries apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Generation(u64);

impl Header {
    /// Takes up a new entry, closed and with `count` holds, once its key and value are written.
    #[inline]
    pub(super) fn begin(&self, place: Place, count: u32) {
        // Release: pairs with `place`, so that whoever reads this sees the last entry unlinked.
        self.label.store(place.word(), Release);
        // Relaxed: nobody else changes a count of zero.
        let generation = self.holds.load(Relaxed).wrapping_add(GENERATION);
        // Release: pairs with `generation` and `try_hold`.
        self.holds.store(generation | u64::from(count), Release);
    }

    #[inline]
    pub(super) fn place(&self) -> Place {
        // Acquire: pairs with `begin`.
        Place::from_word(self.label.load(Acquire))
    }

    #[inline]
    pub(super) fn generation(&self) -> Generation {
        // Acquire: pairs with `begin`, so that `place` then gives this entry's or a later one's.
        Generation(self.holds.load(Acquire) / GENERATION)
    }

    /// Lets slots protect a node that the caller has just linked, under the same lock.
    #[inline]
    pub(super) fn open(&self, place: Place) {
        // Release: pairs with `admit`. Nobody else changes a closed label.
        self.label.store(place.word() | OPEN, Release);
    }

    /// Whether the node is open at `place`. If so, whoever closes it will look at `line`.
    #[inline(always)]
    pub(super) fn admit(&self, place: Place, line: usize) -> bool {
        // SeqCst: either this sees the swap in `close`, or the closer sees the caller's slot. It
        // also acquires, from `open`.
        let label = self.label.load(SeqCst);
        let known = place.word() | OPEN | line_bit(line);
        label & (Place::BITS | known) == known || self.admit_line(place, line)
    }

    #[cold]
    fn admit_line(&self, place: Place, line: usize) -> bool {
        let is_open = |label| label & (Place::BITS | OPEN) == place.word() | OPEN;
        let join = |label| is_open(label).then(|| label | line_bit(line));
        // Acquire: pairs with `open`. Release: with `close`, which then sees the caller's slot.
        self.label.try_update(AcqRel, Relaxed, join).is_ok()
    }

    /// Admits no more readers. If the node was open, returns the lines in which it may have some.
    #[inline]
    pub(super) fn close(&self, place: Place) -> Option<impl Iterator<Item = usize> + use<>> {
        // SeqCst: pairs with `admit` and `admit_line`.
        let label = self.label.swap(place.word(), SeqCst);
        order_in_model();
        let mut lines = (label ^ place.word()) >> 1;
        (label & OPEN != 0).then_some(std::iter::from_fn(move || {
            let line = (lines != 0).then(|| lines.trailing_zeros() as usize)?;
            lines &= lines - 1;
            Some(line)
        }))
    }

    /// Counts a hold on the entry of `generation`, unless that has been let go for good.
    pub(super) fn try_hold(&self, generation: Generation) -> bool {
        let add = |holds: u64| {
            assert!((holds as u32) < MAX_COUNT, "{TOO_MANY}");
            (holds / GENERATION == generation.0 && holds as u32 != 0).then(|| holds + 1)
        };
        // Acquire: pairs with `begin`.
        self.holds.try_update(Acquire, Relaxed, add).is_ok()
    }

    /// Counts one more hold on an entry that the caller keeps alive.
    #[inline]
    pub(super) fn hold(&self) {
        // Relaxed, with no partner: a hint, which leaves room for all who pass it together.
        assert!((self.holds.load(Relaxed) as u32) < MAX_COUNT, "{TOO_MANY}");
        self.hold_for_slot();
    }

    /// As [`hold`](Self::hold), but it cannot fail: there are too few slots to wrap the count.
    #[inline]
    pub(super) fn hold_for_slot(&self) {
        // Relaxed: it is ordered by whatever ends the caller's own hold.
        self.holds.fetch_add(1, Relaxed);
    }

    /// Ends a counted hold, and returns whether it was the last.
    #[inline]
    pub(super) fn release(&self) -> bool {
        // Release and Acquire pair with each other here, so every use comes before the drop.
        self.holds.fetch_sub(1, AcqRel) as u32 == 1
    }

    /// Ends all holds, and returns whether there were any. The caller has the map to itself.
    pub(super) fn release_all(&self) -> bool {
        // Relaxed, with no partner: the access is exclusive.
        let holds = self.holds.load(Relaxed);
        self.holds.store(holds - holds % GENERATION, Relaxed);
        holds as u32 != 0
    }

    /// Tells loom that freeing a node is a write, so that it reports a search that is still there.
    #[cfg(loom)]
    pub(super) fn free_in_model(&mut self) {
        self.label.with_mut(|_| ());
        self.holds.with_mut(|_| ());
    }
}

const TOO_MANY: &str = "too many references to one entry of a ConcurrentMap";

/// A node with an entry. Its key and value never change: a write links another node in its place.
#[repr(C)] // What a search reads comes first, however large the value.
pub(super) struct Node<K, V> {
    header: Header,
    pub(super) key: K,
    pub(super) value: V,
}

/// A node without an entry, in a list of such.
#[repr(C)]
pub(super) struct SpareNode {
    header: Header,
    pub(super) next: UnsafeCell<*mut Header>,
}

/// All that the untyped parts of a map know about the type of its nodes.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// Fits a [`SpareNode`] too.
    pub(super) layout: Layout,
    /// Drops the key and the value, if they need it, even if one panics. They must never be used again.
    pub(super) drop_entry: Option<unsafe fn(NodePtr)>,
}

impl<K, V> Node<K, V> {
    pub(super) const SHAPE: Shape = Shape {
        layout: if size_of::<Self>() < size_of::<SpareNode>() {
            Layout::new::<(SpareNode, [Self; 0])>()
        } else {
            Layout::new::<Self>()
        },
        drop_entry: if mem::needs_drop::<Self>() {
            Some(Self::drop_entry)
        } else {
            None
        },
    };

    /// Moves an entry into a node, and leaves its header alone.
    ///
    /// # Safety
    ///
    /// `node` has this shape and no entry, and is the caller's.
    #[inline]
    pub(super) unsafe fn write(node: NodePtr, (key, value): (K, V)) {
        let node = node.cast::<Self>().as_ptr();
        // SAFETY: the caller's promise.
        unsafe {
            (&raw mut (*node).key).write(key);
            (&raw mut (*node).value).write(value);
        }
    }

    /// # Safety
    ///
    /// `node` has an entry of this type, which nobody is using or will use again.
    pub(super) unsafe fn read(node: NodePtr) -> (K, V) {
        let node = node.cast::<Self>().as_ptr();
        // SAFETY: the caller's promise.
        unsafe {
            (
                (&raw const (*node).key).read(),
                (&raw const (*node).value).read(),
            )
        }
    }

    /// # Safety
    ///
    /// As for [`read`](Self::read).
    unsafe fn drop_entry(node: NodePtr) {
        let node = node.cast::<Self>().as_ptr();
        // SAFETY: the caller's promise.
        unsafe {
            let key = Contained::new(OnDrop(|| (&raw mut (*node).key).drop_in_place()));
            let value = Contained::new(OnDrop(|| (&raw mut (*node).value).drop_in_place()));
            drop((key, value));
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use testkit::assert_panics;

    use super::*;

    #[test]
    fn a_full_count_refuses_holds_and_stays_as_it_is() {
        let header = Header::default();
        header.begin(Place::FIRST, MAX_COUNT - 1);
        let generation = header.generation();
        assert!(header.try_hold(generation));
        assert_panics(TOO_MANY, || header.try_hold(generation));
        assert_panics(TOO_MANY, || header.hold());
        assert_eq!(
            header.holds.load(Relaxed),
            GENERATION + u64::from(MAX_COUNT)
        );
    }

    #[test]
    fn an_entry_that_has_gone_cannot_be_held_even_if_its_node_has_another() {
        let header = Header::default();
        header.begin(Place::FIRST, 1);
        let first = header.generation();
        assert!(header.release() && !header.try_hold(first));
        header.begin(Place::FIRST, 1);
        assert!(!header.try_hold(first) && header.try_hold(header.generation()));
    }
}
