//! What a map allocates, and when memory comes back.

use std::{mem, thread};

use sync_collections::ConcurrentMap;
use testkit::alloc::{assert_no_allocation, measure};
use testkit::{Drops, scaled};

use super::Identity;

#[test]
fn an_unused_map_and_reads_allocate_nothing() {
    let map = assert_no_allocation(ConcurrentMap::new);
    assert!(assert_no_allocation(|| map.get(&1)).is_none());
    map.insert(1, 2);
    let held = assert_no_allocation(|| [(); 20].map(|()| map.get(&1).unwrap()));
    assert!(held.iter().all(|value| **value == 2));
}

#[test]
fn dropping_the_map_drops_what_leaked_refs_have_kept() {
    let drops = Drops::new();
    let map = ConcurrentMap::new();
    for n in 0..scaled(1_000) {
        map.insert(drops.item(n % 100), drops.item(n));
    }
    // Leaked references, in slots and counted, keep nothing beyond the map.
    (0..6).for_each(|key| mem::forget(map.get(&key)));
    (3..10).for_each(|key| mem::forget(map.remove(&key)));
    mem::forget(map.iter().next());
    assert_eq!(drops.live(), 2 * (map.len() + 7));
    drop(map);
    drops.assert_all_dropped();
}

#[test]
fn dropping_the_map_frees_all_its_memory() {
    let ((), usage) = measure(|| {
        let map = ConcurrentMap::new();
        (0..scaled(20_000)).for_each(|n| drop(map.insert(n % 3_000, n.to_string())));
    });
    assert_eq!(usage.live_bytes, 0);
}

#[test]
fn an_owning_iterator_drops_what_it_did_not_yield() {
    let drops = Drops::new();
    let map: ConcurrentMap<_, _> = (0..30).map(|n| (n % 10, drops.item(n))).collect();
    let mut entries = map.into_iter();
    assert_eq!((entries.len(), drops.live()), (10, 10));
    assert!(
        entries
            .next()
            .is_some_and(|(key, value)| *value == 20 + key)
    );
    drop(entries);
    drops.assert_all_dropped();
}

#[test]
fn clear_gives_memory_back() {
    let map = ConcurrentMap::from([(0, 0)]);
    map.clear();
    let fill = || (0..scaled(50_000)).for_each(|n| drop(map.insert(n % 40_000, n)));
    let (filled, cleared) = (measure(fill).1, measure(|| map.clear()).1);
    assert!(filled.live_bytes > 0);
    assert!(
        filled.live_bytes + cleared.live_bytes <= 0,
        "{filled:?} {cleared:?}"
    );
    assert_eq!(map.capacity(), 0);
}

#[test]
fn shrinking_gives_back_the_room_of_removed_entries() {
    let map: ConcurrentMap<_, _> = (0..scaled(10_000)).map(|n| (n, n)).collect();
    map.retain(|&key, _| key < 5);
    assert!(measure(|| map.shrink_to_fit()).1.live_bytes < 0);
    assert!(map.capacity() <= 5 * 7, "one group for each entry at most");
    assert!((0..5).all(|key| map.get_cloned(&key) == Some(key)));
}

/// Neither a long-held `Ref` nor a paused iterator holds anything else back.
#[test]
fn memory_stays_flat_under_churn() {
    let map = ConcurrentMap::<_, _, Identity>::from_iter((0..100).map(|n| (n, [n; 8])));
    let (held, mut paused) = (map.get(&0).unwrap(), map.iter());
    assert!(paused.next().is_some());
    let ((), usage) = measure(|| {
        for n in 100..scaled(200_000) {
            map.insert(n, [n; 8]);
            map.remove(&(n - 100));
        }
    });
    // Keeping every entry would take 16 MB.
    assert!(usage.live_bytes < 100_000, "{usage:?}");
    assert_eq!((*held, map.len()), ([0; 8], 100));
}

#[test]
fn a_leaked_ref_holds_back_nothing_of_a_later_map() {
    let drops = Drops::new();
    // The allocator gives each map's entry the address of the one before.
    for leak in [true, false] {
        let map = ConcurrentMap::from([(0, drops.item(0))]);
        if leak {
            mem::forget(map.get(&0));
        }
        map.clear();
        assert_eq!(drops.live(), usize::from(leak));
    }
}

#[test]
fn short_lived_threads_leave_little_behind() {
    let map = ConcurrentMap::from([(1, 2)]);
    let allocations = |_| {
        let read = || measure(|| assert_eq!(map.get_cloned(&1), Some(2))).1;
        thread::scope(|scope| scope.spawn(read).join().unwrap()).allocations
    };
    assert!((0..scaled(200)).map(allocations).sum::<usize>() < 26);
}

#[test]
fn steady_writes_allocate_nothing() {
    let map = ConcurrentMap::new();
    let write = || {
        for n in 0..100 {
            map.insert(n, n);
            map.update(&n, |old| old + 1);
            map.remove(&(n / 2));
        }
    };
    (0..2).for_each(|_| write());
    assert_no_allocation(write);
}

/// Keys with one hash are compared in the middle of a search.
#[test]
fn a_table_that_a_search_was_in_goes_with_a_later_write() {
    use std::cell::Cell;
    use std::hash::{Hash, Hasher};
    type Map = ConcurrentMap<Key, ()>;
    thread_local!(static MAP: Map = Map::new());
    thread_local!(static CLEARS_IN: Cell<u32> = const { Cell::new(0) });
    struct Key(u32);
    impl Hash for Key {
        fn hash<H: Hasher>(&self, _: &mut H) {}
    }
    impl PartialEq for Key {
        fn eq(&self, other: &Self) -> bool {
            if CLEARS_IN.replace(CLEARS_IN.get().saturating_sub(1)) == 1 {
                MAP.with(Map::clear);
            }
            self.0 == other.0
        }
    }
    impl Eq for Key {}

    MAP.with(|map| {
        (0..100).for_each(|n| drop(map.insert(Key(n), ())));
        CLEARS_IN.set(3);
        assert!(!map.contains_key(&Key(99)));
        // The table and the nodes of a hundred entries take 4 KiB.
        let write = measure(|| drop(map.insert(Key(0), ()))).1;
        assert!(write.live_bytes < -3_000, "{write:?}");
    });
}
