//! `ShardedMap`.

mod api;
mod concurrency;
mod hostile;
mod reference;

use std::hash::BuildHasher;

use sync_collections::ShardedMap;

/// An empty map with one shard, and one with many.
fn small_and_spread<K, V, S: BuildHasher + Default>() -> [ShardedMap<K, V, S>; 2] {
    [0, 1_000].map(|capacity| ShardedMap::with_capacity_and_hasher(capacity, S::default()))
}
