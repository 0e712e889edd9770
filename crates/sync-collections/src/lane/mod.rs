//! The first-in, first-out chain of blocks behind the queue, and behind each thread's part of a bag.
//!
//! Items are numbered from zero as they arrive. The tail word holds the next number to give out,
//! and the head word the next to take. A push or pop claims its number with one compare-and-swap,
//! and only then touches the block, so a block needs no other protection from being freed.
//!
//! | flag | in | set and cleared by | meaning |
//! |---|---|---|---|
//! | `TURNING` | either word | the thread that claims a block's first slot | that end is moving to the next block; others wait |
//! | `FROZEN` | the head | the observer that holds the collection's gate | items are being looked at; pops queue at the gate |
//!
//! Claims, and the loads that find a lane empty, are `SeqCst`. Beyond the pairings named below,
//! that puts calls on different collections in one order, at no cost on x86-64 or AArch64.
//! Positions have 62 bits, which at a billion items a second last for over a century.

mod block;
mod end;
mod observe;
mod recycler;

use std::marker::PhantomData;
use std::ptr;

use crossbeam_utils::CachePadded;
use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync_primitives::shim::const_fn;

use self::block::Block;
use self::end::{End, opens_block};
pub(crate) use self::observe::Frozen;
use self::recycler::Recycler;
use crate::backoff::Backoff;
use crate::drain::drop_each;
use crate::gate::Gate;

const TURNING: u64 = 1;
const FROZEN: u64 = 2;
/// One position, above the flags.
const STEP: u64 = 4;

/// A position that is one thread's to fill or to empty, after the block that holds it.
type Claim<T> = (*mut Block<T>, u64);

/// Whether `word` has no flag and stays within its block: the case that is inlined.
#[inline]
fn is_plain<T>(word: u64) -> bool {
    word.is_multiple_of(STEP) && !opens_block::<T>(word / STEP)
}

pub(crate) struct Lane<T> {
    head: CachePadded<End<T>>,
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
                head: CachePadded::new(End::new()),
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
        self.head.position()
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
        let word = self.tail.word();
        let is_plain = is_plain::<T>(word);
        let (block, position) = match is_plain.then(|| self.tail.claim(word)).flatten() {
            Some(block) => (block, word / STEP),
            None => self.claim_tail(is_plain),
        };
        // SAFETY: the position is claimed, and `block` holds it.
        unsafe { Block::put(block, position, item) };
    }

    /// Claims the next position at the tail, whatever stands in the way.
    #[cold]
    #[inline(never)]
    fn claim_tail(&self, has_lost: bool) -> Claim<T> {
        let mut backoff = Backoff::after(has_lost);
        loop {
            let word = self.tail.settled_word();
            let position = word / STEP;
            match self.tail.claim(word) {
                Some(full) if opens_block::<T>(position) => {
                    return (self.turn_tail(full, position), position);
                }
                Some(block) => return (block, position),
                None => backoff.pause(),
            }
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
    #[inline(always)]
    #[track_caller]
    pub(crate) fn pop_before(&self, end: u64, gate: &Gate) -> Result<T, u64> {
        let word = self.head.word();
        let position = word / STEP;
        let is_plain = is_plain::<T>(word) && position < end && self.was_pushed(position);
        let (block, position) = match is_plain.then(|| self.head.claim(word)).flatten() {
            Some(block) => (block, position),
            None => self.claim_head(is_plain, end, gate)?,
        };
        // SAFETY: the position is claimed, and `block` holds it.
        Ok(unsafe { Block::take(block, position) })
    }

    /// Claims the next position at the head, whatever stands in the way.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn claim_head(&self, has_lost: bool, end: u64, gate: &Gate) -> Result<Claim<T>, u64> {
        let mut backoff = Backoff::after(has_lost);
        let mut _turn = None;
        loop {
            let word = self.head.settled_word();
            let position = word / STEP;
            if position >= end || !self.was_pushed(position) {
                return Err(position);
            }
            if word & FROZEN != 0 {
                // An observer thaws the lane before its turn ends, so this happens once at most.
                _turn = Some(gate.pass());
                continue;
            }
            match self.head.claim(word) {
                Some(old) if opens_block::<T>(position) => {
                    return Ok((self.turn_head(old, position), position));
                }
                Some(block) => return Ok((block, position)),
                None => backoff.pause(),
            }
        }
    }

    #[inline]
    fn was_pushed(&self, position: u64) -> bool {
        // Acquire, with the store below: as good as having read the tail.
        if position < self.head.other_end.load(Acquire) {
            return true;
        }
        let tail = self.tail();
        if tail > position + 1 {
            // Release, with the load above. Overwriting a later value only costs another look.
            self.head.other_end.store(tail, Release);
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
        self.head.end_turn(block, position);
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
                let entered = self.0.head.block.load(Relaxed);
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
            // No observer is left, so any gate will do.
            let gate = Gate::new();
            drop_each(|| self.pop_before(u64::MAX, &gate).ok());
        }
    }
}
