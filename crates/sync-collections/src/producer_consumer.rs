//! What a channel or a blocking collection asks of its store.

use crossbeam_queue::{ArrayQueue, SegQueue};

use crate::{ConcurrentBag, ConcurrentQueue, ConcurrentStack};

/// A collection that threads add to and take from at the same time, without waiting for room or
/// for an item. It chooses the order.
///
/// An implementation gives out each item that it accepted exactly once, and reports that there is
/// none only if it is empty. If a method panics, it is taken to have changed nothing. Breaking these
/// rules can make a [`BlockingCollection`](crate::BlockingCollection) or a
/// [channel](crate::channel::with_store) panic, but is never unsound.
///
/// A call of the collection waits for as long as its store does. crossbeam's queues wait for a
/// thread that is half-way through a call by spinning and yielding alone, so between threads of
/// different real-time priorities use this crate's.
///
/// ```
/// use std::collections::BinaryHeap;
/// use std::sync::Mutex;
/// use sync_collections::ProducerConsumer;
///
/// #[derive(Default)]
/// struct GreatestFirst(Mutex<BinaryHeap<u32>>);
///
/// impl ProducerConsumer<u32> for GreatestFirst {
///     fn try_add(&self, item: u32) -> Result<(), u32> {
///         self.0.lock().unwrap().push(item);
///         Ok(())
///     }
///
///     fn try_take(&self) -> Option<u32> {
///         self.0.lock().unwrap().pop()
///     }
/// }
///
/// let store = GreatestFirst::default();
/// assert_eq!([1, 3, 2].map(|item| store.try_add(item)), [Ok(()); 3]);
/// assert_eq!(store.try_take(), Some(3));
/// ```
#[doc(alias = "IProducerConsumerCollection")]
pub trait ProducerConsumer<T> {
    /// Adds `item`.
    ///
    /// # Errors
    ///
    /// Hands `item` back if the collection refuses it, for instance because it is full.
    fn try_add(&self, item: T) -> Result<(), T>;

    /// Removes an item, or returns `None` if there is none.
    fn try_take(&self) -> Option<T>;
}

macro_rules! unbounded_store {
    ($($store:ident),*) => {$(
        /// Never refuses an item.
        impl<T> ProducerConsumer<T> for $store<T> {
            #[inline]
            fn try_add(&self, item: T) -> Result<(), T> {
                self.push(item);
                Ok(())
            }

            #[inline]
            fn try_take(&self) -> Option<T> {
                self.pop()
            }
        }
    )*};
}

unbounded_store!(ConcurrentQueue, ConcurrentStack, ConcurrentBag, SegQueue);

/// Refuses an item when it is full.
impl<T> ProducerConsumer<T> for ArrayQueue<T> {
    #[inline]
    fn try_add(&self, item: T) -> Result<(), T> {
        self.push(item)
    }

    #[inline]
    fn try_take(&self) -> Option<T> {
        self.pop()
    }
}

/// A store whose items can be copied out while they stay in it, which gives a blocking collection
/// its [`snapshot`](crate::BlockingCollection::snapshot). crossbeam's queues cannot do that.
///
/// ```
/// use sync_collections::{ConcurrentStack, Observable};
///
/// let store: &dyn Observable<u32> = &ConcurrentStack::from([1, 2]);
/// assert_eq!(store.snapshot(), [2, 1]);
/// ```
pub trait Observable<T>: ProducerConsumer<T> {
    /// The items at one instant, in the order in which they would be taken if there is one.
    fn snapshot(&self) -> Vec<T>;
}

macro_rules! observable_store {
    ($($store:ident),*) => {$(
        impl<T: Clone> Observable<T> for $store<T> {
            fn snapshot(&self) -> Vec<T> {
                self.snapshot()
            }
        }
    )*};
}

observable_store!(ConcurrentQueue, ConcurrentStack, ConcurrentBag);
