//! A run of slots: the unit in which a lane allocates, reuses and frees memory.

use std::ptr;

use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync_primitives::shim::atomic::{AtomicBool, AtomicPtr};

use crate::backoff::Snooze;
use crate::item_cell::ItemCell;

const MOST_SLOTS: usize = if cfg!(loom) {
    2
} else if cfg!(miri) {
    8
} else {
    256
};
/// Large items get fewer slots, to keep a block within this size where one item fits.
const MOST_BYTES: usize = 16 * 1024;

/// Each slot is filled once and emptied once, until the block is [reset](Self::reset).
///
/// The flags lie apart from the items so that they need no padding, and apart from each other so
/// that producers and consumers never write to the same cache line.
#[repr(C)]
pub(super) struct Block<T> {
    filled: [AtomicBool; MOST_SLOTS],
    /// The following block of the lane, or of the retired list once the head has left this one.
    /// Relaxed everywhere: the lane's head and tail words order every access.
    pub(super) next: AtomicPtr<Self>,
    _gap: [usize; 8],
    items: Box<[ItemCell<T>]>,
    _second_gap: [usize; 8],
    emptied: [AtomicBool; MOST_SLOTS],
}

impl<T> Block<T> {
    /// A power of two, so that finding a position's slot is a mask.
    const SLOTS: usize = match MOST_BYTES.checked_div(size_of::<T>()) {
        Some(0) => 1,
        Some(fit) if fit < MOST_SLOTS => 1 << fit.ilog2(),
        _ => MOST_SLOTS,
    };

    /// The slot that holds the lane's item number `position`.
    #[inline]
    pub(super) fn slot_of(position: u64) -> usize {
        position as usize % Self::SLOTS
    }

    pub(super) fn allocate() -> *mut Self {
        Box::into_raw(Box::new(Self {
            filled: lowered_flags(),
            next: AtomicPtr::new(ptr::null_mut()),
            _gap: [0; 8],
            items: (0..Self::SLOTS).map(|_| ItemCell::empty()).collect(),
            _second_gap: [0; 8],
            emptied: lowered_flags(),
        }))
    }

    /// Frees `first` and the blocks that follow it, without dropping any item.
    ///
    /// # Safety
    ///
    /// `first` is null, or the caller owns the whole chain.
    pub(super) unsafe fn free_chain(mut first: *mut Self) {
        while !first.is_null() {
            // SAFETY: the caller owns it, and every block comes from `allocate`.
            first = unsafe { Box::from_raw(first) }.next.load(Relaxed);
        }
    }

    pub(super) fn reset(&mut self) {
        self.filled = lowered_flags();
        self.emptied = lowered_flags();
        self.next = AtomicPtr::new(ptr::null_mut());
    }

    /// Whether every slot has been emptied, after which no producer or consumer returns here.
    pub(super) fn is_spent(&self) -> bool {
        // Acquire, with the store in `take`: the item has been moved out before its room is reused.
        self.emptied[..Self::SLOTS]
            .iter()
            .all(|flag| flag.load(Acquire))
    }

    // The next three take a pointer, since the block may be freed as soon as their last store
    // lands, which would be too early for a `&self`.

    /// # Safety
    ///
    /// The caller has claimed `position` at the tail, and `block` is the block that holds it.
    #[inline]
    pub(super) unsafe fn put(block: *const Self, position: u64, item: T) {
        let slot = Self::slot_of(position);
        // SAFETY: the slot is the caller's alone, and the block lives until it has been emptied.
        unsafe {
            Self::cell(block, slot).put(item);
            // Release, with the loads of `await_item`: publishes the item.
            (*block).filled[slot].store(true, Release);
        }
    }

    /// # Safety
    ///
    /// The caller has claimed `position` at the head, and `block` is the block that holds it.
    #[inline]
    pub(super) unsafe fn take(block: *const Self, position: u64) -> T {
        let slot = Self::slot_of(position);
        // SAFETY: the item is the caller's alone, and the block lives until the store below.
        unsafe {
            await_item(&(*block).filled[slot]);
            let item = Self::cell(block, slot).take();
            // Release, with the loads of `is_spent`.
            (*block).emptied[slot].store(true, Release);
            item
        }
    }

    /// # Safety
    ///
    /// `position` lies between a head that the caller has frozen and the tail, and `block` is the
    /// block that holds it.
    pub(super) unsafe fn look(block: *const Self, position: u64, visit: impl FnOnce(&T)) {
        let slot = Self::slot_of(position);
        // SAFETY: while the head is frozen the item stays, and with it the block.
        unsafe {
            await_item(&(*block).filled[slot]);
            Self::cell(block, slot).look(visit);
        }
    }

    /// # Safety
    ///
    /// `slot` comes from `slot_of`, and the block outlives the use of the result.
    #[inline]
    unsafe fn cell<'a>(block: *const Self, slot: usize) -> &'a ItemCell<T> {
        // SAFETY: there are `SLOTS` cells.
        unsafe { <[_]>::get_unchecked(&(*block).items, slot) }
    }
}

fn lowered_flags() -> [AtomicBool; MOST_SLOTS] {
    std::array::from_fn(|_| AtomicBool::new(false))
}

/// Waits for a producer that has claimed a slot to finish moving its item in.
#[inline]
fn await_item(filled: &AtomicBool) {
    // Acquire, with the store in `put`.
    let is_filled = || filled.load(Acquire);
    if !is_filled() {
        let mut snooze = Snooze::new();
        while !is_filled() {
            snooze.pause();
        }
    }
}
