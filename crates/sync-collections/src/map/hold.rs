//! A claim that keeps one entry alive.

use std::marker::PhantomData;

use super::node::NodePtr;
use super::slots::Slot;
use super::stripes::Stripes;

/// Keeps an entry alive, whether or not it stays in the map. The last one to go drops the entry.
pub(super) struct Hold<'a> {
    /// Not a reference, since the node may be freed before `drop` returns.
    node: NodePtr,
    /// The slot that protects the node, or `None` if the node counts this hold.
    slot: Option<&'a Slot>,
    stripes: &'a Stripes,
    /// It may drop a key and a value, which need not be `Send`.
    thread: PhantomData<*const ()>,
}

// SAFETY: sharing it gives access to nothing but an address and an atomic count.
unsafe impl Sync for Hold<'_> {}

impl<'a> Hold<'a> {
    /// # Safety
    ///
    /// `node` is of `stripes`. The caller gives up a `slot` that protects it and whose search has ended, or else one of
    /// its counts.
    #[inline(always)]
    pub(super) unsafe fn new(stripes: &'a Stripes, node: NodePtr, slot: Option<&'a Slot>) -> Self {
        Self {
            node,
            slot,
            stripes,
            thread: PhantomData,
        }
    }

    #[inline(always)]
    pub(super) fn node(&self) -> NodePtr {
        self.node
    }

    /// Another hold on the same entry.
    #[inline]
    pub(super) fn share(&self) -> Self {
        // SAFETY: `self` keeps the entry alive while the count is added.
        unsafe {
            self.node.as_ref().hold();
            Self::new(self.stripes, self.node, None)
        }
    }

    /// Becomes the map's hold on the entry, and ends its own.
    ///
    /// # Safety
    ///
    /// The caller has the stripe's lock, and is about to unlink the node under it.
    #[inline(always)]
    pub(super) unsafe fn take_over(&mut self) {
        match self.slot.take() {
            // A linked node that a slot protects is still open.
            Some(slot) => slot.leave_unpaid(),
            // SAFETY: the map holds a linked node, so this is not the last count.
            None => drop(unsafe { self.node.as_ref() }.release()),
        }
    }
}

impl Drop for Hold<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.slot.is_none_or(|slot| slot.leave().is_some()) {
            // SAFETY: the count is this hold's own, or a writer has paid it into its slot.
            unsafe { self.stripes.release(self.node) };
        }
    }
}
