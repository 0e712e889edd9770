//! The orderings that a light barrier would hide, since loom has to treat it as a full fence. These
//! models run on a system without barriers, and no two threads take a stripe's lock.

use std::sync::Arc;

use loom::thread;
use sync_primitives::model;

use super::{Map, Value, key, map_of, read, replace, spawn};

#[derive(Clone, Copy, PartialEq)]
enum Refusal {
    /// The map has learnt of it, so readers use real fences and sweeps go on.
    Known,
    /// Readers use no fences, and a sweep must give up if it finds one of them.
    Unknown,
}

/// What the two threads share.
struct Scene {
    map: Arc<Map>,
    other: Arc<Map>,
    /// 1 at first. Nothing but the map orders its uses.
    note: Value,
}

/// Checks `reader` against `writer`, with each as the one that starts. The reader has a new thread,
/// which claims a record and gives it up. The writer has its record already, as the fence of a
/// claim would publish its writes, and there is no third record to make a sweep give up.
fn race(refusal: Refusal, keys: u32, reader: fn(&Scene), writer: fn(&Scene)) {
    for reader_starts in [false, true] {
        model::check(move || {
            let scene = Arc::new(Scene {
                map: map_of(keys),
                other: map_of(0),
                note: Value::new(1),
            });
            model::remove_barriers();
            if refusal == Refusal::Known {
                // This thread has a record, so another's sweep asks for a barrier.
                spawn(&map_of(0), Map::shrink_to_fit).join().unwrap();
            }
            let shared = Arc::clone(&scene);
            let reading = thread::spawn(move || reader(&shared));
            if reader_starts {
                thread::yield_now();
            }
            writer(&scene);
            reading.join().unwrap();
        });
    }
}

fn read_old_or_new(scene: &Scene) {
    assert!(matches!(read(&scene.map, 1), Some(1 | 10)));
}

#[test]
fn a_sweep_sees_a_new_reader_or_is_seen_by_it() {
    for refusal in [Refusal::Known, Refusal::Unknown] {
        race(refusal, 1, read_old_or_new, |scene| replace(&scene.map));
    }
}

#[test]
fn a_reader_that_turns_to_fences_keeps_what_it_held() {
    let reader = |scene: &Scene| {
        let held = scene.map.get(&key(1)).unwrap();
        // Lets the writer be refused, which loom would not try at this point by itself.
        thread::yield_now();
        assert!(read(&scene.other, 1).is_none());
        assert!(matches!(held.read(), 1 | 10));
    };
    race(Refusal::Unknown, 1, reader, |scene| {
        replace(&scene.map);
        scene.map.reclaim();
    });
}

#[test]
fn a_hazard_that_moves_on_has_finished_with_its_node() {
    let reader = |scene: &Scene| assert_eq!(read(&scene.map, 2), Some(2));
    race(Refusal::Known, 2, reader, |scene| replace(&scene.map));
}

#[test]
fn a_hazard_that_moves_on_has_finished_with_its_table() {
    let reader = |scene: &Scene| {
        assert!(read(&scene.map, 1).is_none() && read(&scene.other, 1).is_none());
    };
    race(Refusal::Known, 0, reader, |scene| scene.map.clear());
}

#[test]
fn a_ref_has_finished_with_its_table() {
    let reader = |scene: &Scene| assert!(matches!(read(&scene.map, 1), None | Some(1)));
    race(Refusal::Known, 1, reader, |scene| scene.map.clear());
}

#[test]
fn a_counted_ref_has_finished_with_its_node() {
    let reader = |scene: &Scene| {
        assert!(
            scene
                .map
                .values()
                .all(|value| matches!(value.read(), 1 | 10))
        );
    };
    race(Refusal::Known, 1, reader, |scene| replace(&scene.map));
}

#[test]
fn a_read_comes_after_the_write_that_it_sees() {
    // An iterator reaches links without going through their tags.
    let reader = |scene: &Scene| assert!(scene.map.values().all(|value| value.read() == 1));
    for keys in [0, 1] {
        race(Refusal::Unknown, keys, reader, |scene| {
            scene.map.insert(key(1), Value::new(1));
        });
    }
}

#[test]
fn a_miss_comes_after_the_removal_that_caused_it() {
    let reader = |scene: &Scene| assert!(scene.map.contains_key(&key(1)) || scene.note.read() == 2);
    race(Refusal::Unknown, 1, reader, |scene| {
        scene.note.0.set(2);
        scene.map.remove(&key(1));
    });
    race(Refusal::Unknown, 1, reader, |scene| {
        scene.note.0.set(2);
        scene.map.clear();
    });
}
