//! The head or the tail of a lane.

use std::ptr;

use sync_primitives::shim::atomic::Ordering::{Relaxed, SeqCst};
use sync_primitives::shim::atomic::{AtomicPtr, AtomicU64};
use sync_primitives::shim::const_fn;

use super::block::Block;
use super::{STEP, TURNING};
use crate::backoff::Snooze;

pub(super) struct End<T> {
    pub(super) word: AtomicU64,
    /// The block of the last position claimed here, or null before the first. Relaxed: it changes
    /// only under `TURNING`, so what is read between loading `word` and swapping it is current.
    pub(super) block: AtomicPtr<Block<T>>,
    /// At the head, a position that the tail has reached. While that is enough, it is left alone.
    pub(super) other_end: AtomicU64,
}

impl<T> End<T> {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { word: AtomicU64::new(0), block: AtomicPtr::new(ptr::null_mut()), other_end: AtomicU64::new(0) }
        }
    }

    #[inline]
    pub(super) fn word(&self) -> u64 {
        // Acquires from the store that ends a turn: `block` is seen updated.
        self.word.load(SeqCst)
    }

    /// The word, once this end is not turning.
    pub(super) fn settled_word(&self) -> u64 {
        let mut snooze = Snooze::new();
        loop {
            let word = self.word();
            if word & TURNING == 0 {
                return word;
            }
            snooze.pause();
        }
    }

    /// Claims the position in `word`, or if that opens a block, the right to turn to it.
    /// Returns the block that this end was in, or `None` if the word has changed.
    #[inline]
    pub(super) fn claim(&self, word: u64) -> Option<*mut Block<T>> {
        let block = self.block.load(Relaxed);
        let claimed = if opens_block::<T>(word / STEP) {
            word | TURNING
        } else {
            word + STEP
        };
        // Releases our read of `block` to the next claim that turns. At the head it also acquires
        // from `Frozen::drop`: the observer has finished with the item.
        self.word
            .compare_exchange(word, claimed, SeqCst, Relaxed)
            .is_ok()
            .then_some(block)
    }

    /// Moves to `block`, and completes the claim of its first slot, `position`.
    pub(super) fn end_turn(&self, block: *mut Block<T>, position: u64) {
        self.block.store(block, Relaxed);
        // Releases the turn to `settled_word`, and at the tail the new block to `Lane::tail`.
        self.word.store((position + 1) * STEP, SeqCst);
    }

    #[inline]
    pub(super) fn position(&self) -> u64 {
        self.word() / STEP
    }
}

#[inline]
pub(super) fn opens_block<T>(position: u64) -> bool {
    Block::<T>::slot_of(position) == 0
}
