//! A circle of slots: the unit in which a buffer allocates.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::Acquire;

use crate::item_cell::ItemCell;

const FIRST_SLOTS: usize = if cfg!(loom) { 1 } else { 4 };
const MOST_SLOTS: usize = if cfg!(loom) {
    2
} else if cfg!(miri) {
    8
} else {
    2048
};
/// Large items get fewer slots, to keep a ring within this size where one item fits.
const MOST_BYTES: usize = 16 * 1024;

/// What comes before a ring's slots. Only `next` changes once the ring is linked.
pub(super) struct Header {
    /// The ring that the tail went on to when this one was full.
    pub(super) next: AtomicPtr<Header>,
    /// The first position that it holds.
    pub(super) start: u64,
    /// A power of two, so that finding a position's slot is a mask.
    pub(super) size: usize,
}

#[repr(C)]
struct Shape<T>(Header, [ItemCell<T>; 0]);

/// The functions on rings of `T`.
pub(super) struct Ring<T>(PhantomData<T>);

impl<T> Ring<T> {
    pub(super) const LARGEST: usize = match MOST_BYTES.checked_div(size_of::<T>()) {
        Some(0) => 1,
        Some(fit) if fit < MOST_SLOTS => 1 << fit.ilog2(),
        _ => MOST_SLOTS,
    };

    /// The size of the ring that follows one of `size`, which is zero if there is none.
    pub(super) fn size_after(size: usize, bound: u64) -> usize {
        let first = bound.min(FIRST_SLOTS as u64).next_power_of_two() as usize;
        (size * 2).max(first).min(Self::LARGEST)
    }

    fn layout(size: usize) -> Layout {
        let bytes = size_of::<Shape<T>>() + size * size_of::<ItemCell<T>>();
        Layout::from_size_align(bytes, align_of::<Shape<T>>()).expect("one item fits in memory")
    }

    /// An empty ring, which the caller owns.
    pub(super) fn allocate(start: u64, size: usize) -> NonNull<Header> {
        let layout = Self::layout(size);
        // SAFETY: the header keeps the size above zero.
        let Some(ring) = NonNull::new(unsafe { alloc::alloc(layout) }.cast::<Header>()) else {
            alloc::handle_alloc_error(layout)
        };
        let next = AtomicPtr::new(ptr::null_mut());
        // SAFETY: the layout has room for the header and `size` cells.
        unsafe {
            ring.write(Header { next, start, size });
            (0..size).for_each(|slot| {
                Self::cells(ring.as_ptr())
                    .add(slot)
                    .write(ItemCell::empty())
            });
        }
        ring
    }

    /// Frees `ring` and those that follow it, without dropping any item.
    ///
    /// # Safety
    ///
    /// `ring` is null, or the caller owns the whole chain, which comes from `allocate`.
    pub(super) unsafe fn free_chain(mut ring: *mut Header) {
        while !ring.is_null() {
            // SAFETY: the caller's promise.
            unsafe {
                let next = (*ring).next();
                Self::free(ring);
                ring = next;
            }
        }
    }

    /// # Safety
    ///
    /// The caller owns `ring`, which comes from `allocate`.
    pub(super) unsafe fn free(ring: *mut Header) {
        // SAFETY: the caller's promise, and the layout is the one that it was made with.
        unsafe {
            let size = ring.read().size;
            ptr::slice_from_raw_parts_mut(Self::cells(ring), size).drop_in_place();
            alloc::dealloc(ring.cast(), Self::layout(size));
        }
    }

    /// The slot of `position`.
    ///
    /// # Safety
    ///
    /// `mask` is the ring's size less one, and the ring outlives the use of the result.
    #[inline]
    pub(super) unsafe fn cell<'a>(
        ring: *mut Header,
        mask: usize,
        position: u64,
    ) -> &'a ItemCell<T> {
        // SAFETY: the mask keeps the index within the ring.
        unsafe { &*Self::cells(ring).add(position as usize & mask) }
    }

    #[inline]
    fn cells(ring: *mut Header) -> *mut ItemCell<T> {
        ring.cast::<Shape<T>>().wrapping_add(1).cast()
    }
}

impl Header {
    #[inline]
    pub(super) fn next(&self) -> *mut Self {
        // Acquire, with the store in `Buffer::grow`: that ring's header is seen.
        self.next.load(Acquire)
    }
}
