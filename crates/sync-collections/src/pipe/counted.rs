//! Gives any store a capacity and an end, by counting beside it.
//!
//! A call changes a count first, which entitles it to a place or an item, and then goes to the
//! store. Every access is `SeqCst`, for the handshake with sleepers in `side`. That also makes each
//! `try_add` happen before the `try_take` that it entitles, and the reverse.

use sync_primitives::shim::atomic::AtomicU64;
use sync_primitives::shim::atomic::Ordering::SeqCst;

use super::{Failure, Gap};
use crate::ProducerConsumer;
use crate::backoff::Snooze;
use crate::panics::OnDrop;

/// In `places`: adding is completed.
const CLOSED: u64 = 1;
const PLACE: u64 = 2;
/// How often a store may fail to find an item that it holds, as one behind a `try_lock` might. The
/// pauses between them come to about a second.
const MISSES_ALLOWED: usize = if cfg!(loom) { 0 } else { 1000 };

pub(super) struct Counted<S> {
    pub(super) store: S,
    pub(super) counts: Counts,
}

#[repr(C)]
pub(super) struct Counts {
    pub(super) bound: u64,
    _before: Gap,
    /// The places in use, from the start of an add to the end of the take. Once closed it only falls.
    places: AtomicU64,
    /// The items that are in the store, and that no take is on its way to.
    items: AtomicU64,
    _after: Gap,
}

impl Counts {
    /// `None` if it is closed and empty.
    pub(super) fn items(&self) -> Option<u64> {
        Some(self.items.load(SeqCst)).filter(|&items| items > 0 || !self.is_drained())
    }

    /// `None` if it is closed.
    pub(super) fn room(&self) -> Option<u64> {
        let places = self.places.load(SeqCst);
        (places & CLOSED == 0).then(|| self.bound.saturating_sub(places / PLACE))
    }

    pub(super) fn close(&self) {
        self.places.fetch_or(CLOSED, SeqCst);
    }

    fn is_drained(&self) -> bool {
        self.places.load(SeqCst) == CLOSED
    }
}

impl<S> Counted<S> {
    /// Adopts `store` and whatever it holds.
    #[track_caller]
    pub(super) fn new<T>(store: S, bound: u64) -> Self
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
            bound,
            _before: Gap::NEW,
            places: AtomicU64::new(count * PLACE),
            items: AtomicU64::new(count),
            _after: Gap::NEW,
        };
        Self { store, counts }
    }

    /// Calls `changed` if the counts changed in any way other than by a plain success.
    #[inline(never)]
    pub(super) fn try_add<T>(&self, item: T, changed: impl Fn()) -> Result<(), (Failure, T)>
    where
        S: ProducerConsumer<T>,
    {
        let Counts { places, items, .. } = &self.counts;
        let occupy = |places| {
            (places & CLOSED == 0 && places / PLACE < self.counts.bound).then_some(places + PLACE)
        };
        if let Err(places) = places.fetch_update(SeqCst, SeqCst, occupy) {
            let failure = if places & CLOSED == 0 {
                Failure::Blocked
            } else {
                Failure::Completed
            };
            return Err((failure, item));
        }
        let undo = OnDrop(|| {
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
    pub(super) fn try_take<T>(&self, changed: impl Fn()) -> Result<T, Failure>
    where
        S: ProducerConsumer<T>,
    {
        let Counts { places, items, .. } = &self.counts;
        items
            .fetch_update(SeqCst, SeqCst, |items| items.checked_sub(1))
            .map_err(|_| {
                if self.counts.is_drained() {
                    Failure::Completed
                } else {
                    Failure::Blocked
                }
            })?;
        let undo = OnDrop(|| {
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
        let Some(item) = item else {
            changed();
            panic!("a `ProducerConsumer` has lost an item that it accepted");
        };
        Ok(item)
    }
}
