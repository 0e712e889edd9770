//! Small numbers for threads, reused as threads end.
//!
//! A bag keeps a store per number, so a new thread inherits the store of one that ended, and the
//! stores never outnumber the threads that were alive together.

use std::cell::OnceCell;

use sync_primitives::shim::atomic::AtomicUsize;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync_primitives::shim::thread_local;

const BITS: usize = usize::BITS as usize;

/// A bit for each index, set while a thread has it.
#[cfg(not(loom))]
fn taken() -> Bitmap {
    static WORDS: [AtomicUsize; 4096 / BITS] = [const { AtomicUsize::new(0) }; _];
    &WORDS
}
#[cfg(not(loom))]
type Bitmap = &'static [AtomicUsize];

/// Loom drops its statics before its thread-locals, so there an index keeps the words alive.
#[cfg(loom)]
fn taken() -> Bitmap {
    loom::lazy_static! {
        static ref WORDS: Bitmap = Bitmap::from([AtomicUsize::new(0)]);
    }
    WORDS.clone()
}
#[cfg(loom)]
type Bitmap = std::sync::Arc<[AtomicUsize]>;

struct ThreadIndex {
    number: usize,
    taken: Bitmap,
}

impl ThreadIndex {
    /// The lowest free index.
    #[cold]
    fn take() -> Option<Self> {
        let taken = taken();
        let number = taken.iter().enumerate().find_map(|(at, word)| {
            let set_lowest_clear_bit = |bits: usize| Some(bits | bits.checked_add(1)?);
            // Acquire, with `drop`: the last holder's pushes happen before ours.
            let before = word
                .fetch_update(Acquire, Relaxed, set_lowest_clear_bit)
                .ok()?;
            Some(at * BITS + before.trailing_ones() as usize)
        })?;
        Some(Self { number, taken })
    }
}

impl Drop for ThreadIndex {
    fn drop(&mut self) {
        // Release, with the update in `take`.
        self.taken[self.number / BITS].fetch_and(!(1 << (self.number % BITS)), Release);
    }
}

thread_local! {
    static INDEX: OnceCell<Option<ThreadIndex>> = const { OnceCell::new() };
}

/// A number that no other thread has. `None` if the calling thread is ending, or found all taken.
#[inline]
pub(super) fn current() -> Option<usize> {
    let number = INDEX.try_with(|index| {
        index
            .get_or_init(ThreadIndex::take)
            .as_ref()
            .map(|index| index.number)
    });
    number.ok().flatten()
}
