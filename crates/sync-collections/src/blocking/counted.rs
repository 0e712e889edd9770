//! Gives any store a capacity and an end, by counting beside it.
//!
//! A call changes a count first, which entitles it to a place or an item, and then goes to the
//! store. Every access is `SeqCst`, for the handshake with sleepers in `side`. That also makes each
//! `try_add` happen before the `try_take` that it entitles, and the reverse.

use crossbeam_utils::CachePadded;
use sync_primitives::shim::atomic::AtomicU64;
use sync_primitives::shim::atomic::Ordering::SeqCst;

use super::error::Failure;
use crate::ProducerConsumer;
use crate::backoff::Snooze;

/// In `places`: adding is completed.
const CLOSED: u64 = 1;
const PLACE: u64 = 2;
/// How often a store may fail to find an item that it holds, as one behind a `try_lock` might. The
/// pauses between them come to about a second.
const MISSES_ALLOWED: usize = if cfg!(loom) { 0 } else { 1000 };

pub(super) struct Counted<S> {
    pub(super) store: S,
    counts: CachePadded<Counts>,
}

struct Counts {
    /// The places in use, from the start of an add to the end of the take. Once closed it only falls.
    places: AtomicU64,
    /// The items that are in the store, and that no take is on its way to.
    items: AtomicU64,
}

/// Runs its function when dropped, so also if the store panics.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

impl<S> Counted<S> {
    /// Adopts `store` and whatever it holds.
    #[track_caller]
    pub(super) fn new<T>(store: S) -> Self
    where
        S: ProducerConsumer<T>,
    {
        // A store can be counted only by emptying it. Doing so twice keeps a stack's order too.
        let mut count = 0;
        for _ in 0..2 {
            let items = Vec::from_iter(std::iter::from_fn(|| store.try_take()));
            count = items.len() as u64;
            if count == 0 {
                break;
            }
            let is_refilled = items.into_iter().all(|item| store.try_add(item).is_ok());
            assert!(
                is_refilled,
                "the store refused an item that it had just held; start with an empty one"
            );
        }
        let counts = Counts {
            places: AtomicU64::new(count * PLACE),
            items: AtomicU64::new(count),
        };
        Self {
            store,
            counts: CachePadded::new(counts),
        }
    }

    pub(super) fn items(&self) -> u64 {
        self.counts.items.load(SeqCst)
    }

    pub(super) fn places_in_use(&self) -> u64 {
        self.counts.places.load(SeqCst) / PLACE
    }

    pub(super) fn close(&self) {
        self.counts.places.fetch_or(CLOSED, SeqCst);
    }

    pub(super) fn is_closed(&self) -> bool {
        self.counts.places.load(SeqCst) & CLOSED != 0
    }

    pub(super) fn is_drained(&self) -> bool {
        self.counts.places.load(SeqCst) == CLOSED
    }

    /// Calls `changed` if the counts changed in any way other than by a plain success.
    #[inline(never)]
    pub(super) fn try_add<T>(
        &self,
        item: T,
        bound: u64,
        changed: impl Fn(),
    ) -> Result<(), (Failure, T)>
    where
        S: ProducerConsumer<T>,
    {
        let Counts { places, items } = &*self.counts;
        let occupy =
            |places| (places & CLOSED == 0 && places / PLACE < bound).then_some(places + PLACE);
        if let Err(places) = places.fetch_update(SeqCst, SeqCst, occupy) {
            let failure = if places & CLOSED == 0 {
                Failure::Blocked
            } else {
                Failure::Completed
            };
            return Err((failure, item));
        }
        let undo = Finally(|| {
            places.fetch_sub(PLACE, SeqCst);
            changed();
        });
        self.store
            .try_add(item)
            .map_err(|item| (Failure::Rejected, item))?;
        std::mem::forget(undo);
        items.fetch_add(1, SeqCst);
        Ok(())
    }

    /// Calls `changed` as `try_add` does.
    #[track_caller]
    #[inline(never)]
    pub(super) fn try_take<T>(&self, changed: impl Fn()) -> Option<T>
    where
        S: ProducerConsumer<T>,
    {
        let Counts { places, items } = &*self.counts;
        items
            .fetch_update(SeqCst, SeqCst, |items| items.checked_sub(1))
            .ok()?;
        let undo = Finally(|| {
            items.fetch_add(1, SeqCst);
            changed();
        });
        let mut snooze = Snooze::new();
        let item = self.store.try_take().or_else(|| {
            (0..MISSES_ALLOWED).find_map(|_| {
                snooze.pause();
                self.store.try_take()
            })
        });
        std::mem::forget(undo);
        // A lost item is written off, or the collection could never complete.
        places.fetch_sub(PLACE, SeqCst);
        if item.is_none() {
            changed();
        }
        assert!(
            item.is_some(),
            "the store of a `BlockingCollection` has lost an item that it accepted"
        );
        item
    }
}
