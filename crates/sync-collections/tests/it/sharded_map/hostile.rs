//! User code that panics or calls back into the map.

use std::hash::RandomState;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use sync_collections::ShardedMap;
use testkit::{Drops, Fuse, Operation, assert_blames_caller, assert_panics, watchdog};

use super::small_and_spread;
use crate::map::{Bomb, Identity};

type Map = ShardedMap<u32, u32>;
type Outer = fn(&Map, &dyn Fn());

/// Every way to have the map run a closure.
const OUTER: [Outer; 6] = [
    |map, inner| _ = map.read(&0, |_| inner()),
    |map, inner| _ = map.update(&0, |_| inner()),
    |map, inner| map.entry(9, |_| inner()),
    |map, inner| _ = map.remove_if(&0, |_, _| (inner(), true).1),
    |map, inner| map.for_each(|_, _| inner()),
    |map, inner| map.retain(|_, _| (inner(), false).1),
];

#[test]
fn a_closure_that_uses_its_map_panics_whatever_the_key() {
    let _watchdog = watchdog();
    let inner: [fn(&Map); 8] = [
        |map| _ = map.get_cloned(&0),
        |map| _ = map.contains_key(&1),
        |map| _ = map.insert(2, 0),
        |map| _ = map.remove(&3),
        |map| _ = map.len(),
        |map| map.clear(),
        |map| map.reserve(1),
        |map| map.for_each(|_, _| ()),
    ];
    for map in small_and_spread() {
        map.insert(0, 1);
        for (outer, inner) in OUTER
            .into_iter()
            .flat_map(|outer| inner.map(|inner| (outer, inner)))
        {
            assert_blames_caller("from within one of its own calls", || {
                outer(&map, &|| inner(&map))
            });
        }
        assert_eq!(format!("{map:?}"), "{0: 1}");
    }
}

#[test]
fn a_closure_may_use_other_maps_but_not_come_back_through_them() {
    let _watchdog = watchdog();
    let [a, b, c] = [1, 2, 3].map(|value| Map::from([(0, value)]));
    let through_b =
        |last: &Map| a.read(&0, |a| b.read(&0, |b| a + b + last.get_cloned(&0).unwrap()));
    assert_panics("from within", || through_b(&a));
    assert_eq!(through_b(&c), Some(Some(6)));
    // A call that has ended, even by a panic, is no longer in the way, and the outer one still is.
    a.read(&0, |_| {
        assert_panics("closure", || b.read(&0, |_| panic!("closure")));
        assert_eq!(b.get_cloned(&0), Some(2));
        assert_panics("from within", || a.len());
    });
}

#[test]
fn a_panicking_closure_leaves_the_map_usable() {
    let _watchdog = watchdog();
    for map in small_and_spread() {
        map.insert(0, 1);
        for outer in OUTER {
            assert_panics("closure", || outer(&map, &|| panic!("closure")));
            assert_eq!(format!("{map:?}"), "{0: 1}");
            assert_eq!(map.insert(0, 1), Some(1));
        }
    }
}

#[test]
fn what_the_map_drops_may_use_the_map() {
    static MAP: LazyLock<ShardedMap<Asks, Asks>> = LazyLock::new(ShardedMap::new);
    #[derive(PartialEq, Eq, Hash)]
    struct Asks(u32);
    impl Drop for Asks {
        fn drop(&mut self) {
            assert!(MAP.len() < 10);
        }
    }
    let _watchdog = watchdog();
    for _ in 0..2 {
        (0..9).for_each(|n| drop(MAP.insert(Asks(n), Asks(n))));
    }
    MAP.entry(Asks(0), |_| ());
    MAP.entry(Asks(20), |_| ());
    MAP.remove(&Asks(0));
    MAP.remove_if(&Asks(1), |_, _| true);
    MAP.retain(|key, _| key.0 > 4);
    assert_eq!(MAP.len(), 4);
    MAP.clear();
}

#[test]
fn a_closure_that_is_not_called_is_dropped_with_no_lock_held() {
    struct Asks<'a>(&'a Map);
    impl Drop for Asks<'_> {
        fn drop(&mut self) {
            assert!(self.0.is_empty());
        }
    }
    let _watchdog = watchdog();
    for map in small_and_spread() {
        let [a, b, c] = [(); 3].map(|()| Asks(&map));
        assert!(map.read(&0, move |_| drop(a)).is_none());
        assert!(map.update(&0, move |_| drop(b)).is_none());
        assert!(map.remove_if(&0, move |_, _| (drop(c), true).1).is_none());
    }
}

/// The map grows, spreads, and clears out tombstones, with a window of keys that moves on.
#[test]
#[cfg_attr(miri, ignore = "it takes a thousand keys")]
fn a_panic_in_hash_eq_clone_or_drop_loses_no_other_entry() {
    let _watchdog = watchdog();
    for (window, steps, stride) in [(50, 400, 7), (1_000, 1_000, 131)] {
        for operation in Operation::ALL {
            let (drops, fuse) = (Drops::new(), Fuse::new());
            let item = |n: usize| fuse.item(drops.item(n));
            let map = ShardedMap::with_hasher(Identity::default());
            let mut panics = 0;
            // Each call is tried with the fuse lit, and then again without.
            let mut insist = |nth: usize, call: &dyn Fn()| {
                fuse.arm(operation, nth);
                panics += usize::from(catch_unwind(AssertUnwindSafe(call)).is_err());
                fuse.disarm();
                call();
            };
            for n in 0..steps {
                // Only a call that moves the entries hashes ten times.
                let nth = if n % stride == 0 { 1 } else { 10 };
                insist(nth, &|| drop(map.insert(item(n), item(n))));
                insist(nth, &|| assert_eq!(**map.get_cloned(&item(n)).unwrap(), n));
                insist(nth, &|| drop(map.remove(&item(n.wrapping_sub(window)))));
                assert_eq!(drops.live(), 2 * window.min(n + 1), "{operation:?} {n}");
            }
            assert!((steps - window..steps).all(|n| map.contains_key(&item(n))));
            assert!(panics > 0, "{operation:?}");
            drop(map);
            drops.assert_all_dropped();
        }
    }
}

#[test]
fn many_panicking_destructors_in_one_call_give_one_panic() {
    type Map = ShardedMap<Bomb, Bomb>;
    let calls: [fn(&mut Option<Map>, &Drops); 6] = [
        |map, _| *map = None,
        |map, _| {
            let mut entries = map.take().unwrap().into_iter();
            let (key, value) = entries.next().unwrap();
            for bomb in [key, value] {
                assert_panics("bomb", || drop(bomb));
            }
        },
        |map, _| map.as_ref().unwrap().clear(),
        |map, _| map.as_ref().unwrap().retain(|_, _| false),
        |map, _| drop(map.as_ref().unwrap().remove(&0)),
        |map, new| {
            drop(
                map.as_ref()
                    .unwrap()
                    .insert(Bomb(new.item(0)), Bomb(new.item(0))),
            )
        },
    ];
    for call in calls {
        for map in small_and_spread::<_, _, RandomState>() {
            let drops = Drops::new();
            (&map).extend((0..10).map(|n| (Bomb(drops.item(n)), Bomb(drops.item(n)))));
            let mut map = Some(map);
            assert_panics("bomb", || call(&mut map, &drops));
            assert_eq!(drops.live(), 2 * map.as_ref().map_or(0, Map::len));
            if drops.live() > 0 {
                assert_panics("bomb", || drop(map));
            }
            drops.assert_all_dropped();
        }
    }
}

#[test]
fn works_from_a_thread_locals_destructor() {
    static MAP: LazyLock<Map> = LazyLock::new(Map::new);
    struct Farewell;
    impl Drop for Farewell {
        fn drop(&mut self) {
            MAP.update(&0, |count| *count += 1);
        }
    }
    thread_local!(static FAREWELL: Farewell = const { Farewell });
    std::thread::spawn(|| FAREWELL.with(|_| MAP.insert(0, 1)))
        .join()
        .unwrap();
    assert_eq!(MAP.get_cloned(&0), Some(2));
}
