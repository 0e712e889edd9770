//! The handshake between observers and consumers.
//!
//! A `peek` or `snapshot` clones items in place, so no pop may move one away meanwhile, and no other
//! thread may clone it either, since it need not be `Sync`. An observer therefore takes a turn at
//! the collection's gate, and then sets a flag in the word that pops swap. A pop that meets the flag
//! takes a turn too. Turns go in order of arrival, so a looping observer starves nobody.

use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync_primitives::shim::atomic::{AtomicU32, AtomicUsize};
use sync_primitives::shim::const_fn;
use sync_primitives::{SpinWait, futex, thread_id};

/// In `serving`: somebody sleeps on the word.
const SLEEPERS: u32 = 1;
/// One ticket, above the flag. Tickets are only compared for equality, so they may wrap.
const TICKET: u32 = 2;
const NOBODY: usize = 0;

pub(crate) struct Gate {
    /// The next ticket to give out. Relaxed, with no partner: it only has to be unique.
    next: AtomicU32,
    /// The ticket whose turn it is.
    serving: AtomicU32,
    /// The thread that is observing. Relaxed, with no partner: a thread only asks whether it is
    /// the one, and only it can have written that.
    observer: AtomicUsize,
}

/// A turn at the gate. No other thread's flag is set while it lasts.
pub(crate) struct Turn<'a>(&'a Gate);

/// The right to freeze a collection. It has no turn of its own inside another observation.
pub(crate) struct Observer<'a>(Option<Turn<'a>>);

impl Gate {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { next: AtomicU32::new(0), serving: AtomicU32::new(0), observer: AtomicUsize::new(NOBODY) }
        }
    }

    /// Waits until no other thread observes. An item's `Clone` may call this again.
    pub(crate) fn observe(&self) -> Observer<'_> {
        if self.is_observed_by_this_thread() {
            return Observer(None);
        }
        let turn = self.take_turn();
        self.observer.store(thread_id::current().get(), Relaxed);
        Observer(Some(turn))
    }

    /// Waits out the observer whose flag a pop has met, and holds off the next.
    #[cold]
    #[track_caller]
    pub(crate) fn pass(&self) -> Turn<'_> {
        assert!(
            !self.is_observed_by_this_thread(),
            "an item's `Clone` tried to remove items from the collection that holds it"
        );
        self.take_turn()
    }

    fn is_observed_by_this_thread(&self) -> bool {
        self.observer.load(Relaxed) == thread_id::current().get()
    }

    fn take_turn(&self) -> Turn<'_> {
        let ticket = self.next.fetch_add(TICKET, Relaxed);
        let mut spin = SpinWait::new();
        loop {
            // Acquire, with the update in `Turn::drop`.
            let serving = self.serving.load(Acquire);
            if serving & !SLEEPERS == ticket {
                return Turn(self);
            }
            let marked = serving | SLEEPERS;
            if !spin.will_yield() {
                spin.spin_once();
            // Relaxed, with no partner: both sides change the one word.
            } else if self
                .serving
                .compare_exchange(serving, marked, Relaxed, Relaxed)
                .is_ok()
            {
                futex::wait(&self.serving, marked);
            }
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let serving = &self.0.serving;
        let next = (serving.load(Relaxed) & !SLEEPERS).wrapping_add(TICKET);
        // Release, with the load in `take_turn`.
        if serving.swap(next, Release) & SLEEPERS != 0 {
            futex::wake_all(serving);
        }
    }
}

impl Drop for Observer<'_> {
    fn drop(&mut self) {
        if let Some(Turn(gate)) = &self.0 {
            gate.observer.store(NOBODY, Relaxed);
        }
    }
}
