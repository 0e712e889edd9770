//! What the maps and the set ask of the system.

use sync_collections::{ConcurrentMap, ConcurrentSet, ShardedMap};
use testkit::hazards::priority_inversion;
use testkit::{in_own_process, or_not_run, os};

#[test]
fn one_thread_alone_makes_no_system_call() {
    in_own_process(|| {
        let (map, sharded) = (ConcurrentMap::new(), ShardedMap::new());
        let call = or_not_run!(os::first_system_call(move || {
            for n in 0..100 {
                map.insert(n % 10, n);
                assert_eq!(*map.get_or_insert_with(n % 20, || n % 20) % 10, n % 10);
            }
            map.clear();
            // Enough to make it spread.
            (&sharded).extend((0..1_000).map(|n| (n as u16, ())));
            sharded.clear();
        }));
        assert_eq!(call, None);
    });
}

#[test]
fn a_real_time_thread_lets_the_one_that_it_waits_for_run() {
    priority_inversion(|| {
        let (map, sharded, set) = (
            ConcurrentMap::new(),
            ShardedMap::new(),
            ConcurrentSet::new(),
        );
        move || {
            for key in [0, 1] {
                assert_eq!(*map.get_or_insert_with(key, || key), key);
                map.insert(key, key);
                assert_eq!(sharded.entry(key, |entry| *entry.or_insert(key)), key);
                set.insert(key);
            }
            assert!(map.values().all(|value| *value < 2));
            _ = (map.remove(&0), sharded.remove(&0), set.remove(&0));
            map.shrink_to_fit();
        }
    });
}
