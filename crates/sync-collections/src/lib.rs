//! Collections that many threads and tasks use at once.

mod backoff;
mod bag;
mod drain;
mod gate;
mod item_cell;
mod lane;
pub mod map;
mod producer_consumer;
mod queue;
#[cfg(feature = "serde")]
mod serde_sequences;
mod stack;
mod std_traits;

pub use bag::ConcurrentBag;
pub use map::{ConcurrentMap, Ref};
pub use producer_consumer::ProducerConsumer;
pub use queue::ConcurrentQueue;
pub use stack::ConcurrentStack;
pub use std_traits::{BagIntoIter, QueueIntoIter, StackIntoIter};
