//! Carries blocks from the head of a lane back to its tail, so that steady use allocates nothing.

use std::ptr;

use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync_primitives::shim::const_fn;

use super::block::Block;

pub(super) struct Recycler<T> {
    /// Blocks that the head has left, while a consumer may still be moving an item out. Each is
    /// held up by another thread, so the list is short. Relaxed: the head's `TURNING` guards it.
    retired: AtomicPtr<Block<T>>,
    /// Clean blocks. Only `retire` fills an entry, and only `obtain` clears one.
    spares: [AtomicPtr<Block<T>>; 2],
}

impl<T> Recycler<T> {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self {
                retired: AtomicPtr::new(ptr::null_mut()),
                spares: [AtomicPtr::new(ptr::null_mut()), AtomicPtr::new(ptr::null_mut())],
            }
        }
    }

    /// A clean block, which the caller owns.
    pub(super) fn obtain(&self) -> *mut Block<T> {
        // Acquire, with the store in `keep_or_free`: the block is seen reset.
        let mut spares = self
            .spares
            .iter()
            .map(|spare| spare.swap(ptr::null_mut(), Acquire));
        spares
            .find(|block| !block.is_null())
            .unwrap_or_else(Block::allocate)
    }

    /// Takes over `block`, and reuses or frees each retired block that nobody needs any more.
    ///
    /// # Safety
    ///
    /// The head has just left `block`, and no other call of this function is concurrent.
    pub(super) unsafe fn retire(&self, block: *mut Block<T>) {
        let mut in_use = ptr::null_mut();
        let (mut block, mut rest) = (block, self.retired.load(Relaxed));
        // SAFETY: retired blocks are freed only here. Nobody follows their `next` any more, and
        // nobody else touches a spent one at all.
        unsafe {
            loop {
                if (*block).is_spent() {
                    self.keep_or_free(Box::from_raw(block));
                } else {
                    (*block).next.store(in_use, Relaxed);
                    in_use = block;
                }
                if rest.is_null() {
                    break;
                }
                (block, rest) = (rest, (*rest).next.load(Relaxed));
            }
        }
        self.retired.store(in_use, Relaxed);
    }

    fn keep_or_free(&self, mut block: Box<Block<T>>) {
        // Relaxed, with no partner: nobody else fills an entry, so an empty one stays empty.
        if let Some(spare) = self
            .spares
            .iter()
            .find(|spare| spare.load(Relaxed).is_null())
        {
            block.reset();
            // Release, with the swap in `obtain`.
            spare.store(Box::into_raw(block), Release);
        }
    }
}

impl<T> Drop for Recycler<T> {
    fn drop(&mut self) {
        for chain in self.spares.iter().chain([&self.retired]) {
            // SAFETY: the lane is being dropped, so no consumer is left in these blocks.
            unsafe { Block::free_chain(chain.load(Relaxed)) };
        }
    }
}
