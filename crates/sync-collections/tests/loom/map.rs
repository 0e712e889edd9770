//! `ConcurrentMap`. Here a map has one stripe, a group has two slots, a thread can keep one `Ref`
//! in a hazard slot, and every second retirement sweeps.

use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

use loom::cell::Cell;
use loom::sync::atomic::AtomicUsize;
use loom::sync::atomic::Ordering::Relaxed;
use loom::thread::{self, JoinHandle};
use sync_collections::ConcurrentMap;
use sync_primitives::{block_on, model};

/// Every key has the same hash, so that keys share tags and overflow their group.
#[derive(Default)]
struct Constant;

impl Hasher for Constant {
    fn write(&mut self, _: &[u8]) {}

    fn finish(&self) -> u64 {
        0
    }
}

/// Written when it is made and when it is dropped, so loom reports a read that races with either.
struct Value(Cell<u32>);

// SAFETY: it is written only while exclusive, unless the map is wrong, which loom then reports.
unsafe impl Sync for Value {}

impl Value {
    fn new(value: u32) -> Self {
        let new = Self(Cell::new(0));
        new.0.set(value);
        new
    }

    fn read(&self) -> u32 {
        let value = self.0.get();
        assert_ne!(value, 0, "read after its drop");
        value
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        assert_ne!(self.0.replace(0), 0, "dropped twice");
    }
}

type Map = ConcurrentMap<u32, Value, BuildHasherDefault<Constant>>;

/// Keys `1..=keys`, each its own value. Whatever is made on first use is made here, since loom does
/// not see the ordering that std's `OnceLock` gives.
fn map_of(keys: u32) -> Arc<Map> {
    let map = Map::with_capacity_and_hasher(1, BuildHasherDefault::new());
    assert!(map.get_or_try_insert_with(0, || Err(())).is_err());
    (&map).extend((1..=keys).map(|key| (key, Value::new(key))));
    map.reclaim();
    Arc::new(map)
}

fn spawn<R: 'static>(map: &Arc<Map>, work: impl FnOnce(&Map) -> R + 'static) -> JoinHandle<R> {
    let map = Arc::clone(map);
    thread::spawn(move || work(&map))
}

fn read(map: &Map, key: u32) -> Option<u32> {
    map.get(&key).map(|value| value.read())
}

/// Checks `reader` against `writer` and a sweep, on a map of `keys` keys.
fn race(keys: u32, reader: fn(&Map), writer: fn(&Map)) {
    model::check(move || {
        let map = map_of(keys);
        let other = spawn(&map, reader);
        writer(&map);
        map.reclaim();
        other.join().unwrap();
    });
}

fn replace(map: &Map) {
    map.insert(1, Value::new(10));
}

#[test]
fn a_reader_sees_the_old_value_or_the_new() {
    race(
        1,
        |map| assert!(matches!(read(map, 1), Some(1 | 10))),
        replace,
    );
}

#[test]
fn a_reader_races_insertion_and_removal() {
    let reader = |map: &Map| assert!(matches!(read(map, 2), None | Some(2)));
    race(1, reader, |map| {
        map.insert(2, Value::new(2));
        map.remove(&2);
    });
}

#[test]
fn a_reader_races_clear() {
    race(
        1,
        |map| assert!(matches!(read(map, 1), None | Some(1))),
        Map::clear,
    );
}

#[test]
fn a_reader_in_a_replaced_table_finds_no_freed_node() {
    race(
        2,
        |map| assert!(matches!(read(map, 1), Some(1 | 10))),
        |map| {
            map.insert(3, Value::new(3));
            replace(map);
        },
    );
}

#[test]
fn a_reader_finds_a_key_that_overflowed_its_group() {
    race(
        3,
        |map| assert_eq!(read(map, 3), Some(3)),
        |map| {
            map.remove(&1);
            map.insert(4, Value::new(4));
        },
    );
}

#[test]
fn a_counted_ref_protects_its_value() {
    let reader = |map: &Map| {
        let (_leased, counted) = (map.get(&2), map.get(&1).unwrap());
        assert!(matches!(counted.read(), 1 | 10));
    };
    race(2, reader, replace);
}

#[test]
fn a_borrowed_record_protects_its_value() {
    let reader = |map: &Map| {
        let _first_slot = map.get(&2);
        map.remove_if(&2, |_, _| !matches!(read(map, 1).unwrap(), 1 | 10));
        assert_eq!(map.len(), 2);
    };
    race(2, reader, replace);
}

#[test]
fn the_ref_to_a_new_value_protects_it() {
    let inserter = |map: &Map| assert_eq!(map.get_or_insert(1, Value::new(1)).read(), 1);
    race(0, inserter, |map| drop(map.remove(&1)));
}

#[test]
fn readers_are_safe_when_the_system_refuses_barriers() {
    race(
        1,
        |map| assert!(matches!(read(map, 1), Some(1 | 10))),
        |map| {
            model::refuse_barriers();
            replace(map);
            map.reclaim();
        },
    );
}

#[test]
fn iteration_across_a_resize_yields_untouched_keys_once() {
    let reader = |map: &Map| {
        let mut seen = Vec::from_iter(map.values().map(|value| value.read()));
        seen.sort_unstable();
        assert!(seen == [1, 2] || seen == [1, 2, 3], "{seen:?}");
    };
    race(2, reader, |map| drop(map.insert(3, Value::new(3))));
}

#[test]
fn a_miss_comes_after_the_removal_that_caused_it() {
    for remove in [|map: &Map| drop(map.remove(&1)), Map::clear] {
        model::check(move || {
            let (map, note) = (map_of(1), Arc::new(Value::new(1)));
            let seen = Arc::clone(&note);
            let reader = spawn(&map, move |map| {
                assert!(map.contains_key(&1) || seen.read() == 2)
            });
            note.0.set(2);
            remove(&map);
            reader.join().unwrap();
        });
    }
}

#[test]
fn a_key_that_has_been_seen_stays_visible() {
    let reader = |map: &Map| assert!(!map.contains_key(&2) || map.contains_key(&2));
    race(1, reader, |map| {
        map.remove(&1);
        map.insert(2, Value::new(2));
    });
}

#[test]
fn one_of_two_inserters_wins() {
    for keys in [0, 1] {
        model::check(move || {
            let map = map_of(keys);
            let insert = |map: &Map| map.try_insert(5, Value::new(5)).is_ok();
            let other = spawn(&map, insert);
            assert_ne!(insert(&map), other.join().unwrap());
            assert_eq!(map.len(), keys as usize + 1);
        });
    }
}

#[test]
fn no_update_is_lost() {
    model::check(|| {
        let map = map_of(1);
        let increment = |map: &Map| {
            map.insert_or_update(1, Value::new(1), |old| Value::new(old.read() + 1))
                .read()
        };
        let other = spawn(&map, increment);
        assert_eq!(increment(&map) + other.join().unwrap(), 2 + 3);
    });
}

/// A thread and a task want one key. The thread's factory fails if `fails`.
fn factories(fails: bool) {
    model::check(move || {
        let (map, made) = (map_of(0), Arc::new(AtomicUsize::new(0)));
        let count = Arc::clone(&made);
        let make = move || Value::new(count.fetch_add(1, Relaxed) as u32 + 1);
        let task_make = make.clone();
        let task = spawn(&map, |map| {
            block_on(map.get_or_insert_with_async(1, || async move { task_make() })).read()
        });
        let outcome = map.get_or_try_insert_with(1, || if fails { Err(()) } else { Ok(make()) });
        assert!(outcome.map_or(fails, |value| value.read() == 1));
        assert_eq!((task.join().unwrap(), made.load(Relaxed)), (1, 1));
    });
}

#[test]
fn one_of_two_factories_runs() {
    factories(false);
}

#[test]
fn a_waiter_takes_over_from_a_failed_factory() {
    factories(true);
}
