//! The first-in, first-out collection.

use sync_primitives::shim::const_fn;

use crate::drain::drop_each;
use crate::gate::Gate;
use crate::lane::Lane;
use crate::observers::observers;

/// An unbounded first-in, first-out queue for any number of producers and consumers.
///
/// Every call but [`clear`](Self::clear) takes effect at one instant. Items need only be `Send`.
///
/// ```
/// use sync_collections::ConcurrentQueue;
///
/// static JOBS: ConcurrentQueue<u32> = ConcurrentQueue::new();
///
/// std::thread::scope(|scope| {
///     scope.spawn(|| JOBS.push(1));
///     scope.spawn(|| JOBS.push(2));
/// });
/// assert_eq!(JOBS.len(), 2);
/// let oldest = JOBS.peek();
/// assert_eq!(JOBS.pop(), oldest);
/// ```
///
/// # Progress
///
/// `push` and `pop` take no lock: each claims its place with one compare-and-swap, and retries only
/// if another thread got ahead. They are not lock-free in the strict sense, because a thread that
/// stalls in one of these windows holds others up:
///
/// | while a thread | these wait | by |
/// |---|---|---|
/// | has claimed a place and is moving its item in | the pop or observer of that item | spinning, yielding, then sleeping for up to 1 ms at a time |
/// | moves one end to the next block, which may call the allocator | other calls at that end | spinning, yielding, then sleeping for up to 1 ms at a time |
/// | is in `peek` or `snapshot` | other observers, and pops that find an item | spinning, then sleeping; first come, first served |
///
/// `is_empty` is wait-free, and `len` is lock-free.
///
/// # Memory
///
/// Items lie in blocks of up to 256, with some two and a half bytes of overhead each if they are
/// small. A new queue allocates nothing. Emptied blocks are freed, but for two that are kept for
/// reuse, so a queue of steady length does not allocate.
///
#[doc = include_str!("observers.md")]
pub struct ConcurrentQueue<T> {
    lane: Lane<T>,
    gate: Gate,
}

impl<T> ConcurrentQueue<T> {
    const_fn! {
        /// Makes an empty queue.
        #[must_use]
        pub const fn new() -> Self {
            Self { lane: Lane::new(), gate: Gate::new() }
        }
    }

    /// Adds `item` at the back.
    #[doc(alias = "Enqueue")]
    #[inline]
    pub fn push(&self, item: T) {
        self.lane.push(item);
    }

    /// Removes the oldest item, or returns `None` if the queue is empty.
    #[doc(alias = "TryDequeue")]
    #[inline(always)]
    #[track_caller]
    pub fn pop(&self) -> Option<T> {
        self.lane.pop_before(u64::MAX, &self.gate).ok()
    }

    observers! {
        /// Clones the oldest item, and leaves it in the queue.
        peek,
        /// Clones the items that the queue held at one instant, oldest first.
        snapshot,
    }

    /// The number of items, in constant time.
    #[doc(alias = "Count")]
    #[must_use]
    pub fn len(&self) -> usize {
        self.lane.len()
    }

    /// Whether the queue holds no item.
    #[inline]
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.lane.is_empty()
    }

    /// Pops and drops the items that were in the queue when the call began. Later ones stay.
    pub fn clear(&self) {
        let end = self.lane.tail();
        drop_each(|| self.lane.pop_before(end, &self.gate).ok());
    }

    fn visit(&self, most: usize, mut visit: impl FnMut(&T)) {
        if !self.is_empty() {
            let observer = self.gate.observe();
            // SAFETY: it is this queue's gate.
            let frozen = unsafe { self.lane.freeze(&observer) };
            frozen.visit_before(frozen.head().saturating_add(most as u64), &mut visit);
        }
    }
}
