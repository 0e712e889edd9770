//! A lane with a capacity and an end. Its two words already count the items, so neither costs a
//! push or a pop another read-modify-write.

use sync_primitives::shim::atomic::Ordering::{Relaxed, SeqCst};

use super::{CLOSED, Lane, STEP};

/// Why a lane refused an item.
pub(crate) enum NoRoom {
    Full,
    Closed,
}

impl<T> Lane<T> {
    /// Pushes `item`, unless the lane is closed or holds `bound` items.
    #[inline(always)]
    pub(crate) fn try_push(&self, item: T, bound: u64) -> Result<(), (NoRoom, T)> {
        self.push_if(item, move |word| match word & CLOSED {
            0 if self.has_room_at(word / STEP, bound) => Ok(()),
            0 => Err(NoRoom::Full),
            _ => Err(NoRoom::Closed),
        })
    }

    #[inline]
    fn has_room_at(&self, position: u64, bound: u64) -> bool {
        // A head beyond `position` means that the tail has moved too, so the claim will fail.
        let has_room = |head: u64| position.saturating_sub(head) < bound;
        // Relaxed, with no partner: no memory changes hands, and an old value only costs a look.
        has_room(self.tail.other_end.load(Relaxed)) || {
            let head = self.head();
            has_room(head) && {
                self.tail.other_end.store(head, Relaxed);
                true
            }
        }
    }

    /// Makes every later `try_push` fail.
    pub(crate) fn close(&self) {
        loop {
            // Not during a turn, whose closing store would wipe the flag out.
            let word = self.tail.settled_word();
            if self
                .tail
                .word
                .compare_exchange(word, word | CLOSED, SeqCst, Relaxed)
                .is_ok()
            {
                return;
            }
        }
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        // Acquires from the swap in `close`.
        self.tail.word.load(SeqCst) & CLOSED != 0
    }
}
