//! Collections that many threads and tasks use at once.

mod backoff;
mod bag;
mod blocking;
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
#[cfg(feature = "stream")]
pub use blocking::ConsumeStream;
pub use blocking::{AddError, BlockingCollection, BlockingIntoIter, Consume, TakeError};
pub use map::{ConcurrentMap, Ref};
pub use producer_consumer::{Observable, ProducerConsumer};
pub use queue::ConcurrentQueue;
pub use stack::ConcurrentStack;
pub use std_traits::{BagIntoIter, QueueIntoIter, StackIntoIter};
pub use sync_primitives::{CancellationToken, WaitError, WaitLimit, block_on, within};
