//! The unordered collection: a lane for each thread, and one that all share.
//!
//! A lane's tail only grows, so an unchanged sum of tails shows that nobody pushed in between. That
//! is how a walk over the lanes, which takes time, yields an answer that held at one instant.

mod stores;
mod thread_index;

use sync_primitives::shim::atomic::AtomicBool;
use sync_primitives::shim::atomic::Ordering::Relaxed;
use sync_primitives::shim::const_fn;

use self::stores::{Store, Stores};
use crate::drain::drop_each;
use crate::gate::{Gate, Observer};
use crate::lane::{Frozen, Lane};
use crate::observers::observers;

/// An unbounded, unordered collection that is fastest when threads take back what they added.
///
/// Each thread pushes to a store of its own and pops from it first, and steals from the others only
/// when that is empty. The items of a thread that has ended stay in the bag. `pop` returns `None`
/// only if the whole bag was empty at one instant. Items need only be `Send`.
///
/// ```
/// use sync_collections::ConcurrentBag;
///
/// let buffers = ConcurrentBag::<Vec<u8>>::new();
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| {
///             let mut buffer = buffers.pop().unwrap_or_default();
///             buffer.push(1);
///             buffers.push(buffer);
///         });
///     }
/// });
/// assert_eq!(buffers.into_iter().flatten().count(), 4);
/// ```
///
/// # Progress
///
/// The allocator aside, a `push` to the thread's own store is wait-free, and lock-free the first
/// time. It has no fence: other threads see it as they would a `Release` store. A `pop` takes no
/// lock, and can be held up only as a [`ConcurrentQueue`](crate::ConcurrentQueue#progress)'s can.
///
/// A push goes to a shared store, and behaves as the queue's does, in three cases: for a moment
/// during `peek` or `snapshot`, late in a thread's exit, and on a thread that found 4,096 other live
/// threads using bags.
///
/// `len`, `is_empty`, and a `pop` that must steal take time in proportion to the number of stores.
///
/// # Memory
///
/// A store is laid out as a queue is, and lasts as long as the bag. A new thread takes over the
/// store of one that ended. Threads keep nothing for a bag, so dropping it frees everything.
///
#[doc = include_str!("../observers.md")]
pub struct ConcurrentBag<T> {
    stores: Stores<T>,
    shared: Lane<T>,
    /// Sends pushes to `shared`, so that the other tails come to rest for an observer. Relaxed, with
    /// no partner: it only ends the observer's retries, and the sums decide what is right.
    diverted: AtomicBool,
    gate: Gate,
}

impl<T> ConcurrentBag<T> {
    const_fn! {
        /// Makes an empty bag.
        #[must_use]
        pub const fn new() -> Self {
            Self { stores: Stores::new(), shared: Lane::new(), diverted: AtomicBool::new(false), gate: Gate::new() }
        }
    }

    /// Adds `item` to the calling thread's store.
    #[doc(alias = "Add")]
    #[inline]
    pub fn push(&self, item: T) {
        match thread_index::current() {
            Some(index) if !self.diverted.load(Relaxed) => {
                let store = self
                    .stores
                    .find(index)
                    .unwrap_or_else(|_| self.stores.add(index));
                // SAFETY: only the thread with this index pushes there, and indices change hands in order.
                unsafe { store.lane.push_alone(item) }
            }
            _ => self.push_shared(item),
        }
    }

    /// Removes an item, from the calling thread's store if it can. `None` if the bag is empty.
    #[doc(alias = "TryTake")]
    #[inline]
    #[track_caller]
    pub fn pop(&self) -> Option<T> {
        let own = self.own_store();
        match own.map(|own| own.lane.pop_before(u64::MAX, &self.gate)) {
            Some(Ok(item)) => Some(item),
            _ => self.steal(own),
        }
    }

    observers! {
        /// Clones the item that `pop` would take on this thread, and leaves it in the bag.
        peek,
        /// Clones the items that the bag held at one instant, in no particular order.
        snapshot,
    }

    /// The number of items. Stores are counted one after another, so this is an estimate while
    /// other threads push or pop.
    #[doc(alias = "Count")]
    #[must_use]
    pub fn len(&self) -> usize {
        self.lanes().map(Lane::len).fold(0, usize::saturating_add)
    }

    /// Whether the bag held no item at one instant during the call.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        // No head passes its tail, so the sums meet only if every lane's two ends do. A tail that
        // is ahead shows that its lane held an item at some time since its head was read.
        let popped = self.lanes().map(Lane::head).fold(0, u64::wrapping_add);
        popped == self.pushed()
    }

    /// Pops and drops the items that were in the bag when the call began. Later ones may stay.
    pub fn clear(&self) {
        let mut lanes = self.lanes().map(|lane| (lane, lane.tail())).peekable();
        drop_each(|| {
            loop {
                let &(lane, end) = lanes.peek()?;
                match lane.pop_before(end, &self.gate) {
                    Ok(item) => return Some(item),
                    Err(_) => lanes.next(),
                };
            }
        });
    }

    #[inline]
    fn own_store(&self) -> Option<&Store<T>> {
        self.stores.find(thread_index::current()?).ok()
    }

    fn lanes(&self) -> impl Iterator<Item = &Lane<T>> {
        self.stores
            .iter()
            .map(|store| &store.lane)
            .chain([&self.shared])
    }

    /// Every lane, in the order in which the thread that has `own` takes from them.
    fn lanes_for<'a>(&'a self, own: Option<&'a Store<T>>) -> impl Iterator<Item = &'a Lane<T>> {
        self.stores
            .iter_around(own)
            .map(|store| &store.lane)
            .chain([&self.shared])
    }

    /// How many items were ever pushed.
    fn pushed(&self) -> u64 {
        self.lanes().map(Lane::tail).fold(0, u64::wrapping_add)
    }

    #[cold]
    fn push_shared(&self, item: T) {
        self.shared.push(item);
    }

    #[inline(never)]
    #[track_caller]
    fn steal(&self, own: Option<&Store<T>>) -> Option<T> {
        loop {
            let mut popped = 0_u64;
            for lane in self.lanes_for(own) {
                match lane.pop_before(u64::MAX, &self.gate) {
                    Ok(item) => return Some(item),
                    Err(head) => popped = popped.wrapping_add(head),
                }
            }
            // Otherwise an item may have arrived behind us, while the one ahead of us was taken.
            if popped == self.pushed() {
                return None;
            }
        }
    }

    fn visit(&self, most: usize, mut visit: impl FnMut(&T)) {
        if self.is_empty() {
            return;
        }
        let (observer, mut most) = (self.gate.observe(), most as u64);
        for (frozen, tail) in &self.cut(&observer) {
            let count = most.min(tail - frozen.head());
            frozen.visit_before(frozen.head() + count, &mut visit);
            most -= count;
        }
    }

    /// Freezes every lane, and finds where all their tails stood at one instant.
    fn cut<'a>(&'a self, observer: &'a Observer<'_>) -> Vec<(Frozen<'a, T>, u64)> {
        let own = self.own_store();
        let mut cut = Vec::new();
        self.diverted.store(true, Relaxed);
        loop {
            // SAFETY: the observer holds this bag's gate.
            cut.extend(
                self.lanes_for(own)
                    .map(|lane| (unsafe { lane.freeze(observer) }, lane.tail())),
            );
            // The shared lane came last. If no other tail has moved, that was the instant.
            let before = cut
                .iter()
                .rev()
                .skip(1)
                .map(|&(_, tail)| tail)
                .fold(0, u64::wrapping_add);
            if before
                == self
                    .stores
                    .iter()
                    .map(|store| store.lane.tail())
                    .fold(0, u64::wrapping_add)
            {
                self.diverted.store(false, Relaxed);
                return cut;
            }
            cut.clear();
        }
    }
}
