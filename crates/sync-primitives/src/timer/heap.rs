//! A min-heap of deadlines from which any entry can be withdrawn.

use std::{task::Waker, time::Instant};

#[derive(Default)]
struct Slot {
    /// Where its entry is in `Heap::order`, and whom to wake, while it is set.
    set: Option<(usize, Waker)>,
}

/// Slots are reused, so setting alarms allocates only when more exist at once than ever before.
pub(super) struct Heap {
    slots: Vec<Slot>,
    vacant: Vec<usize>,
    order: Vec<(Instant, usize)>,
}

impl Heap {
    pub(super) const fn new() -> Self {
        Self {
            slots: Vec::new(),
            vacant: Vec::new(),
            order: Vec::new(),
        }
    }

    pub(super) fn claim_slot(&mut self) -> usize {
        self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            self.slots.len() - 1
        })
    }

    /// Returns the slot's waker, for the caller to drop outside its lock.
    pub(super) fn free_slot(&mut self, slot: usize) -> Option<Waker> {
        self.vacant.push(slot);
        self.unset(slot)
    }

    /// Returns the waker that this one replaces.
    pub(super) fn set(&mut self, slot: usize, deadline: Instant, waker: Waker) -> Option<Waker> {
        let replaced = self.unset(slot);
        self.slots[slot].set = Some((self.order.len(), waker));
        self.order.push((deadline, slot));
        self.sift(self.order.len() - 1);
        replaced
    }

    pub(super) fn earliest(&self) -> Option<Instant> {
        self.order.first().map(|&(deadline, _)| deadline)
    }

    pub(super) fn pop_due(&mut self, now: Instant) -> Option<Waker> {
        let &(_, slot) = self
            .order
            .first()
            .filter(|&&(deadline, _)| deadline <= now)?;
        self.unset(slot)
    }

    fn unset(&mut self, slot: usize) -> Option<Waker> {
        let (position, waker) = self.slots[slot].set.take()?;
        self.order.swap_remove(position);
        if position < self.order.len() {
            self.sift(position);
        }
        Some(waker)
    }

    /// Moves the entry at `position` up or down to where it belongs.
    fn sift(&mut self, mut position: usize) {
        loop {
            let key = |at: usize| self.order[at].0;
            let parent = position.checked_sub(1).map(|before| before / 2);
            let children = (2 * position + 1..self.order.len()).take(2);
            let towards = parent
                .filter(|&parent| key(parent) > key(position))
                .or_else(|| {
                    children
                        .min_by_key(|&at| key(at))
                        .filter(|&at| key(at) < key(position))
                });
            let Some(other) = towards else {
                return self.record(position);
            };
            self.order.swap(position, other);
            self.record(position);
            position = other;
        }
    }

    fn record(&mut self, position: usize) {
        if let Some((recorded, _)) = &mut self.slots[self.order[position].1].set {
            *recorded = position;
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn yields_what_was_not_withdrawn_in_order_of_deadline() {
        let start = Instant::now();
        let at = |n: usize| start + Duration::from_secs((n * 37 % 101) as u64);
        let mut heap = Heap::new();
        for n in 0..101 {
            let slot = heap.claim_slot();
            assert!(heap.set(slot, start, Waker::noop().clone()).is_none());
            assert!(heap.set(slot, at(n), Waker::noop().clone()).is_some());
        }
        for slot in (0..101).step_by(3) {
            assert!(heap.free_slot(slot).is_some());
        }
        let mut expected: Vec<Instant> = (0..101).filter(|n| n % 3 != 0).map(at).collect();
        expected.sort();
        for deadline in expected {
            assert_eq!(heap.earliest(), Some(deadline));
            assert!(heap.pop_due(deadline - Duration::from_millis(1)).is_none());
            assert!(heap.pop_due(deadline).is_some());
        }
        assert_eq!(heap.earliest(), None);
        assert!(heap.claim_slot() < 101);
    }
}
