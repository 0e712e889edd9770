//! Collections that many threads and tasks use at once.
//!
//! # Recipes
//!
//! Feed workers through a bounded pipe, and gather their results in a map:
//!
//! ```
//! use sync_collections::{BlockingCollection, ShardedMap};
//!
//! let words = BlockingCollection::bounded(2);
//! let counts = ShardedMap::new();
//! std::thread::scope(|scope| {
//!     for _ in 0..2 {
//!         scope.spawn(|| {
//!             for word in words.consume() {
//!                 counts.entry(word, |count| *count.or_insert(0) += 1);
//!             }
//!         });
//!     }
//!     "to be or not to be".split(' ').for_each(|word| words.add(word).unwrap());
//!     words.complete_adding();
//! });
//! assert_eq!(counts.get_cloned("be"), Some(2));
//! ```
//!
//! The `word_count` example does that for a folder, with threads that feed tokio tasks.
//!
//! Or let the end come by itself, when the last sender is dropped:
//!
//! ```
//! let (sender, receiver) = sync_collections::channel::bounded(2);
//! for id in 1..=3 {
//!     let sender = sender.clone();
//!     std::thread::spawn(move || sender.send(id));
//! }
//! drop(sender);
//! assert_eq!(receiver.iter().sum::<u32>(), 6);
//! ```
//!
//! | to | use |
//! |---|---|
//! | pass items on in order, without waiting | [`ConcurrentQueue`] |
//! | take the newest first, or move batches at one instant | [`ConcurrentStack`] |
//! | pool objects that a thread mostly takes back itself | [`ConcurrentBag`] |
//! | keep values by key, and change them in place | [`ShardedMap`] |
//! | look values up without a lock, or load each key once | [`ConcurrentMap`] |
//! | note which items have been seen | [`ConcurrentSet`] |
//! | send items between threads and tasks, until one side is gone | [`channel`] |
//! | wait for items or for room in one shared object, and signal the end | [`BlockingCollection`] |
//! | do either by priority, or in an order of your own | [`PriorityStore`], [`ProducerConsumer`] |
//! | wait on several of either | [`Select`] |
//!
//! # Features
//!
//! | feature | adds |
//! |---|---|
//! | `serde` | `Serialize` and `Deserialize` for every collection |
//! | `stream` | `Stream` for a `Receiver`, `Sink` for a `Sender`, and `BlockingCollection::stream` |
#![cfg_attr(docsrs, feature(doc_cfg))]

mod backoff;
mod bag;
mod blocking;
pub mod channel;
mod drain;
mod gate;
mod item_cell;
mod lane;
pub mod map;
mod map_traits;
mod observers;
mod panics;
mod pipe;
mod prefetch;
mod priority;
mod producer_consumer;
mod queue;
mod select;
#[cfg(feature = "serde")]
mod serde_sequences;
pub mod set;
pub mod sharded_map;
mod stack;
mod std_traits;

pub use bag::ConcurrentBag;
#[cfg(feature = "stream")]
pub use blocking::ConsumeStream;
pub use blocking::{AddError, BlockingCollection, BlockingIntoIter, Consume, TakeError};
pub use map::{ConcurrentMap, Ref};
pub use priority::PriorityStore;
pub use producer_consumer::{Observable, ProducerConsumer};
pub use queue::ConcurrentQueue;
pub use select::Select;
pub use set::ConcurrentSet;
pub use sharded_map::ShardedMap;
pub use stack::ConcurrentStack;
pub use std_traits::{BagIntoIter, QueueIntoIter, StackIntoIter};
#[cfg(all(feature = "diagnostics", not(loom)))]
pub use sync_primitives::diagnostics;
pub use sync_primitives::{
    CancellationToken, WaitError, WaitLimit, block_on, stop_timer_thread, within,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
