//! `ShardedMap`, whose only protocol is to spread. Here it does so at two entries, into two shards.

use std::hash::{BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use loom::thread;
use sync_collections::ShardedMap;
use sync_primitives::model;

type Map = ShardedMap<u32, u32, BuildHasherDefault<DefaultHasher>>;

/// Runs `work` on a map of one entry, while another thread adds one and makes it spread.
fn while_spreading(work: fn(&Map), check: fn(&Map)) {
    model::check(move || {
        let map = Arc::new(Map::from_iter([(0, 0)]));
        let shared = Arc::clone(&map);
        let other = thread::spawn(move || {
            shared.insert(1, 0);
            shared.update(&0, |count| *count += 1);
        });
        work(&map);
        other.join().unwrap();
        check(&map);
    });
}

#[test]
fn no_write_is_lost_in_the_shard_that_is_given_up() {
    while_spreading(
        |map| assert!(map.update(&0, |count| *count += 1).is_some()),
        |map| assert_eq!((map.get_cloned(&0), map.len()), (Some(2), 2)),
    );
}

#[test]
fn an_untouched_key_is_visited_once() {
    let visit = |map: &Map| {
        let mut visits = 0;
        map.for_each(|&key, _| visits += u32::from(key == 0));
        assert_eq!(visits, 1);
    };
    while_spreading(visit, visit);
}
