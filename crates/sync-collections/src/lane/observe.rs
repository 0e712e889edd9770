//! Looking at a lane's items while they stay in it.

use sync_primitives::shim::atomic::Ordering::{Relaxed, Release, SeqCst};

use super::block::Block;
use super::{FROZEN, Lane, STEP, opens_block};
use crate::gate::Observer;

/// Keeps the head of a lane where it is. Pushes go on.
pub(crate) struct Frozen<'a, T> {
    lane: &'a Lane<T>,
    /// The head word as it was found. It has `FROZEN` if this thread is looking already, further
    /// up its stack.
    found: u64,
}

impl<T> Lane<T> {
    /// # Safety
    ///
    /// `_observer` holds the gate of the collection that owns this lane.
    pub(crate) unsafe fn freeze<'a>(&'a self, _observer: &'a Observer<'_>) -> Frozen<'a, T> {
        let head = &self.head;
        loop {
            let found = head.settled_word();
            // Acquires nothing that `settled_word` has not; `SeqCst` as a claim is.
            if head
                .word
                .compare_exchange(found, found | FROZEN, SeqCst, Relaxed)
                .is_ok()
            {
                return Frozen { lane: self, found };
            }
        }
    }
}

impl<T> Frozen<'_, T> {
    /// The position of the oldest item.
    pub(crate) fn head(&self) -> u64 {
        self.found / STEP
    }

    /// Shows `visit` each item whose position is below `end`, oldest first.
    pub(crate) fn visit_before(&self, end: u64, visit: &mut impl FnMut(&T)) {
        let mut block = self.lane.head.block.load(Relaxed);
        for position in self.head()..end.min(self.lane.tail()) {
            // SAFETY: a frozen head retires no block, and those below the tail are linked.
            unsafe {
                if opens_block::<T>(position) {
                    block = self.lane.link_from(block).load(Relaxed);
                }
                Block::look(block, position, &mut *visit);
            }
        }
    }
}

impl<T> Drop for Frozen<'_, T> {
    fn drop(&mut self) {
        if self.found & FROZEN == 0 {
            // Release, with `End::claim`. Nobody else changes a frozen word.
            self.lane.head.word.store(self.found, Release);
        }
    }
}
