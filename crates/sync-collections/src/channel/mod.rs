//! Channels for any number of senders and receivers, each of which may be a thread or a task.
//!
//! ```
//! use sync_collections::{block_on, channel};
//!
//! let (sender, receiver) = channel::bounded(4);
//! std::thread::spawn(move || (1..=100).try_for_each(|n| sender.send(n)));
//! let sum = block_on(async {
//!     let mut sum = 0;
//!     while let Ok(n) = receiver.recv_async().await {
//!         sum += n;
//!     }
//!     sum
//! });
//! assert_eq!(sum, 5050);
//! ```
//!
//! # The end
//!
//! | when | senders | receivers | queued items |
//! |---|---|---|---|
//! | the last [`Sender`] is dropped | | get what is queued, and then `Disconnected` | stay |
//! | [`Receiver::close`] is called | get `Disconnected`, with their item | the same | stay |
//! | the last [`Receiver`] is dropped | the same | | are dropped by that thread, under no lock |
//!
//! # Cancel safety
//!
//! An item moves only in the call or the poll that reports it. So none is lost or doubled by a time
//! limit, a token, a dropped future or a `select!`, and a future that is left unpolled hangs nobody.
//! A send that fails hands its item back, and a send future that is dropped has not sent it.
//!
//! As a `Sink`, a sender accepts one item for which there is no room, and sends it when it is flushed.
//! Until then that item is not in the channel: a direct `send` can overtake it, and it is dropped with
//! the handle. So in a `select!` use [`send_async`](Sender::send_async), and flush a sink before it goes.
//!
//! # Rendezvous
//!
//! A channel of [`bounded(0)`](bounded) takes an item only for a receiver that is there.
//!
//! - A send succeeds when a receiver is waiting, or comes. A receive future waits from its first
//!   poll until it is dropped.
//! - If that receiver's time runs out or its token is cancelled as the item arrives, it still gets
//!   the item. If it is a future that is dropped, or a [`Select`] that goes elsewhere, the item stays
//!   in the channel for the next receive.
//! - A receive takes at once from a thread that is blocked in `send`. It cannot do that from a future
//!   or a `Select`, whose item moves only when it runs. It wakes that sender instead, so
//!   [`try_recv`](Receiver::try_recv) says `Empty`, and a later call gets the item.
//!
//! # Fairness and cost
//!
//! Waiters are woken in order of arrival. A newcomer may overtake them, until one has been passed
//! over for about a millisecond. Then one item or place is kept for it, so a try form can report
//! `Empty` or `Full` while `len` says otherwise.
//!
//! A channel takes some hundred bytes, and grows with the items that wait in it, whatever its
//! capacity. A send or a receive that does not wait costs one compare-and-swap.
//!
//! Between two tasks, a capacity of zero or one costs two wake-ups for each item, since neither may
//! act for the other. Give such a channel room if it is busy.

mod error;
mod iter;
mod receiver;
mod select;
mod sender;
mod shared;
#[cfg(feature = "stream")]
mod sink;
#[cfg(feature = "stream")]
mod stream;

pub use self::error::{RecvError, SendError};
pub use self::iter::{IntoIter, Iter, TryIter};
pub use self::receiver::Receiver;
pub use self::sender::Sender;
use self::shared::{AnyStore, open};
use crate::ProducerConsumer;
#[doc(no_inline)]
pub use crate::Select;
use crate::pipe::Stock;

/// Makes a first-in, first-out channel that holds at most `capacity` items. With a capacity of zero
/// it is a [rendezvous](self#rendezvous).
#[doc(alias = "sync_channel", alias = "CreateBounded")]
#[inline]
#[must_use]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    match capacity {
        0 => open(Stock::rendezvous),
        _ => open(|| Stock::buffer(Some(capacity))),
    }
}

/// Makes a first-in, first-out channel in which a send never waits.
#[doc(alias = "unbounded_channel", alias = "CreateUnbounded")]
#[inline]
#[must_use]
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    open(|| Stock::buffer(None))
}

/// Makes a channel whose order is that of `store`, with at most `capacity` items if given.
///
/// Items that `store` already holds count as sent. A store that is full before the channel is makes
/// sends fail with [`SendError::Rejected`], not wait. The store's code runs under no lock; if it
/// panics, the channel keeps its items and its capacity.
///
/// ```
/// use sync_collections::{ConcurrentStack, channel};
///
/// let (sender, newest_first) = channel::with_store(ConcurrentStack::from([1, 2]), None);
/// sender.send(3).unwrap();
/// assert_eq!(Vec::from_iter(newest_first.try_iter()), [3, 2, 1]);
/// ```
///
/// # Panics
///
/// If `capacity` is zero or less than what `store` holds, or `store` will not take its items back.
#[must_use]
#[track_caller]
pub fn with_store<T, S>(store: S, capacity: Option<usize>) -> (Sender<T>, Receiver<T>)
where
    S: ProducerConsumer<T> + Send + Sync + 'static,
{
    assert!(
        capacity != Some(0),
        "a channel with a store needs a capacity of at least 1; a rendezvous is `bounded(0)`"
    );
    let stock = Stock::given(AnyStore(Box::new(store)), capacity);
    open(|| stock)
}
