//! What a channel's handles share, and what happens as they go.
//!
//! Each kind of handle has a count. The last of a kind closes the pipe, and whichever kind is the
//! second to finish with that frees the memory.

use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::ptr::NonNull;

use sync_hybrid::ManualResetEvent;
use sync_primitives::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use sync_primitives::shim::atomic::{AtomicBool, AtomicUsize};

use super::{Receiver, Sender};
use crate::ProducerConsumer;
use crate::backoff::Snooze;
use crate::drain::drop_each;
use crate::panics::{Contained, OnDrop};
use crate::pipe::{Failure, Pipe, Stock};

/// So far below the end of the range that threads which pass it together cannot get there.
const MOST_HANDLES: usize = usize::MAX / 2;

/// A given store, whose type the handles do not carry.
pub(crate) struct AnyStore<T>(pub(super) Box<dyn ProducerConsumer<T> + Send + Sync>);

impl<T> ProducerConsumer<T> for AnyStore<T> {
    fn try_add(&self, item: T) -> Result<(), T> {
        self.0.try_add(item)
    }

    fn try_take(&self) -> Option<T> {
        self.0.try_take()
    }
}

pub(super) struct Shared<T> {
    pub(super) pipe: Pipe<T, AnyStore<T>>,
    /// Set after the receivers have closed the pipe, if a sender may be left to ask.
    pub(super) closed: ManualResetEvent,
    /// The senders, and the receivers.
    handles: [AtomicUsize; 2],
    is_one_kind_gone: AtomicBool,
}

impl<T> Shared<T> {
    pub(super) fn sender_count(&self) -> usize {
        // Relaxed, with no partner: it is out of date anyway.
        self.handles[0].load(Relaxed)
    }

    pub(super) fn receiver_count(&self) -> usize {
        self.handles[1].load(Relaxed)
    }

    pub(super) fn close_to_senders(&self) {
        self.pipe.close();
        self.closed.set();
    }

    /// Drops the items of a closed pipe, whatever futures were leaked in its queues.
    fn discard_items(&self) {
        let mut snooze = Snooze::new();
        drop_each(|| {
            loop {
                match self.pipe.stock.try_take(|| ()) {
                    // A send that came before the close is still inside a given store.
                    Err(Failure::Blocked) => snooze.pause(),
                    outcome => return outcome.ok(),
                }
            }
        });
    }
}

/// One counted reference, of a receiver or of a sender.
pub(super) struct Handle<T, const RECEIVES: bool> {
    shared: NonNull<Shared<T>>,
    owns: PhantomData<Shared<T>>,
}

// SAFETY: as for an `Arc`. What is shared is `Send` and `Sync` if the items are `Send`.
unsafe impl<T: Send, const RECEIVES: bool> Send for Handle<T, RECEIVES> {}
// SAFETY: as above.
unsafe impl<T: Send, const RECEIVES: bool> Sync for Handle<T, RECEIVES> {}

impl<T, const RECEIVES: bool> Unpin for Handle<T, RECEIVES> {}
impl<T, const RECEIVES: bool> UnwindSafe for Handle<T, RECEIVES> {}
impl<T, const RECEIVES: bool> RefUnwindSafe for Handle<T, RECEIVES> {}

/// The stock is made after the allocation, so that it can be written in place.
#[inline]
pub(super) fn open<T>(stock: impl FnOnce() -> Stock<T, AnyStore<T>>) -> (Sender<T>, Receiver<T>) {
    let shared = Box::write(
        Box::new_uninit(),
        Shared {
            pipe: Pipe::new(stock()),
            closed: ManualResetEvent::new(false),
            handles: [AtomicUsize::new(1), AtomicUsize::new(1)],
            is_one_kind_gone: AtomicBool::new(false),
        },
    );
    let (shared, owns) = (NonNull::from(Box::leak(shared)), PhantomData);
    (
        Sender::new(Handle { shared, owns }),
        Receiver::new(Handle { shared, owns }),
    )
}

impl<T, const RECEIVES: bool> Handle<T, RECEIVES> {
    fn count(&self) -> &AtomicUsize {
        &self.handles[usize::from(RECEIVES)]
    }

    /// Follows the drop of the last handle of this kind.
    #[inline(never)]
    fn disconnect(&mut self) {
        let shared = self.shared;
        // SAFETY: it is freed only once both kinds have been through the swap below.
        let is_one_kind_gone = || unsafe { &shared.as_ref().is_one_kind_gone };
        // Acquire, here and below, with the other kind's swap, which releases.
        let is_last = is_one_kind_gone().load(Acquire);
        // Even if an item's `Drop` panics.
        let _free = OnDrop(|| {
            if is_last || is_one_kind_gone().swap(true, AcqRel) {
                // SAFETY: no handle is left, and it comes from the box in `open`.
                drop(unsafe { Box::from_raw(shared.as_ptr()) });
            }
        });
        match (RECEIVES, is_last) {
            (_, true) => {}
            (true, false) => self.close_to_senders(),
            (false, false) => self.pipe.close(),
        }
        if RECEIVES {
            // A given store may panic, perhaps for the reason that this thread is unwinding. What it
            // keeps is dropped with it.
            if std::thread::panicking() {
                let discard = AssertUnwindSafe(|| self.discard_items());
                drop(Contained::new(catch_unwind(discard)));
            } else {
                self.discard_items();
            }
        }
    }
}

impl<T, const RECEIVES: bool> Deref for Handle<T, RECEIVES> {
    type Target = Shared<T>;

    #[inline(always)]
    fn deref(&self) -> &Shared<T> {
        // SAFETY: this handle is counted, so the memory stays.
        unsafe { self.shared.as_ref() }
    }
}

impl<T, const RECEIVES: bool> Clone for Handle<T, RECEIVES> {
    #[inline]
    #[track_caller]
    fn clone(&self) -> Self {
        // Relaxed, with no partner: this handle keeps the count above zero.
        if self.count().fetch_add(1, Relaxed) >= MOST_HANDLES {
            self.count().fetch_sub(1, Relaxed);
            panic!("too many handles of one channel");
        }
        Self { ..*self }
    }
}

impl<T, const RECEIVES: bool> Drop for Handle<T, RECEIVES> {
    #[inline]
    fn drop(&mut self) {
        let count = self.count();
        // Each with the decrements of this kind's other handles: the last sees all that they did.
        if count.load(Acquire) == 1 {
            // Nobody else has a handle of this kind to clone.
            count.store(0, Relaxed);
        } else if count.fetch_sub(1, AcqRel) != 1 {
            return;
        }
        self.disconnect();
    }
}

/// The methods that both handles have.
macro_rules! common_methods {
    () => {
        /// The number of queued items. At a rendezvous it is always zero.
        #[must_use]
        pub fn len(&self) -> usize {
            self.shared.pipe.stock.len()
        }

        /// Whether no item is queued. Once the channel is closed too, none is left to receive.
        #[must_use]
        pub fn is_empty(&self) -> bool {
            match self.is_closed() {
                true => self.shared.pipe.stock.is_drained(),
                false => self.len() == 0,
            }
        }

        /// Whether as many items are queued as the channel holds. A rendezvous is always full.
        #[must_use]
        pub fn is_full(&self) -> bool {
            self.capacity()
                .is_some_and(|capacity| self.len() >= capacity)
        }

        /// The most items that the channel holds at once, or `None` if it is unbounded.
        #[must_use]
        pub fn capacity(&self) -> Option<usize> {
            self.shared.pipe.stock.capacity
        }

        /// Whether sends fail: a receiver has closed the channel, or all handles of one kind are
        /// gone. Items may still be queued. Once true, it stays true.
        #[doc(alias = "is_disconnected")]
        #[must_use]
        pub fn is_closed(&self) -> bool {
            self.shared.pipe.stock.is_closed()
        }

        /// How many senders the channel has.
        #[must_use]
        pub fn sender_count(&self) -> usize {
            self.shared.sender_count()
        }

        /// How many receivers the channel has.
        #[must_use]
        pub fn receiver_count(&self) -> usize {
            self.shared.receiver_count()
        }

        /// Whether `other` belongs to the same channel.
        #[must_use]
        pub fn same_channel(&self, other: &Self) -> bool {
            std::ptr::eq(&*self.shared, &*other.shared)
        }

        /// The memory under whose addresses the channel's waiters are listed, for
        /// `wait_queue::waiters_on`. It is outside the compatibility promise.
        #[doc(hidden)]
        #[must_use]
        pub fn wait_keys(&self) -> &impl Sized {
            &*self.shared
        }

        fn debug(&self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.debug_struct(name)
                .field("len", &self.len())
                .field("capacity", &self.capacity())
                .field("is_closed", &self.is_closed())
                .finish_non_exhaustive()
        }
    };
}

pub(super) use common_methods;
