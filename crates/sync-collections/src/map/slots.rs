//! The slots in which readers say what they are using, without writing to a shared cache line.
//!
//! A reader announces a *place* before it has read anything, so one fence covers the whole search:
//! the stripe's table, the headers that it looks at, and the entry that it ends up with.
//!
//! | a slot holds | set by | it protects |
//! |---|---|---|
//! | `FREE` | its reader, leaving | nothing |
//! | a place, and `ANNOUNCED` | a reader, from `FREE` | the node that is open at that place |
//! | a node's address | the writer who closes that node | that node, by a count that the writer has added |
//!
//! Until its reader has found its node, it also keeps the stripe's memory from being freed.

use std::cell::Cell;
use std::ptr::{self, NonNull};

use sync_primitives::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use sync_primitives::shim::atomic::{AtomicBool, AtomicPtr, AtomicU64};
use sync_primitives::shim::thread_local;

use super::node::{Header, LINES, NodePtr, order_in_model};
use super::place::Place;

const SLOTS_PER_LINE: usize = if cfg!(loom) { 1 } else { 4 };

const FREE: u64 = 0;
/// No node's address has this bit.
const ANNOUNCED: u64 = 1;

#[inline]
fn announcement(place: Place) -> u64 {
    place.word() | ANNOUNCED
}

#[derive(Default)]
pub(super) struct Slot {
    word: AtomicU64,
    /// Only the slot's reader writes it.
    has_found: AtomicBool,
}

impl Slot {
    #[inline(always)]
    fn try_announce(&self, place: Place) -> bool {
        // SeqCst: the fence of a read. Either the caller's later loads see a node closed or a table
        // replaced, or `Slots::pay` and `Slots::searched_stripes` see this. It acquires from `leave`.
        let exchange = (self.word).compare_exchange(FREE, announcement(place), SeqCst, Relaxed);
        order_in_model();
        exchange.is_ok()
    }

    /// Ends a search that has been admitted to a node. Returns whether the slot protects that node,
    /// which it does unless a writer has paid it.
    #[inline(always)]
    pub(super) fn end_search(&self) -> bool {
        // Release: pairs with `searched_stripes`.
        self.has_found.store(true, Release);
        // Relaxed: a payment for an earlier node came before this one was opened, and so shows.
        self.word.load(Relaxed) & ANNOUNCED != 0
    }

    /// Frees the slot. If a writer has paid it, the caller now has a counted hold on that node.
    #[inline(always)]
    pub(super) fn leave(&self) -> Option<NodePtr> {
        // Relaxed: the swap publishes it.
        self.has_found.store(false, Relaxed);
        // Release: pairs with the loads in `pay` and `searched_stripes`. Acquire: with the payment.
        let word = self.word.swap(FREE, AcqRel);
        NonNull::new(ptr::with_exposed_provenance_mut(word as usize))
            .filter(|_| word & ANNOUNCED == 0)
    }

    /// As [`leave`](Self::leave), for a caller who has the lock of a node that is still open, so that
    /// nobody has paid the slot or can.
    #[inline]
    pub(super) fn leave_unpaid(&self) {
        // Relaxed: the next store publishes it.
        self.has_found.store(false, Relaxed);
        // Release: as in `leave`.
        self.word.store(FREE, Release);
    }
}

#[derive(Default)]
#[repr(align(64))]
struct Line([Slot; SLOTS_PER_LINE]);

thread_local! {
    /// The line that this thread uses in every map, or `LINES` before its first read. It has no
    /// destructor, since a thread owns nothing: any number of them may share a line.
    static LINE: Cell<usize> = const { Cell::new(LINES) };
}

/// Moves this thread to the next line in rotation.
#[cold]
fn change_line() -> usize {
    use std::sync::atomic::AtomicUsize;
    #[cfg(not(loom))]
    static TURNS: AtomicUsize = AtomicUsize::new(0);
    #[cfg(loom)]
    loom::lazy_static!(static ref TURNS: AtomicUsize = AtomicUsize::new(0););
    // Relaxed, with no partner: any line will do.
    let line = TURNS.fetch_add(1, Relaxed) % LINES;
    let _ = LINE.try_with(|own| own.set(line));
    line
}

/// One map's slots. A line is made when a thread first needs it, and lasts as long as the map.
#[derive(Default)]
pub(super) struct Slots([AtomicPtr<Line>; LINES]);

impl Slots {
    #[inline(always)]
    fn line(&self, index: usize) -> Option<&Line> {
        // SAFETY: a line is only freed with `self`.
        // Acquire: pairs with the exchange in `make_line`.
        unsafe { self.0.get(index)?.load(Acquire).as_ref() }
    }

    fn make_line(&self, index: usize) -> &Line {
        let new = Box::into_raw(Box::default());
        // SeqCst: so that `searched_stripes` finds the line if it must find a slot in it. It also
        // releases to `line`, and to the failure here.
        match self.0[index].compare_exchange(ptr::null_mut(), new, SeqCst, Acquire) {
            // SAFETY: it is only freed with `self`.
            Ok(_) => unsafe { &*new },
            // SAFETY: `new` was never shared, and `other` is only freed with `self`.
            Err(other) => unsafe {
                drop(Box::from_raw(new));
                &*other
            },
        }
    }

    /// Takes a slot for `place`, unless all in this thread's line are taken. Also gives that line.
    #[inline(always)]
    pub(super) fn announce(&self, place: Place) -> Option<(&Slot, usize)> {
        let index = LINE.try_with(Cell::get).unwrap_or(LINES);
        match self.line(index) {
            Some(line) if line.0[0].try_announce(place) => Some((&line.0[0], index)),
            _ => self.announce_anywhere(place, index),
        }
    }

    #[cold]
    fn announce_anywhere(&self, place: Place, index: usize) -> Option<(&Slot, usize)> {
        let was_tried = self.line(index).is_some();
        let index = if index < LINES { index } else { change_line() };
        let line = self.line(index).unwrap_or_else(|| self.make_line(index));
        let slot = line.0.iter().find(|slot| slot.try_announce(place))?;
        // If the first slot has come free without this thread, another is at work in this line.
        if was_tried && ptr::eq(slot, &line.0[0]) {
            change_line();
        }
        Some((slot, index))
    }

    /// Gives a counted hold on a node that has just been closed to each slot that protected it.
    ///
    /// # Safety
    ///
    /// `node` is linked at `place`, and the caller has its stripe's lock.
    #[inline]
    pub(super) unsafe fn pay(
        &self,
        lines: impl Iterator<Item = usize>,
        place: Place,
        node: NodePtr,
    ) {
        // SAFETY: the map holds a linked node.
        let header: &Header = unsafe { node.as_ref() };
        for line in lines.filter_map(|index| self.line(index)) {
            for slot in line.0.iter() {
                // SeqCst: pairs with `try_announce`. It also acquires, from a reader who has left.
                if slot.word.load(SeqCst) == announcement(place) {
                    Self::pay_slot(slot, place, header, node);
                }
            }
        }
    }

    #[cold]
    fn pay_slot(slot: &Slot, place: Place, header: &Header, node: NodePtr) {
        let address = node.as_ptr().expose_provenance() as u64;
        header.hold_for_slot();
        // Release: pairs with `leave`, which may end the count. Acquire: with a reader who has left.
        let payment = (slot.word).compare_exchange(announcement(place), address, Release, Acquire);
        if payment.is_err() {
            // Never the last, which is the map's.
            header.release();
        }
    }

    /// A bit for each stripe that a slot's reader may be searching. The caller has passed a `SeqCst`
    /// fence; in the other stripes, no such reader will see what was unlinked before that.
    pub(super) fn searched_stripes(&self) -> u32 {
        let lines = (0..LINES).filter_map(|index| self.line(index));
        // Acquire, both: pair with `leave` and `end_search`, so that a finished search comes first.
        let stripes = |slot: &Slot| match slot.word.load(Acquire) {
            FREE => 0,
            _ if slot.has_found.load(Acquire) => 0,
            word if word & ANNOUNCED != 0 => 1 << Place::from_word(word).stripe(),
            _ => u32::MAX,
        };
        (lines.flat_map(|line| line.0.iter()).map(stripes)).fold(0, |all, some| all | some)
    }
}

impl Drop for Slots {
    fn drop(&mut self) {
        // Relaxed, with no partner: the access is exclusive.
        for line in self
            .0
            .iter()
            .filter_map(|line| NonNull::new(line.load(Relaxed)))
        {
            // SAFETY: `make_line` leaked it, and a reader borrows `self`.
            drop(unsafe { Box::from_raw(line.as_ptr()) });
        }
    }
}
