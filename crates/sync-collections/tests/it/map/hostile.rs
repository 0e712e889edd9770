//! User code that panics, blocks or calls back into the map.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Barrier, LazyLock};
use std::thread;

use sync_collections::{ConcurrentMap, Ref};
use testkit::{
    Counted, Drops, Fragile, Fuse, Operation, assert_panics, panic_message, scaled, watchdog,
};

use super::{Constant, FourHashes};

#[test]
fn held_references_block_nothing() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::from([(0, String::from("held"))]);
    let (held, mut paused) = (map.get(&0).unwrap(), map.iter());
    let entry = paused.next().unwrap();
    let work = || {
        (&map).extend((0..scaled(1_000)).map(|key| (key, key.to_string())));
        assert_eq!(
            map.keys()
                .filter(|key| map.remove(&**key).is_some())
                .count(),
            scaled(1_000)
        );
        map.clear();
    };
    work();
    thread::scope(|scope| scope.spawn(work).join().unwrap());
    assert_eq!((held.as_str(), entry.1.as_str()), ("held", "held"));
}

#[test]
fn closures_are_asked_again_when_they_change_their_own_entry() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::from([(0, 1)]);
    let updated = map.insert_or_update(0, 0, |&old| {
        let _ = map.compare_exchange(&0, &1, 10);
        old + 1
    });
    assert_eq!(*updated, 11);
    assert_eq!(*map.insert_or_update(0, 5, |_| *map.remove(&0).unwrap()), 5);

    assert!(
        map.remove_if(&0, |_, &old| old == 5 && map.insert(0, 6).is_some())
            .is_none()
    );
    map.retain(|_, &old| old != 6 || map.insert(0, 7).is_none());
    assert_eq!(map.get_cloned(&0), Some(7));
}

#[test]
fn calls_nest_deeper_than_a_thread_has_slots() {
    fn descend(map: &ConcurrentMap<usize, String>, depth: usize) {
        if depth == 30 {
            return map.clear();
        }
        let new = map.insert_or_update(depth, String::from("absent"), |old| {
            descend(map, depth + 1);
            assert_eq!(*old, depth.to_string());
            String::new()
        });
        assert_eq!(*new, "absent");
    }
    let _watchdog = watchdog();
    let map = (0..30).map(|key| (key, key.to_string())).collect();
    descend(&map, 0);
    assert_eq!(map.len(), 30);
}

#[test]
fn a_stalled_closure_stops_neither_writes_nor_reclamation() {
    let _watchdog = watchdog();
    let (drops, meet) = (Drops::new(), Barrier::new(2));
    let map = ConcurrentMap::<_, _, Constant>::from_iter([(0, drops.item(0))]);
    thread::scope(|scope| {
        scope.spawn(|| {
            map.remove_if(&0, |_, _| (meet.wait(), meet.wait(), false).2)
                .is_none()
        });
        meet.wait();
        (&map).extend((0..100).map(|n| (n % 50, drops.item(n))));
        map.clear();
        let live = drops.live();
        meet.wait();
        assert_eq!(live, 1);
    });
}

/// Calls into `MEDDLED` from every trait, though not from within such a call.
struct Meddler(usize);

static MEDDLED: ConcurrentMap<Meddler, Meddler, FourHashes> =
    ConcurrentMap::with_hasher(FourHashes::new());

fn meddle() {
    thread_local!(static BUSY: Cell<bool> = const { Cell::new(false) });
    if !BUSY.replace(true) {
        (100..104).for_each(|key| drop(MEDDLED.insert(Meddler(key), Meddler(key))));
        MEDDLED.shrink_to_fit();
        BUSY.set(false);
    }
}

impl Hash for Meddler {
    fn hash<H: Hasher>(&self, state: &mut H) {
        meddle();
        self.0.hash(state);
    }
}

impl PartialEq for Meddler {
    fn eq(&self, other: &Self) -> bool {
        meddle();
        self.0 == other.0
    }
}

impl Eq for Meddler {}

impl Drop for Meddler {
    fn drop(&mut self) {
        meddle();
    }
}

#[test]
fn hash_eq_and_drop_may_use_the_map() {
    let _watchdog = watchdog();
    for round in 0..3 {
        for key in 0..12 {
            let old = MEDDLED.insert(Meddler(key), Meddler(round));
            assert_eq!(old.map(|old| old.0), round.checked_sub(1));
        }
    }
    assert!((0..12).all(|key| MEDDLED.remove(&Meddler(key)).is_some()));
    assert_eq!(MEDDLED.len(), 4);
}

#[test]
fn a_panic_in_hash_eq_clone_or_drop_leaves_the_map_whole() {
    let _watchdog = watchdog();
    for operation in Operation::ALL {
        for nth in (1..scaled(240)).filter(|nth| *nth < 12 || nth % 13 == 0) {
            let (drops, fuse) = (Drops::new(), Fuse::new());
            let item = |n: usize| fuse.item(drops.item(n));
            let map = ConcurrentMap::with_hasher(FourHashes::default());
            fuse.arm(operation, nth);
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                for n in 0..40 {
                    map.insert(item(n % 12), item(n));
                    map.insert_or_update(item(n % 7), item(n), Clone::clone);
                    let _ = map.compare_exchange(&item(n % 12), &item(n), item(0));
                    map.remove(&item(n % 5));
                }
                drop(map.clone());
                map.clear();
            }));
            assert_eq!(outcome.is_ok(), fuse.disarm(), "{operation:?} {nth}");
            assert!(
                outcome
                    .err()
                    .is_none_or(|panic| panic_message(&*panic).contains("fuse"))
            );

            assert_eq!(
                map.keys().filter(|key| map.contains_key(&**key)).count(),
                map.len()
            );
            (&map).extend((0..12).map(|n| (item(n), item(n))));
            assert_eq!(map.len(), 12);
            drop(map);
            drops.assert_all_dropped();
        }
    }
}

#[test]
fn one_panicking_destructor_does_not_stop_or_hasten_the_others() {
    type Ending<V> = fn(ConcurrentMap<usize, V>);
    let endings: [Ending<_>; 3] = [drop, |map| map.clear(), |map| drop(map.into_iter())];
    for (ending, nth) in endings
        .into_iter()
        .flat_map(|ending| [1, 5, 10].map(|nth| (ending, nth)))
    {
        let (drops, fuse) = (Drops::new(), Fuse::new());
        let map = (0..20)
            .map(|n| (n % 10, fuse.item(drops.item(n))))
            .collect();
        fuse.arm(Operation::Drop, nth);
        assert_panics("fuse blew", || ending(map));
        drops.assert_all_dropped();
    }

    let (drops, fuse) = (Drops::new(), Fuse::new());
    let map: ConcurrentMap<_, _> = (0..10).map(|n| (n, fuse.item(drops.item(n)))).collect();
    let held = map.get(&3).unwrap();
    fuse.arm(Operation::Drop, 1);
    assert_panics("fuse blew", || map.clear());
    assert_eq!((drops.live(), ***held), (1, 3));
}

#[test]
fn a_panicking_closure_changes_nothing() {
    let map = ConcurrentMap::from([(1, 2)]);
    assert_panics("closure", || {
        map.insert_or_update(1, 0, |_| panic!("closure"))
    });
    assert_panics("closure", || map.remove_if(&1, |_, _| panic!("closure")));
    assert_panics("closure", || map.retain(|_, _| panic!("closure")));
    assert_eq!(map.insert(1, 3).as_deref(), Some(&2));
}

/// The reference that was to be returned must not leak, or its entry would outlive its removal.
#[test]
fn a_panic_in_dropping_a_closure_retains_no_entry() {
    type Map = ConcurrentMap<u32, Counted>;
    type Call = fn(&Map, Fragile<Counted>);
    let calls: [Call; 4] = [
        |map, own| _ = map.insert_or_update(0, Counted::clone(&own), move |_| Counted::clone(&own)),
        |map, own| _ = map.insert_or_update(1, Counted::clone(&own), move |_| Counted::clone(&own)),
        |map, own| _ = map.update(&1, move |_| Counted::clone(&own)),
        |map, own| _ = map.remove_if(&1, move |_, value| *value == *own),
    ];
    let live = calls.map(|call| {
        let (drops, fuse) = (Drops::new(), Fuse::new());
        let map = Map::from([(1, drops.item(1))]);
        fuse.arm(Operation::Drop, 1);
        assert_panics("fuse blew", || call(&map, fuse.item(drops.item(1))));
        map.clear();
        drops.live()
    });
    assert_eq!(live, [0; 4]);
}

#[test]
fn works_from_a_thread_locals_destructor() {
    static MAP: LazyLock<ConcurrentMap<&str, String>> = LazyLock::new(ConcurrentMap::new);
    struct Farewell(Option<Ref<'static, String>>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            MAP.remove("held");
            let held = self.0.take().unwrap();
            MAP.insert_or_update("log", held.clone(), |log| log.clone() + &held);
        }
    }
    thread_local!(static FAREWELL: RefCell<Farewell> = const { RefCell::new(Farewell(None)) });

    let _watchdog = watchdog();
    // The thread uses the map before it has this thread-local, and then only after.
    for map_first in [false, true] {
        let run = move || {
            if map_first {
                MAP.get("held");
            }
            FAREWELL.with_borrow_mut(|farewell| {
                farewell.0 = Some(MAP.get_or_insert("held", map_first.to_string()));
            });
        };
        thread::spawn(run).join().unwrap();
    }
    assert_eq!(*MAP.get("log").unwrap(), "falsetrue");
}
