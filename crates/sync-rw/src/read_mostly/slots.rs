//! The slots in which readers announce themselves, each thread on a cache line of its own.
//!
//! All the readers in slots together have one read hold on the raw lock. A writer is then an
//! ordinary writer of that lock, which holds nothing while it waits.
//!
//! | `phase` | new readers | the slots' read hold | ends when |
//! |---|---|---|---|
//! | `CLOSED` | use the raw lock | none | a reader finds that nobody waits |
//! | `OPEN` | use slots | held | a writer comes |
//! | `DRAINING` | use the raw lock | held | all slots are empty, or as `CLOSED` does |
//!
//! The phase changes only under the raw lock's queue lock.

use std::{cell::Cell, ptr};

use sync_primitives::{
    plain_unlock,
    shim::{
        self,
        atomic::{
            AtomicU8, AtomicU32,
            Ordering::{Acquire, Relaxed, Release, SeqCst},
            fence,
        },
    },
    wait_queue::{Queue, Turn},
};

use crate::raw::RawRwLock;

const CLOSED: u8 = 0;
const OPEN: u8 = 1;
const DRAINING: u8 = 2;

const LINES: usize = if cfg!(loom) { 2 } else { 64 };
/// So that a thread, or the tasks on it, can have several guards at once.
const SLOTS_PER_LINE: usize = if cfg!(loom) { 1 } else { 4 };
/// A thread tries to open the slots after this many reads of a raw lock with no write of its own
/// to it in between, so that frequent writes do not pay to close them each time.
const READS_PER_OPENING: u8 = if cfg!(loom) { 1 } else { 8 };
const EMPTY: u32 = 0;
/// Added to the tag by a task, which fences as it leaves, so that a waiting task needs no timer.
const FENCES: u32 = 1 << 31;

/// `EMPTY`, or the tag of the thread that took it. Only its holder writes to a full one, and so can
/// leave by a plain store, from any thread.
pub(super) type Slot = AtomicU32;

/// Two 64-byte lines, since processors fetch them in pairs.
#[repr(align(128))]
struct Line([Slot; SLOTS_PER_LINE]);

pub(super) struct Slots {
    phase: AtomicU8,
    lines: [Line; LINES],
}

/// Who is left in the slots.
#[derive(PartialEq)]
pub(super) enum Readers {
    Gone,
    WillReport,
    /// One of them leaves by a plain store, and so may not see that it should report.
    MayLeaveUnseen,
}

struct Reader {
    /// `EMPTY` until first use. Tags only steer threads apart, so it does no harm if two are equal.
    tag: Cell<u32>,
    line: Cell<usize>,
    /// The slots of the lock that it wrote last, which are only compared. That lock's reads are
    /// counted apart, or its writes would keep the slots of every other lock closed.
    written: Cell<*const Slots>,
    reads_of_written: Cell<u8>,
    reads_of_others: Cell<u8>,
}

shim::thread_local! {
    static READER: Reader = const {
        Reader {
            tag: Cell::new(EMPTY),
            line: Cell::new(0),
            written: Cell::new(ptr::null()),
            reads_of_written: Cell::new(0),
            reads_of_others: Cell::new(0),
        }
    };
}

impl Slots {
    #[cfg(not(loom))]
    pub(super) const fn new() -> Self {
        Self {
            phase: AtomicU8::new(CLOSED),
            lines: [const { Line([const { Slot::new(EMPTY) }; SLOTS_PER_LINE]) }; LINES],
        }
    }

    #[cfg(loom)]
    pub(super) fn new() -> Self {
        Self {
            phase: AtomicU8::new(CLOSED),
            lines: std::array::from_fn(|_| Line(std::array::from_fn(|_| Slot::new(EMPTY)))),
        }
    }

    /// Takes a slot, if they are open and one is to be had.
    #[inline]
    pub(super) fn enter(&self, raw: &RawRwLock, turn: Turn) -> Option<&Slot> {
        // Relaxed, with no partner: a hint, which keeps newcomers out of a writer's way.
        if self.phase.load(Relaxed) != OPEN {
            return None;
        }
        let (tag, line) = READER.with(|reader| (reader.tag.get(), reader.line.get()));
        let mark = if turn.is_task() || !plain_unlock::IS_USED {
            FENCES
        } else {
            0
        };
        let first = &self.lines[line % LINES].0[0];
        let slot = if tag != EMPTY && claim(first, tag | mark).is_ok() {
            first
        } else {
            self.claim_another(mark)?
        };
        // Loom gives `SeqCst` its full strength only in fences.
        #[cfg(loom)]
        fence(SeqCst);
        // SeqCst: with `claim`, pairs with the fence in `close`: either that sees the slot full, or
        // this sees the phase change. It also acquires the store in `open`.
        if self.phase.load(SeqCst) == OPEN {
            return Some(slot);
        }
        self.leave(slot, raw);
        None
    }

    /// Looks along this thread's line, and moves to another line if some other thread is on it.
    #[cold]
    fn claim_another(&self, mark: u32) -> Option<&Slot> {
        READER.with(|reader| {
            if reader.tag.get() == EMPTY {
                reader.tag.set(fresh_tag());
                reader.line.set(reader.tag.get() as usize);
            }
            let tag = reader.tag.get();
            for _ in 0..LINES.min(4) {
                let mut slots = self.lines[reader.line.get() % LINES].0.iter();
                let mut outcome = Err(tag);
                while outcome.is_err_and(|holder| holder & !FENCES == tag) {
                    let slot = slots.next()?;
                    outcome = claim(slot, tag | mark).map(|()| slot);
                }
                if let Ok(slot) = outcome {
                    return Some(slot);
                }
                // An odd stride visits every line, and differs from thread to thread.
                reader
                    .line
                    .set(reader.line.get().wrapping_add(tag as usize | 1));
            }
            None
        })
    }

    #[inline]
    pub(super) fn leave(&self, slot: &Slot, raw: &RawRwLock) {
        // Relaxed: the holder reads what it wrote itself.
        let is_plain = slot.load(Relaxed) & FENCES == 0;
        // Release: pairs with the loads in `close`, and with the next `claim`.
        slot.store(EMPTY, Release);
        if is_plain {
            plain_unlock::after_store();
        } else {
            // Pairs with the fence in `close`.
            fence(SeqCst);
        }
        // Relaxed: a writer that is missed here sees the slot empty, at once or when it rechecks.
        if self.phase.load(Relaxed) == DRAINING {
            self.finish_draining(raw);
        }
    }

    #[cold]
    fn finish_draining(&self, raw: &RawRwLock) {
        let mut queue = raw.lock_queue();
        // Relaxed: the queue lock orders the changes of phase.
        if self.phase.load(Relaxed) == DRAINING && self.close(raw, &queue) == Readers::Gone {
            raw.settle_if_queued(&mut queue);
        }
    }

    /// For a reader that holds `raw`: now and then, opens the slots for the reads to come.
    pub(super) fn consider_opening(&self, raw: &RawRwLock) {
        let count = |reader: &Reader| {
            let counter = if ptr::eq(reader.written.get(), self) {
                &reader.reads_of_written
            } else {
                &reader.reads_of_others
            };
            let reads = counter.get() + 1;
            let is_due = reads == READS_PER_OPENING;
            counter.set(if is_due { 0 } else { reads });
            is_due
        };
        // Relaxed, with no partner: a hint.
        if READER.with(count) && self.phase.load(Relaxed) != OPEN && raw.is_calm() {
            self.open(raw);
        }
    }

    #[cold]
    fn open(&self, raw: &RawRwLock) {
        // A writer closes the slots under the same lock as it queues, so none sleeps while they are open.
        let _queue = raw.lock_queue();
        // Release: pairs with the load in `enter`, to pass on what the last writer wrote.
        if raw.is_calm() && self.phase.swap(OPEN, Release) == CLOSED {
            raw.duplicate_read();
        }
    }

    /// For a writer that has not queued.
    #[inline]
    pub(super) fn close_unqueued(&self, raw: &RawRwLock) {
        READER.with(|reader| {
            reader.written.set(self);
            reader.reads_of_written.set(0);
        });
        // Relaxed, with no partner: a hint. It is the slots' read hold that keeps a writer out.
        if self.phase.load(Relaxed) != CLOSED {
            let mut queue = raw.lock_queue();
            if self.close(raw, &queue) == Readers::Gone {
                raw.settle_if_queued(&mut queue);
            }
        }
    }

    /// Turns new readers away, and gives up the slots' read hold if all are empty. The caller goes
    /// on to settle the queue.
    pub(super) fn close(&self, raw: &RawRwLock, queue: &Queue) -> Readers {
        // Relaxed, here and below: the queue lock orders the changes of phase.
        if self.phase.load(Relaxed) == CLOSED {
            return Readers::Gone;
        }
        self.phase.store(DRAINING, Relaxed);
        // Pairs with `claim` and the load in `enter`, and with the fence in `leave`.
        fence(SeqCst);
        let mut readers = Readers::Gone;
        for slot in self.lines.iter().flat_map(|line| &line.0) {
            // Acquire: pairs with the store in `leave`.
            match slot.load(Acquire) {
                EMPTY => {}
                FENCES.. => readers = Readers::WillReport,
                _ => return Readers::MayLeaveUnseen,
            }
        }
        if readers == Readers::Gone {
            self.phase.store(CLOSED, Relaxed);
            raw.unlock_read_quietly(queue);
        }
        readers
    }
}

/// Fails with the tag of the slot's holder.
#[inline]
fn claim(slot: &Slot, tag: u32) -> Result<(), u32> {
    // SeqCst: see `enter`. It also acquires the store in `leave`, so that a writer that sees this
    // reader leave is ordered after the slot's earlier readers too.
    slot.compare_exchange(EMPTY, tag, SeqCst, Relaxed).map(drop)
}

fn fresh_tag() -> u32 {
    // Relaxed, with no partner: it only counts.
    #[cfg(not(loom))]
    static NEXT: AtomicU32 = AtomicU32::new(1);
    #[cfg(loom)]
    loom::lazy_static!(static ref NEXT: std::sync::atomic::AtomicU32 = 1.into(););
    (NEXT.fetch_add(1, Relaxed) & !FENCES).max(1)
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::ReadMostlyLock;

    #[test]
    fn writes_keep_only_their_own_locks_slots_closed() {
        let (read, written) = (ReadMostlyLock::new(()), ReadMostlyLock::new(()));
        let is_open = |lock: &ReadMostlyLock<()>| lock.slots.phase.load(Relaxed) == OPEN;
        for _ in 0..READS_PER_OPENING {
            drop(written.write());
            drop((read.read(), written.read()));
            assert!(!is_open(&written));
        }
        assert!(is_open(&read));
        (1..READS_PER_OPENING).for_each(|_| drop(written.read()));
        assert!(is_open(&written));
    }
}
