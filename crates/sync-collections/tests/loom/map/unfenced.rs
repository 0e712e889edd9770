//! The orderings that the fences of a model would hide. None is needed here: no thread reads an
//! entry twice, no memory is freed, and only one thread takes a lock.

use std::sync::Arc;

use loom::thread;
use sync_collections::map::remove_fences_in_model;
use sync_primitives::model;

use super::{FAR, Map, Value, insert, key, map_of, read, replace, spawn};

/// Runs each side first in turn. Nothing but the map orders the uses of the note, which is 1 at first.
fn race(keys: &'static [u32], reader: fn(&Map, &Value), writer: fn(&Map, &Value)) {
    for [first, second] in [[reader, writer], [writer, reader]] {
        model::check(move || {
            let scene = Arc::new((map_of(keys), Value::new(1)));
            remove_fences_in_model();
            model::unfenced_unlocks();
            let shared = Arc::clone(&scene);
            let other = thread::spawn(move || second(&shared.0, &shared.1));
            first(&scene.0, &scene.1);
            other.join().unwrap();
        });
    }
}

#[test]
fn a_first_reader_is_seen_by_the_writer_who_closes_the_entry() {
    let reader = |map: &Map, _: &Value| assert!(matches!(read(map, 1), Some(1 | 10)));
    race(&[1], reader, |map, _| replace(map));
}

#[test]
fn a_reader_sees_all_of_a_new_entry_in_an_old_node() {
    let reader = |map: &Map, _: &Value| assert!(matches!(read(map, 1), None | Some(1 | 10)));
    race(&[1], reader, |map, _| {
        map.remove(&key(1));
        replace(map);
    });
}

#[test]
fn an_iterator_sees_all_of_a_new_entry() {
    let iterate = |map: &Map, _: &Value| assert!(map.values().all(|value| value.read() <= 10));
    race(&[1], iterate, |map, _| replace(map));
}

#[test]
fn a_slot_that_is_paid_in_mid_search_sees_all_of_its_entry() {
    let reader = |map: &Map, _: &Value| assert!(matches!(read(map, 1), None | Some(1)));
    race(&[], reader, |map, _| {
        insert(map, 1);
        map.remove(&key(1));
    });
}

#[test]
fn a_miss_comes_after_the_removal_that_caused_it() {
    fn remove<const N: u32>(map: &Map, note: &Value) {
        note.0.set(2);
        map.remove(&key(N));
    }
    fn miss<const N: u32>(map: &Map, note: &Value) {
        assert!(map.contains_key(&key(N)) || note.read() == 2);
    }
    // The reader learns of the first from a tag, and of the second, whose tag stays, from a link.
    race(&[1], miss::<1>, remove::<1>);
    race(&[FAR], miss::<FAR>, remove::<FAR>);
}

#[test]
fn a_search_that_sees_a_node_serve_another_key_sees_it_unlinked() {
    let iterate = |map: &Map, _: &Value| assert!(map.keys().any(|key| key.0.read() == 1));
    race(&[1], iterate, |map, _| {
        replace(map);
        insert(map, FAR);
    });
}

#[test]
fn two_threads_race_to_make_their_line() {
    model::check(|| {
        // This thread has the first line, the next the second, and the last the first again.
        spawn(&map_of(&[]), |map| read(map, 1)).join().unwrap();
        let map = Arc::new(Map::with_capacity_and_hasher(1, Default::default()));
        remove_fences_in_model();
        let other = spawn(&map, |map| read(map, 1));
        assert_eq!((read(&map, 1), other.join().unwrap()), (None, None));
    });
}
