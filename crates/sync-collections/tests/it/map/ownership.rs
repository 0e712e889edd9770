//! An entry is dropped with its last reference, and by nothing else.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, TryRecvError};
use std::sync::{Barrier, Mutex};
use std::thread;

use sync_collections::ConcurrentMap;
use testkit::{Counted, Drops, Rng, assert_panics, scaled, watchdog};

use super::{Bomb, Constant, in_parallel};

#[test]
fn every_write_drops_the_key_and_value_that_it_takes_out() {
    type Map = ConcurrentMap<Counted, Counted>;
    type Write = fn(&Map, &Drops);
    let writes: [(Write, usize); 7] = [
        (|map, new| drop(map.insert(new.item(1), new.item(2))), 1),
        (
            |map, new| drop(map.insert_or_update(new.item(1), new.item(0), |_| new.item(2))),
            1,
        ),
        (
            |map, new| drop(map.compare_exchange(&1, &new.item(1), new.item(2))),
            1,
        ),
        (|map, _| drop(map.remove(&1)), 0),
        (|map, _| drop(map.remove_if(&1, |_, _| true)), 0),
        (|map, _| map.retain(|_, _| false), 0),
        (|map, _| map.clear(), 0),
    ];
    for (index, (write, len)) in writes.into_iter().enumerate() {
        let (drops, map) = (Drops::new(), Map::new());
        map.get_or_insert_with(drops.item(1), || drops.item(1));
        assert_eq!(drops.live(), 2, "a factory's clone of the key lingers");
        write(&map, &drops);
        assert_eq!((drops.live(), map.len()), (2 * len, len), "write {index}");
    }
}

#[test]
fn a_removed_sender_disconnects_with_its_last_ref_on_any_thread() {
    let _watchdog = watchdog();
    let (map, (sender, receiver)) = (ConcurrentMap::new(), mpsc::channel::<()>());
    let step = Barrier::new(2);
    map.insert(1, sender);
    let states = thread::scope(|scope| {
        scope.spawn(|| {
            let held = map.get(&1);
            step.wait();
            step.wait();
            drop(held);
            step.wait();
        });
        step.wait();
        map.remove(&1);
        let while_held = receiver.try_recv();
        step.wait();
        step.wait();
        [while_held, receiver.try_recv()]
    });
    assert_eq!(
        states,
        [Err(TryRecvError::Empty), Err(TryRecvError::Disconnected)]
    );
}

#[test]
fn a_ref_retains_its_own_entry_and_no_other() {
    // Few enough to stay in slots, and so many that most are counted.
    for count in [1, 4, 40] {
        let drops = Drops::new();
        let map: ConcurrentMap<_, _> = (0..100).map(|n| (n, drops.item(n))).collect();
        let mut held: Vec<_> = (0..count).map(|key| map.get(&key).unwrap()).collect();
        (0..100).for_each(|n| drop(map.insert(n, drops.item(n + 1))));
        map.clear();
        while let Some(value) = held.pop() {
            assert_eq!((**value, drops.live()), (held.len(), held.len() + 1));
        }
        drops.assert_all_dropped();
    }
}

#[test]
fn of_many_refs_to_one_entry_the_last_drops_it() {
    let drops = Drops::new();
    let map = ConcurrentMap::<_, _, Constant>::from_iter((0..2).map(|n| (n, drops.item(n))));
    // The second key has the first one's hash, so its readers get no slot.
    for key in 0..2 {
        let mut held = Vec::from_iter((0..10).map(|_| map.get(&key)));
        held.push(map.remove(&key));
        while let Some(_value) = held.pop() {
            assert_eq!(drops.live(), 2 - key);
        }
        assert_eq!(drops.live(), 1 - key);
    }
}

#[test]
fn a_paused_iterator_retains_nothing() {
    let drops = Drops::new();
    let map: ConcurrentMap<_, _> = (0..scaled(2_000)).map(|n| (n, drops.item(n))).collect();
    let mut entries = map.iter();
    for _ in 0..10 {
        assert!(entries.next().is_some());
    }
    map.clear();
    drops.assert_all_dropped();
    assert!(entries.next().is_none());
}

#[test]
fn an_insert_under_a_lock_runs_no_old_destructor_that_takes_it() {
    struct Locks<'a>(&'a Mutex<()>);
    impl Drop for Locks<'_> {
        fn drop(&mut self) {
            assert!(self.0.try_lock().is_ok(), "it would deadlock");
        }
    }
    let lock = Mutex::new(());
    let map = ConcurrentMap::new();
    for key in 0..scaled(5_000) {
        map.insert(key, Some(Locks(&lock)));
        map.remove(&key);
        let _guard = lock.lock().unwrap();
        map.insert(key, None);
    }
}

/// One thread replaces and removes its keys, whose nodes the keys of the other then get, and back.
#[test]
fn a_call_about_other_keys_never_drops_an_entry() {
    thread_local!(static THREAD: Cell<usize> = const { Cell::new(0) });
    struct Homely<'a>(usize, &'a AtomicBool);
    impl Drop for Homely<'_> {
        fn drop(&mut self) {
            self.1.fetch_or(THREAD.get() != self.0, Relaxed);
        }
    }
    let _watchdog = watchdog();
    let strayed = AtomicBool::new(false);
    let map = ConcurrentMap::new();
    in_parallel(3, |thread| {
        THREAD.set(thread);
        let mut rng = Rng::new(thread as u64);
        for _ in 0..scaled(20_000) {
            let key = (thread, rng.below(200));
            match rng.below(3) {
                0 => drop(map.insert(key, Homely(thread, &strayed))),
                1 => drop(map.remove(&key)),
                _ => assert!(map.get(&key).is_none_or(|value| value.0 == thread)),
            }
        }
        (0..200).for_each(|n| drop(map.remove(&(thread, n))));
    });
    assert!(!strayed.load(Relaxed) && map.is_empty());
}

#[test]
fn readers_that_race_with_writers_leave_nothing_behind() {
    let _watchdog = watchdog();
    let drops = Drops::new();
    let map = ConcurrentMap::from([(0, drops.item(0))]);
    // More threads than there are lines of slots, so that some share one.
    let threads = if cfg!(miri) { 3 } else { 40 };
    in_parallel(threads, |thread| {
        for step in 0..scaled(1_000) {
            match thread % 4 {
                0 => drop(map.insert(0, drops.item(step))),
                _ => assert!(*map.get_cloned(&0).unwrap() < scaled(1_000)),
            }
        }
    });
    assert_eq!(drops.live(), 1);
}

#[test]
fn many_panicking_destructors_in_one_call_give_one_panic() {
    type Map = ConcurrentMap<Bomb, Bomb>;
    type Call = fn(&mut Option<Map>, &Drops);
    let calls: [Call; 8] = [
        |map, _| *map = None,
        |map, _| drop(map.take().unwrap().into_iter()),
        |map, _| map.as_ref().unwrap().clear(),
        |map, _| map.as_ref().unwrap().retain(|_, _| false),
        |map, _| drop(map.as_ref().unwrap().remove(&0)),
        |map, _| {
            let map = map.as_ref().unwrap();
            drop([0, 1, 2].map(|key| map.remove(&key)));
        },
        |map, new| {
            drop(
                map.as_ref()
                    .unwrap()
                    .get_or_insert(Bomb(new.item(0)), Bomb(new.item(0))),
            )
        },
        |map, new| {
            let (key, unused) = (Bomb(new.item(0)), Bomb(new.item(0)));
            (map.as_ref().unwrap()).insert_or_update(key, unused, |_| Bomb(new.item(1)));
        },
    ];
    for call in calls {
        let drops = Drops::new();
        let entries = (0..10).map(|n| (Bomb(drops.item(n)), Bomb(drops.item(n))));
        let mut map = Some(Map::from_iter(entries));
        assert_panics("bomb", || call(&mut map, &drops));
        assert_eq!(drops.live(), 2 * map.as_ref().map_or(0, Map::len));
        if drops.live() > 0 {
            assert_panics("bomb", || map.as_ref().unwrap().clear());
        }
        drops.assert_all_dropped();
    }
}
