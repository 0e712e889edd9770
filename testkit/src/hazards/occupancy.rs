//! Checks who is inside a construct, without synchronizing them.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const ALONE: usize = 1 << (usize::BITS / 2);

#[derive(Debug, Default)]
pub(super) struct Occupancy {
    /// One for each sharer and `ALONE` for each exclusive visitor. Relaxed, here and in the rows'
    /// own flags, so that only the construct under test orders the accesses to `data`.
    present: AtomicUsize,
    /// Plain memory, on which Miri and ThreadSanitizer see a missing ordering.
    data: UnsafeCell<usize>,
}

// SAFETY: `data` is written only by a visitor that has found itself alone. The construct under test
// promises to order its visitors; where it does not, the race is the fault being looked for.
unsafe impl Sync for Occupancy {}

impl Occupancy {
    /// Runs `work`, and panics if a visitor that must be alone has company.
    pub(super) fn visit(&self, alone: bool, work: impl FnOnce()) {
        let (weight, bearable) = if alone { (ALONE, 0) } else { (1, ALONE - 1) };
        let others = self.present.fetch_add(weight, Relaxed);
        assert!(others <= bearable, "a wait got through a shut gate");
        work();
        if alone {
            // SAFETY: nobody else is present, and any newcomer stops at the assertion above.
            unsafe { *self.data.get() += 1 };
        } else {
            // SAFETY: as above, nobody who writes is present.
            std::hint::black_box(unsafe { *self.data.get() });
        }
        self.present.fetch_sub(weight, Relaxed);
    }
}
