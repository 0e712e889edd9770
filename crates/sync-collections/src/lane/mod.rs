//! The first-in, first-out chain of blocks behind the queue, and behind each thread's part of a bag.
//!
//! Items are numbered from zero as they arrive. The tail word holds the next number to give out,
//! and the head word the next to take. A push or pop claims its number with one compare-and-swap,
//! and only then touches the block, so a block needs no other protection from being freed.
//!
//! | flag | in | set and cleared by | meaning |
//! |---|---|---|---|
//! | `TURNING` | either word | the thread that claims a block's first slot | that end is moving to the next block; others spin |
//! | `FROZEN` | the head | the observer that holds the collection's gate | items are being looked at; pops queue at the gate |
//!
//! Claims, and the loads that find a lane empty, are `SeqCst`. Beyond the pairings named below,
//! that puts calls on different collections in one order, at no cost on x86-64 or AArch64.
//! Positions have 62 bits, which at a billion items a second last for over a century.

mod block;
mod observe;
mod recycler;

use std::marker::PhantomData;
use std::ptr;

use crossbeam_utils::CachePadded;
use sync_primitives::SpinWait;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use sync_primitives::shim::atomic::{AtomicPtr, AtomicU64};
use sync_primitives::shim::const_fn;

use self::block::Block;
pub(crate) use self::observe::Frozen;
use self::recycler::Recycler;
use crate::backoff::Backoff;
use crate::drain::drop_each;
use crate::gate::Gate;

const TURNING: u64 = 1;
const FROZEN: u64 = 2;
/// One position, above the flags.
const STEP: u64 = 4;

/// Why a pop came back without an item.
enum Miss {
    /// The head had reached this position, with nothing more to take.
    EmptyAt(u64),
    /// An observer is looking at the items.
    Frozen,
}

/// One end of a lane.
struct End<T> {
    word: AtomicU64,
    /// The block of the last position claimed here, or null before the first. Relaxed: it changes
    /// only under `TURNING`, so what is read between loading `word` and swapping it is current.
    block: AtomicPtr<Block<T>>,
}

impl<T> End<T> {
    const_fn! {
        const fn new() -> Self {
            Self { word: AtomicU64::new(0), block: AtomicPtr::new(ptr::null_mut()) }
        }
    }

    /// The word, once this end is not turning.
    #[inline]
    fn settled_word(&self) -> u64 {
        let mut spin = SpinWait::new();
        loop {
            // Acquires from the store that ends a turn: `block` is seen updated.
            let word = self.word.load(SeqCst);
            if word & TURNING == 0 {
                return word;
            }
            spin.spin_once();
        }
    }

    /// Claims the position in `word`, or if that opens a block, the right to turn to it.
    #[inline]
    fn claim(&self, word: u64) -> bool {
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
    }

    /// Moves to `block`, and completes the claim of its first slot, `position`.
    fn end_turn(&self, block: *mut Block<T>, position: u64) {
        self.block.store(block, Relaxed);
        // Releases the turn to `settled_word`, and at the tail the new block to `Lane::tail`.
        self.word.store((position + 1) * STEP, SeqCst);
    }

    #[inline]
    fn position(&self) -> u64 {
        self.word.load(SeqCst) / STEP
    }
}

#[inline]
fn opens_block<T>(position: u64) -> bool {
    Block::<T>::slot_of(position) == 0
}

/// What consumers write.
struct Head<T> {
    end: End<T>,
    /// A position that the tail has reached. Below it, pops leave the producers' cache line alone.
    known_tail: AtomicU64,
}

pub(crate) struct Lane<T> {
    head: CachePadded<Head<T>>,
    tail: CachePadded<End<T>>,
    /// The first block ever linked. Stale once the head has entered it.
    first: AtomicPtr<Block<T>>,
    recycler: Recycler<T>,
    items: PhantomData<T>,
}

// SAFETY: an item moves from one thread to another, and between the two only one observer at a time
// refers to it. As with a mutex, that needs `Send` alone.
unsafe impl<T: Send> Sync for Lane<T> {}

impl<T> Lane<T> {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self {
                head: CachePadded::new(Head { end: End::new(), known_tail: AtomicU64::new(0) }),
                tail: CachePadded::new(End::new()),
                first: AtomicPtr::new(ptr::null_mut()),
                recycler: Recycler::new(),
                items: PhantomData,
            }
        }
    }

    /// How many items were ever pushed. The blocks that hold them are seen linked, since this
    /// acquires from the store in `End::end_turn` or `push_alone`.
    #[inline]
    pub(crate) fn tail(&self) -> u64 {
        self.tail.position()
    }

    /// How many items were ever popped.
    #[inline]
    pub(crate) fn head(&self) -> u64 {
        self.head.end.position()
    }

    pub(crate) fn len(&self) -> usize {
        let mut tail = self.tail();
        loop {
            let (head, tail_after) = (self.head(), self.tail());
            if tail == tail_after {
                // Only zero-sized items on a 32-bit target could exceed a `usize`.
                return usize::try_from(tail - head).unwrap_or(usize::MAX);
            }
            tail = tail_after;
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        // The head first: it never passes the tail, so equality held when the tail was read.
        self.head() == self.tail()
    }

    #[inline]
    pub(crate) fn push(&self, item: T) {
        let mut backoff = Backoff::new();
        loop {
            let word = self.tail.settled_word();
            let mut block = self.tail.block.load(Relaxed);
            if self.tail.claim(word) {
                let position = word / STEP;
                if opens_block::<T>(position) {
                    block = self.turn_tail(block, position);
                }
                // SAFETY: the position is claimed, and `block` holds it.
                return unsafe { Block::put(block, position, item) };
            }
            backoff.pause();
        }
    }

    /// Pushes without a read-modify-write, and is seen by other threads as a `Release` store is.
    ///
    /// # Safety
    ///
    /// Every other push to this lane happens before this call, or after it.
    #[inline]
    pub(crate) unsafe fn push_alone(&self, item: T) {
        // Relaxed, with no partner: only the caller writes the tail.
        let word = self.tail.word.load(Relaxed);
        let mut block = self.tail.block.load(Relaxed);
        let position = word / STEP;
        if opens_block::<T>(position) {
            block = self.link_after(block);
            self.tail.block.store(block, Relaxed);
        }
        // SAFETY: nobody else can claim the position, and `block` holds it.
        unsafe { Block::put(block, position, item) };
        // Release, with the load in `tail`.
        self.tail.word.store(word + STEP, Release);
    }

    /// Takes the oldest item, if its position is below `end`, or else says where the head stood.
    /// `gate` is that of the collection that owns the lane.
    #[inline]
    #[track_caller]
    pub(crate) fn pop_before(&self, end: u64, gate: &Gate) -> Result<T, u64> {
        match self.try_pop_before(end) {
            Ok(item) => Ok(item),
            Err(Miss::EmptyAt(head)) => Err(head),
            Err(Miss::Frozen) => self.pop_in_turn(end, gate),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn pop_in_turn(&self, end: u64, gate: &Gate) -> Result<T, u64> {
        let _turn = gate.pass();
        self.try_pop_before(end).map_err(|miss| match miss {
            Miss::EmptyAt(head) => head,
            Miss::Frozen => unreachable!("an observer thaws a lane before its turn ends"),
        })
    }

    #[inline]
    fn try_pop_before(&self, end: u64) -> Result<T, Miss> {
        let head = &self.head.end;
        let mut backoff = Backoff::new();
        loop {
            let word = head.settled_word();
            let position = word / STEP;
            if position >= end || !self.was_pushed(position) {
                return Err(Miss::EmptyAt(position));
            }
            if word & FROZEN != 0 {
                return Err(Miss::Frozen);
            }
            let mut block = head.block.load(Relaxed);
            if head.claim(word) {
                if opens_block::<T>(position) {
                    block = self.turn_head(block, position);
                }
                // SAFETY: the position is claimed, and `block` holds it.
                return Ok(unsafe { Block::take(block, position) });
            }
            backoff.pause();
        }
    }

    #[inline]
    fn was_pushed(&self, position: u64) -> bool {
        // Acquire, with the store below: as good as having read the tail.
        if position < self.head.known_tail.load(Acquire) {
            return true;
        }
        let tail = self.tail();
        if tail > position + 1 {
            // Release, with the load above. Overwriting a later value only costs another look.
            self.head.known_tail.store(tail, Release);
        }
        position < tail
    }

    #[cold]
    fn turn_tail(&self, full: *mut Block<T>, position: u64) -> *mut Block<T> {
        let block = self.link_after(full);
        self.tail.end_turn(block, position);
        block
    }

    /// Adds a block after the tail's, `full`. The caller alone may move the tail.
    #[cold]
    fn link_after(&self, full: *mut Block<T>) -> *mut Block<T> {
        let block = self.recycler.obtain();
        // SAFETY: the head cannot leave the tail's block.
        unsafe { self.link_from(full) }.store(block, Relaxed);
        block
    }

    #[cold]
    fn turn_head(&self, old: *mut Block<T>, position: u64) -> *mut Block<T> {
        // SAFETY: `old` is the head's block, and the caller holds the head's `TURNING`.
        let block = unsafe { self.link_from(old) }.load(Relaxed);
        if !old.is_null() {
            // SAFETY: as above.
            unsafe { self.recycler.retire(old) };
        }
        self.head.end.end_turn(block, position);
        block
    }

    /// Where the block after `block` is recorded.
    ///
    /// # Safety
    ///
    /// `block` is null, or is not retired while the result is in use.
    unsafe fn link_from(&self, block: *mut Block<T>) -> &AtomicPtr<Block<T>> {
        // SAFETY: only retired blocks are freed.
        unsafe { block.as_ref() }.map_or(&self.first, |block| &block.next)
    }
}

impl<T> Drop for Lane<T> {
    fn drop(&mut self) {
        /// Frees the blocks even if an item's `Drop` panics.
        struct Blocks<'a, T>(&'a Lane<T>);

        impl<T> Drop for Blocks<'_, T> {
            fn drop(&mut self) {
                let entered = self.0.head.end.block.load(Relaxed);
                let oldest = if entered.is_null() {
                    self.0.first.load(Relaxed)
                } else {
                    entered
                };
                // SAFETY: the lane is being dropped, and the recycler owns only earlier blocks.
                unsafe { Block::free_chain(oldest) };
            }
        }

        let _blocks = Blocks(self);
        if std::mem::needs_drop::<T>() {
            drop_each(|| self.try_pop_before(u64::MAX).ok());
        }
    }
}
