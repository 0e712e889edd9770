//! Slots, payments and counts: a reader's entry stays alive, and goes with its last hold.

use loom::thread;
use sync_primitives::model;

use super::{FAR, Map, TWIN, Value, insert, key, map_of, race, read, replace, spawn};

fn read_old_or_new(map: &Map) {
    assert!(matches!(read(map, 1), Some(1 | 10)));
}

fn remove(map: &Map) {
    assert_eq!(map.remove(&key(1)).unwrap().read(), 1);
}

#[test]
fn a_reader_sees_the_old_value_or_the_new() {
    race(&[1], read_old_or_new, replace);
}

#[test]
fn a_reader_whom_the_node_knows_is_overtaken_twice() {
    let reader = |map: &Map| (0..2).for_each(|_| read_old_or_new(map));
    race(&[1], reader, |map| (0..2).for_each(|_| replace(map)));
}

#[test]
fn a_reader_races_removal() {
    let reader = |map: &Map| (0..2).for_each(|_| assert!(matches!(read(map, 1), None | Some(1))));
    race(&[1], reader, remove);
}

#[test]
fn a_reader_races_insertion_and_removal() {
    let reader = |map: &Map| assert!(matches!(read(map, 1), None | Some(1)));
    race(&[2], reader, |map| {
        insert(map, 1);
        remove(map);
    });
}

#[test]
fn a_reader_without_a_slot_counts_itself() {
    let reader = |map: &Map| {
        let _only_slot = map.get(&key(2));
        read_old_or_new(map);
    };
    race(&[1, 2], reader, |map| (0..2).for_each(|_| replace(map)));
}

#[test]
fn keys_with_one_hash_are_held_apart() {
    // The reader meets the other key first, in a slot, and then its own, by counting.
    let reader = |map: &Map| assert_eq!(read(map, TWIN), Some(TWIN));
    race(&[1, TWIN], reader, replace);
    // Were both open, its slot could be paid for one while it reads the other.
    let reader = |map: &Map| assert!(matches!(read(map, TWIN), None | Some(TWIN)));
    race(&[1, TWIN], reader, Map::clear);
}

#[test]
fn two_threads_share_a_line() {
    // The main thread has the first line, the next the second, and the writer the first again.
    model::check(|| {
        let map = map_of(&[1]);
        spawn(&map, read_old_or_new).join().unwrap();
        let other = spawn(&map, replace);
        read_old_or_new(&map);
        other.join().unwrap();
    });
}

#[test]
fn a_writer_pays_readers_in_both_lines() {
    model::check_bounded(1, || {
        let map = map_of(&[1]);
        let others = [read_old_or_new, replace].map(|work| spawn(&map, work));
        read_old_or_new(&map);
        others.into_iter().for_each(|other| other.join().unwrap());
        assert_eq!(Value::live(), 2);
    });
}

#[test]
fn the_ref_to_a_new_value_protects_it() {
    let inserter = |map: &Map| assert_eq!(map.get_or_insert(key(1), Value::new(1)).read(), 1);
    race(&[], inserter, |map| drop(map.remove(&key(1))));
}

#[test]
fn a_key_and_its_value_are_held_together() {
    let reader = |map: &Map| {
        let (key, value) = map.get_key_value(&key(1)).unwrap();
        drop(value);
        assert_eq!(key.0.read(), 1);
    };
    race(&[1], reader, replace);
}

#[test]
fn a_node_that_serves_another_key_meanwhile_hides_nothing() {
    race(&[1], read_old_or_new, |map| {
        replace(map);
        insert(map, FAR);
    });
}

#[test]
fn a_node_that_comes_back_to_its_link_hides_nothing() {
    model::check(|| {
        let map = map_of(&[1]);
        let writer = spawn(&map, |map| {
            replace(map);
            insert(map, FAR);
            // Lets the reader see the other key there, without spending a preemption.
            thread::yield_now();
            map.remove(&key(FAR));
            replace(map);
        });
        assert!(map.keys().any(|key| key.0.read() == 1));
        writer.join().unwrap();
    });
}

#[test]
fn a_reader_of_another_key_drops_nothing() {
    let reader = |map: &Map| assert_eq!(read(map, 2), Some(2));
    race(&[1, 2], reader, |map| {
        let old = map.remove(&key(1)).unwrap().1.clone();
        assert_eq!(std::sync::Arc::strong_count(&old), 1);
    });
}
