//! The process's table of slots: a row for each thread, and in it a column for each biased lock.
//!
//! Threads may share a row, and locks a column. Whoever finds its slot full uses the lock's count.
//!
//! | a slot holds | meaning | who may empty it |
//! |---|---|---|
//! | `EMPTY` | | |
//! | a lock's address | a reader is checking that the lock is still open | that reader |
//! | a thread's tag and a lease | one read hold | that thread; anybody who knows that nobody reads the lock |
//!
//! So a full slot has one writer at a time, and is emptied by a plain store. A reader that is only
//! checking names the lock by its address, since the lease that it saw may have gone to another.

use std::cell::Cell;

use sync_primitives::{
    plain_unlock,
    shim::{
        self,
        atomic::{
            AtomicU64,
            Ordering::{Acquire, Relaxed, Release, SeqCst},
            fence,
        },
    },
};

use super::{table, word::Lease};

pub(super) const ROWS: usize = if cfg!(loom) { 2 } else { 64 };
const COLUMNS: usize = if cfg!(loom) { 2 } else { 32 };

const EMPTY: u64 = 0;
/// Added by a task. It fences as it leaves, so that a task that waits for it needs no timer. Neither
/// an address nor a [`Lease::name`] has this bit.
const FENCES: u64 = 2;
/// Tags are multiples of this, and so leave room for a lease.
const FIRST_TAG: u64 = 1 << u16::BITS;

/// Whole pairs of 64-byte lines, since processors fetch them so.
#[repr(align(128))]
struct Row([AtomicU64; COLUMNS]);

table! {
    static TABLE: [Row; ROWS] = Row(table!([AtomicU64::new(EMPTY); COLUMNS]));
}
table! {
    /// The row of a thread that has not needed one. It is always full, of nobody's holds.
    static NO_ROW: [Row; 1] = Row(table!([AtomicU64::new(FENCES); COLUMNS]));
}

/// A thread's place in the table.
#[derive(Clone, Copy)]
struct Seat {
    row: &'static Row,
    /// No other thread has had it.
    tag: u64,
}

shim::thread_local! {
    // It has no destructor, so it can still be read from those of other thread-locals.
    static SEAT: Cell<Seat> = const { Cell::new(Seat { row: &NO_ROW[0], tag: 0 }) };
}

/// The calling thread's slot for one lease.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    cell: &'static AtomicU64,
    /// What it holds for this thread and lease, but for `FENCES`.
    hold: u64,
}

/// How a reader will leave its slot.
#[derive(Clone, Copy, PartialEq)]
#[repr(u64)]
pub(super) enum Exit {
    Plain = 0,
    Fenced = FENCES,
}

impl Slot {
    #[inline(always)]
    pub(super) fn of(lease: Lease) -> Self {
        let seat = SEAT.try_with(Cell::get).unwrap_or(Seat {
            row: &NO_ROW[0],
            tag: 0,
        });
        Self {
            cell: &seat.row.0[column(lease)],
            hold: seat.tag | lease.name(),
        }
    }

    /// Says "checking the lock at `address`", if it is empty.
    #[inline(always)]
    pub(super) fn claim(self, address: usize, exit: Exit) -> bool {
        // SeqCst: see `enter_slot`. It also acquires the store that emptied the slot, so that
        // whoever sees a later one is ordered after the slot's earlier readers too.
        let claimed =
            self.cell
                .compare_exchange(EMPTY, address as u64 | exit as u64, SeqCst, Relaxed);
        // Loom gives `SeqCst` its full strength only in fences.
        #[cfg(loom)]
        fence(SeqCst);
        claimed.is_ok()
    }

    /// Turns the caller's claim into a read hold.
    #[inline(always)]
    pub(super) fn confirm(self, exit: Exit) {
        // Release: passes on to `Census::of` what `claim` acquired.
        self.cell.store(self.hold | exit as u64, Release);
    }

    /// Whether it has a hold of this thread's for this lease, which is to be left by `exit`.
    #[inline(always)]
    pub(super) fn is_held(self, exit: Exit) -> bool {
        // Relaxed: only this thread writes its tag, and the caller has acquired any `Census::clear`.
        self.cell.load(Relaxed) == self.hold | exit as u64
    }

    /// Ends the caller's claim or hold. The caller then looks at the lock again.
    #[inline(always)]
    pub(super) fn empty(self, exit: Exit) {
        // Release: pairs with the loads in `Census::of`, and with the next `claim`.
        self.cell.store(EMPTY, Release);
        match exit {
            Exit::Plain => plain_unlock::after_store(),
            // Pairs with the fence in `drain`.
            Exit::Fenced => fence(SeqCst),
        }
    }

    /// Whether this thread has filled it, for whichever lock.
    pub(super) fn is_own(self) -> bool {
        // Relaxed, with no partner: a hint.
        self.hold >= FIRST_TAG && self.cell.load(Relaxed) / FIRST_TAG == self.hold / FIRST_TAG
    }
}

/// Gives this thread a new tag, and the next row in turn. A hold that it leaves behind is then like
/// one whose guard has moved.
pub(super) fn change_rows() {
    #[cfg(not(loom))]
    static NEXT: AtomicU64 = AtomicU64::new(1);
    #[cfg(loom)]
    loom::lazy_static!(static ref NEXT: std::sync::atomic::AtomicU64 = 1.into(););
    // Relaxed, with no partner: it only counts.
    let number = NEXT.fetch_add(1, Relaxed);
    if let Some(tag) = number.checked_mul(FIRST_TAG) {
        let row = &TABLE[number as usize % ROWS];
        _ = SEAT.try_with(|seat| seat.set(Seat { row, tag }));
    }
}

#[inline(always)]
fn column(lease: Lease) -> usize {
    lease.number() % COLUMNS
}

/// The slots that were full for one lock.
pub(super) struct Census {
    column: usize,
    /// A bit for each.
    rows: u64,
    /// One of them is emptied by a plain store, so its reader may not see that it should report.
    pub(super) may_leave_unseen: bool,
}

impl Census {
    /// `address` is the lock's, by which readers that are checking it name it.
    pub(super) fn of(lease: Lease, address: usize) -> Self {
        let mut census = Self {
            column: column(lease),
            rows: 0,
            may_leave_unseen: false,
        };
        for (index, row) in TABLE.iter().enumerate() {
            // Acquire: pairs with the stores in `empty`, `confirm` and `clear`.
            let found = row.0[census.column].load(Acquire);
            if found == EMPTY {
                continue;
            }
            let name = found & !FENCES;
            if name % FIRST_TAG == lease.name() || name == address as u64 {
                census.rows |= 1 << index;
                census.may_leave_unseen |= found & FENCES == 0;
            }
        }
        census
    }

    pub(super) fn len(&self) -> u32 {
        self.rows.count_ones()
    }

    /// Empties them. Nobody may be reading the lock, or checking it in one of these.
    pub(super) fn clear(&self) {
        let mut rows = self.rows;
        while rows != 0 {
            let row = &TABLE[rows.trailing_zeros() as usize];
            // Release: as in `empty`.
            row.0[self.column].store(EMPTY, Release);
            rows &= rows - 1;
        }
    }
}
