//! Collections that many threads and tasks use at once.
//!
//! # Recipes
//!
//! Feed workers through a bounded pipe, and gather their results in a map:
//!
//! ```
//! use sync_collections::{BlockingCollection, ConcurrentMap};
//!
//! let words = BlockingCollection::bounded(2);
//! let counts = ConcurrentMap::new();
//! std::thread::scope(|scope| {
//!     for _ in 0..2 {
//!         scope.spawn(|| {
//!             for word in words.consume() {
//!                 counts.insert_or_update(word, 1, |count| count + 1);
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
//! | to | use |
//! |---|---|
//! | pass items on in order, without waiting | [`ConcurrentQueue`] |
//! | take the newest first, or move batches at one instant | [`ConcurrentStack`] |
//! | pool objects that a thread mostly takes back itself | [`ConcurrentBag`] |
//! | look values up by key | [`ConcurrentMap`] |
//! | wait for items or for room, and signal the end | [`BlockingCollection`] |
//! | do that in an order of your own | [`ProducerConsumer`] |
//!
//! # Features
//!
//! | feature | adds |
//! |---|---|
//! | `serde` | `Serialize` and `Deserialize` for every collection |
//! | `stream` | `BlockingCollection::stream` |
#![cfg_attr(docsrs, feature(doc_cfg))]

mod backoff;
mod bag;
mod blocking;
mod drain;
mod gate;
mod item_cell;
mod lane;
pub mod map;
mod observers;
mod panics;
mod producer_consumer;
mod queue;
#[cfg(feature = "serde")]
mod serde_sequences;
mod stack;
mod std_traits;

pub use bag::ConcurrentBag;
#[cfg(feature = "stream")]
pub use blocking::ConsumeStream;
pub use blocking::{AddError, BlockingCollection, BlockingIntoIter, Consume, TakeError};
pub use map::{ConcurrentMap, Ref};
pub use producer_consumer::{Observable, ProducerConsumer};
pub use queue::ConcurrentQueue;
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
