//! All the stripes of one map, and what is done to them whatever the keys and values are.

use std::iter;
use std::ptr::NonNull;

use sync_primitives::contain::drop_each;
use sync_primitives::shim::atomic::Ordering::{Relaxed, SeqCst};
use sync_primitives::shim::atomic::fence;

use super::memory::Memory;
use super::node::{NodePtr, Shape};
use super::place::{Place, Placer};
use super::pool::Spare;
use super::slots::Slots;
use super::stripe::{Home, Stripe, Writer};
use super::table::{self, OwnedTable, Root, Table};
use crate::panics::OnDrop;
use crate::prefetch::prefetch;

#[repr(C)] // What every read needs comes first, and the pool, which writers change, last.
pub(super) struct Stripes {
    placer: Placer,
    /// `roots[i]` owns the table of `stripes[i]`, and a hold on each node in it.
    roots: Box<[Root]>,
    stripes: Box<[Stripe]>,
    pub(super) slots: Slots,
    memory: Memory,
}

impl Stripes {
    pub(super) fn new(count: usize, shape: Shape) -> Self {
        // A model's keys are all to meet in one table.
        let count = if cfg!(loom) { 1 } else { count };
        Self {
            placer: Placer::new(count),
            roots: iter::repeat_with(Root::default).take(count).collect(),
            stripes: iter::repeat_with(Stripe::default).take(count).collect(),
            slots: Slots::default(),
            memory: Memory::new(shape),
        }
    }

    #[inline]
    pub(super) fn place(&self, hash: u64) -> Place {
        self.placer.place(hash)
    }

    pub(super) fn count(&self) -> usize {
        self.stripes.len()
    }

    #[inline(always)]
    pub(super) fn root(&self, index: usize) -> &Root {
        &self.roots[index]
    }

    #[inline(always)]
    pub(super) fn stripe(&self, index: usize) -> &Stripe {
        &self.stripes[index]
    }

    pub(super) fn len(&self) -> usize {
        self.stripes.iter().map(Stripe::len).sum()
    }

    pub(super) fn capacity(&self) -> usize {
        let capacity = |root: &Root| table::follow(root).map_or(0, Table::capacity_of);
        self.roots.iter().map(capacity).sum()
    }

    /// Runs `work` with one stripe locked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn write<R>(&self, index: usize, work: impl FnOnce(&mut Writer<'_>) -> R) -> R {
        let home = Home {
            index,
            root: self.root(index),
            slots: &self.slots,
            memory: &self.memory,
        };
        // SAFETY: they belong together and to this map.
        let result = unsafe { self.stripe(index).write(home, work) };
        if self.memory.awaits(index) {
            self.free_retired();
        }
        result
    }

    /// Lets the cache miss on a stripe's lock overlap with the search that comes first.
    #[inline]
    pub(super) fn expect_write(&self, place: Place) {
        prefetch(self.stripe(place.stripe()));
    }

    #[cold]
    fn free_retired(&self) {
        let searched = |awaited: u32| {
            // Pairs with `Slot::try_announce` and `Stripe::pin`, and with `table::follow` after them.
            fence(SeqCst);
            let pinned = (0..self.count())
                .filter(|&index| awaited >> index & 1 == 1 && self.stripe(index).is_pinned());
            pinned.fold(self.slots.searched_stripes(), |all, index| all | 1 << index)
        };
        // SAFETY: every search has a slot or a pin.
        unsafe { self.memory.free_retired(searched) };
    }

    /// Ends a counted hold on `node`, and drops its entry if that was the last.
    ///
    /// # Safety
    ///
    /// The node is this map's, and the hold is the caller's.
    #[inline]
    pub(super) unsafe fn release(&self, node: NodePtr) {
        // SAFETY: the caller's promise, and without a hold nobody uses the entry.
        unsafe {
            if node.as_ref().release() {
                self.recycle(node);
            }
        }
    }

    /// # Safety
    ///
    /// The node is this map's, and the caller has ended the last hold on its entry.
    unsafe fn recycle(&self, node: NodePtr) {
        // SAFETY: the caller's promise. The chunk stays until all its nodes are spares, and this one
        // becomes a spare after its entry has gone, even if a destructor panics.
        unsafe {
            let stripe = self.stripe(node.as_ref().place().stripe());
            let _recycle = OnDrop(|| stripe.recycle(Spare::new(node)));
            if let Some(drop_entry) = self.memory.shape.drop_entry {
                drop_entry(node);
            }
        }
    }

    /// Gives each stripe room for its share of `additional` more entries.
    #[track_caller]
    pub(super) fn reserve(&self, additional: usize) {
        let share = additional.div_ceil(self.count());
        // Keys fall unevenly; allow four standard deviations.
        let slack = if self.count() > 1 {
            4 * share.isqrt()
        } else {
            0
        };
        // Refuses before anything has changed.
        let longest = self.stripes.iter().map(Stripe::len).max().unwrap_or(0);
        table::groups_for(longest.saturating_add(share + slack));
        (0..self.count())
            .for_each(|index| self.write(index, |writer| writer.reserve(share + slack)));
    }

    pub(super) fn clear(&self) {
        let mut nodes =
            (0..self.count()).flat_map(|index| self.write(index, |writer| writer.clear()));
        // SAFETY: the writer has passed the map's hold on.
        let release = |node| OnDrop(move || unsafe { self.release(node) });
        drop_each(|| nodes.next().map(release));
        self.shrink();
    }

    pub(super) fn shrink(&self) {
        (0..self.count()).for_each(|index| self.write(index, |writer| writer.shrink()));
        self.memory.trim();
        self.free_retired();
    }

    /// Takes the tables out.
    fn take_tables(&mut self) -> impl Iterator<Item = OwnedTable> {
        // Relaxed, with no partner: the access is exclusive.
        let take = |root: &Root| NonNull::new(root.swap(std::ptr::null_mut(), Relaxed));
        // SAFETY: the root owned it, and there can be no search.
        (self.roots.iter().filter_map(take)).map(|table| unsafe { OwnedTable::from_ptr(table) })
    }

    /// Unlinks every node. Each keeps its entry until somebody ends its holds, or `self` is dropped.
    pub(super) fn unlink_all(&mut self) -> Vec<NodePtr> {
        let mut nodes = Vec::with_capacity(self.len());
        (self.take_tables()).for_each(|table| nodes.extend(table.view().nodes()));
        nodes
    }

    /// Drops every entry: those in the map, and those that a leaked `Ref` has kept.
    pub(super) fn drop_entries(&mut self) {
        self.take_tables().for_each(drop);
        let Some(drop_entry) = self.memory.shape.drop_entry else {
            return;
        };
        // SAFETY: a node has an entry as long as it has holds, and with exclusive access no holder
        // can use it again.
        unsafe {
            let mut nodes = (self.memory.pool().nodes()).filter(|node| node.as_ref().release_all());
            drop_each(|| nodes.next().map(|node| OnDrop(move || drop_entry(node))));
        }
    }
}
