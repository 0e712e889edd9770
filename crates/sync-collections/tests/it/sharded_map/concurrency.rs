//! Many threads at once.

use std::hash::RandomState;
use std::sync::Barrier;
use std::thread;

use sync_collections::ShardedMap;
use testkit::{scaled, watchdog};

use super::small_and_spread;
use crate::map::in_parallel;

#[test]
fn no_update_is_lost_as_the_map_spreads() {
    let _watchdog = watchdog();
    let (map, keys) = (ShardedMap::new(), 1_000);
    in_parallel(4, |_| {
        (0..keys).for_each(|key| map.entry(key, |count| *count.or_insert(0) += 1))
    });
    assert_eq!(map.len(), keys);
    map.for_each(|_, &count| assert_eq!(count, 4));
}

#[test]
fn for_each_shows_untouched_keys_once_as_the_map_spreads() {
    const STABLE: usize = 64;
    let _watchdog = watchdog();
    for _ in 0..scaled(20) {
        let map: ShardedMap<_, _> = (0..STABLE).map(|key| (key, ())).collect();
        thread::scope(|scope| {
            let writer = scope.spawn(|| (&map).extend((STABLE..2_000).map(|key| (key, ()))));
            while {
                let mut seen = [0; STABLE];
                map.for_each(|&key, ()| _ = seen.get_mut(key).map(|count| *count += 1));
                assert_eq!(seen, [1; STABLE]);
                !writer.is_finished()
            } {}
        });
    }
}

#[test]
fn a_small_map_spreads_once_threads_keep_meeting_in_it() {
    let _watchdog = watchdog();
    let map = ShardedMap::from([(0, ())]);
    // Only a map with many shards lets another key be used while a closure runs.
    let is_spread = || {
        thread::scope(|scope| map.read(&0, |()| scope.spawn(|| format!("{map:?}")).join().unwrap()))
            .unwrap()
            != "{..}"
    };
    (&map).extend((1..50).map(|key| (key, ())));
    assert!(!is_spread());
    in_parallel(2, |_| {
        while !is_spread() {
            (0..10).for_each(|_| _ = map.read(&0, |()| thread::yield_now()));
        }
    });
    assert!((0..50).all(|key| map.contains_key(&key)));
}

#[test]
fn debug_waits_for_nobody() {
    let _watchdog = watchdog();
    for map in small_and_spread::<_, _, RandomState>() {
        let step = Barrier::new(2);
        map.insert(1, 2);
        let meanwhile = thread::scope(|scope| {
            scope.spawn(|| map.read(&1, |_| (step.wait(), step.wait())));
            step.wait();
            (format!("{map:?}"), step.wait()).0
        });
        assert_eq!([meanwhile, format!("{map:?}")], ["{..}", "{1: 2}"]);
    }
}

#[test]
fn two_maps_can_be_compared_both_ways_at_once() {
    let _watchdog = watchdog();
    let maps = [(); 2].map(|()| ShardedMap::from([(1, 2), (3, 4)]));
    in_parallel(2, |thread| {
        (0..scaled(5_000)).for_each(|_| assert_eq!(maps[thread], maps[1 - thread]))
    });
}
