//! Small numbers for threads, reused as threads end.
//!
//! A bag keeps a store per number, so a new thread inherits the store of one that ended, and the
//! stores never outnumber the threads that were alive together.

use std::cell::OnceCell;

use sync_primitives::shim::atomic::AtomicUsize;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync_primitives::shim::thread_local;

const BITS: usize = usize::BITS as usize;

/// A bit for each seat, set while a thread has it.
#[cfg(not(loom))]
fn seating() -> Seating {
    static WORDS: [AtomicUsize; 4096 / BITS] = [const { AtomicUsize::new(0) }; _];
    &WORDS
}
#[cfg(not(loom))]
type Seating = &'static [AtomicUsize];

/// Loom drops its statics before its thread-locals, so there a seat keeps the words alive.
#[cfg(loom)]
fn seating() -> Seating {
    loom::lazy_static! {
        static ref WORDS: Seating = Seating::from([AtomicUsize::new(0)]);
    }
    WORDS.clone()
}
#[cfg(loom)]
type Seating = std::sync::Arc<[AtomicUsize]>;

struct Seat {
    number: usize,
    seating: Seating,
}

impl Seat {
    /// The lowest free seat.
    #[cold]
    fn take() -> Option<Self> {
        let seating = seating();
        let number = seating.iter().enumerate().find_map(|(index, word)| {
            let set_lowest_clear_bit = |bits: usize| Some(bits | bits.checked_add(1)?);
            // Acquire, with `drop`: the last occupant's pushes happen before ours.
            let before = word
                .fetch_update(Acquire, Relaxed, set_lowest_clear_bit)
                .ok()?;
            Some(index * BITS + before.trailing_ones() as usize)
        })?;
        Some(Self { number, seating })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        // Release, with the update in `take`.
        self.seating[self.number / BITS].fetch_and(!(1 << (self.number % BITS)), Release);
    }
}

thread_local! {
    static SEAT: OnceCell<Option<Seat>> = const { OnceCell::new() };
}

/// A number that no other thread has. `None` if the calling thread is ending, or found all taken.
#[inline]
pub(super) fn current() -> Option<usize> {
    let number = SEAT.try_with(|seat| {
        seat.get_or_init(Seat::take)
            .as_ref()
            .map(|seat| seat.number)
    });
    number.ok().flatten()
}
