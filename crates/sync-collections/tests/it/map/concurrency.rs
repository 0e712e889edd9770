//! Many threads at once, and iteration while the map changes.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use sync_collections::ConcurrentMap;
use testkit::{Drops, Rng, scaled, watchdog};

use super::{FourHashes, in_parallel};

#[test]
fn no_update_is_lost() {
    let _watchdog = watchdog();
    let (map, rounds) = (ConcurrentMap::new(), scaled(5_000));
    in_parallel(4, |_| {
        for _ in 0..rounds {
            map.insert_or_update("updated", 1, |count| count + 1);
            let mut seen = *map.get_or_insert("exchanged", 0);
            while let Err(error) = map.compare_exchange("exchanged", &seen, seen + 1) {
                seen = *error.current.unwrap();
            }
        }
    });
    assert_eq!(
        Vec::from_iter(map.values().map(|count| *count)),
        [4 * rounds; 2]
    );
}

fn each_key_has_one_winner<S: BuildHasher + Default + Sync>(keys: usize) {
    let _watchdog = watchdog();
    let (map, wins) = (
        ConcurrentMap::with_hasher(S::default()),
        AtomicUsize::new(0),
    );
    in_parallel(4, |thread| {
        wins.fetch_add(
            (0..keys)
                .filter(|&key| map.try_insert(key, thread).is_ok())
                .count(),
            Relaxed,
        );
    });
    assert_eq!((wins.swap(0, Relaxed), map.len()), (keys, keys));
    in_parallel(4, |_| {
        wins.fetch_add(
            (0..keys).filter(|key| map.remove(key).is_some()).count(),
            Relaxed,
        );
    });
    assert_eq!((wins.into_inner(), map.len()), (keys, 0));
}

#[test]
fn racing_inserts_and_removals_have_one_winner() {
    each_key_has_one_winner::<RandomState>(scaled(10_000));
    each_key_has_one_winner::<FourHashes>(scaled(400));
}

#[test]
fn readers_miss_nothing_while_the_map_grows_and_shrinks() {
    const STABLE: usize = 64;
    let _watchdog = watchdog();
    let map: ConcurrentMap<_, _> = (0..STABLE).map(|key| (key, key)).collect();
    let done = AtomicBool::new(false);
    in_parallel(3, |thread| match thread {
        0 => {
            for _ in 0..4 {
                (&map).extend((0..scaled(5_000)).map(|key| (key, key)));
                map.retain(|&key, _| key < STABLE);
                map.shrink_to_fit();
            }
            done.store(true, Relaxed);
        }
        1 => {
            while !done.load(Relaxed) {
                assert!((0..STABLE).all(|key| map.get_cloned(&key) == Some(key)));
            }
        }
        _ => {
            while !done.load(Relaxed) {
                let mut seen =
                    Vec::from_iter(map.keys().map(|key| *key).filter(|&key| key < STABLE));
                seen.sort_unstable();
                assert_eq!(seen, Vec::from_iter(0..STABLE));
            }
        }
    });
}

#[test]
fn iteration_yields_untouched_keys_once_across_resizes() {
    let _watchdog = watchdog();
    let mut rng = Rng::new(1);
    let stable = scaled(300);
    let map: ConcurrentMap<_, _> = (0..stable).map(|key| (key, ())).collect();
    let mut seen = vec![0; stable];
    for (key, _) in &map {
        let Some(count) = seen.get_mut(*key) else {
            continue;
        };
        *count += 1;
        if rng.one_in(20) {
            (&map).extend((stable..10 * stable).map(|key| (key, ())));
        } else if rng.one_in(20) {
            map.retain(|&key, ()| key < stable);
            map.shrink_to_fit();
        }
    }
    assert_eq!(seen, vec![1; stable]);
}

#[test]
fn values_stay_whole_while_held_and_are_dropped_once() {
    let _watchdog = watchdog();
    let (drops, map) = (Drops::new(), ConcurrentMap::new());
    in_parallel(4, |thread| {
        let mut rng = Rng::new(thread as u64);
        let mut held = Vec::new();
        for step in 0..scaled(10_000) {
            let key = rng.below(16);
            let value = || drops.item(vec![key, step]);
            let found = match rng.below(200) {
                0 => (map.clear(), None).1,
                1..5 => (map.shrink_to_fit(), None).1,
                5..10 => map
                    .iter()
                    .find(|(other, _)| **other == key)
                    .map(|(_, value)| value),
                10..50 => map.insert(key, value()),
                50..80 => Some(map.insert_or_update(key, value(), Clone::clone)),
                80..110 => map.remove(&key),
                _ => map.get(&key),
            };
            held.extend(found.map(|found| ([key, found[1]], found)));
            if held.len() > 2 + 3 * thread {
                let (expected, value) = held.swap_remove(rng.below(held.len()));
                assert_eq!(*value.clone(), expected);
            }
        }
    });
    assert_eq!(drops.live(), map.len());
    drop(map);
    drops.assert_all_dropped();
}
