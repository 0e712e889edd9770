//! Why a map could not make room.

use std::error::Error;
use std::fmt;

/// The error of [`ShardedMap::try_reserve`](super::ShardedMap::try_reserve).
///
/// ```
/// use sync_collections::{ShardedMap, sharded_map::TryReserveError};
///
/// let map = ShardedMap::<u64, u64>::new();
/// assert_eq!(map.try_reserve(usize::MAX), Err(TryReserveError::CapacityOverflow));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TryReserveError {
    /// So many entries are more than a map can address.
    CapacityOverflow,
    /// The allocator has refused the memory.
    OutOfMemory,
}

impl fmt::Display for TryReserveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::CapacityOverflow => "ShardedMap capacity overflow",
            Self::OutOfMemory => "there is no memory for so large a ShardedMap",
        })
    }
}

impl Error for TryReserveError {}
