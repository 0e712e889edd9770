//! Tables and chunks: none is freed under a search, and a search of an old one is still right.

use sync_primitives::model;

use super::{FAR, Map, both_ways_from, insert, key, map_of, read, replace};

/// Only the writer takes locks, so their fences can go, which would hide the map's own orderings.
fn race(keys: &'static [u32], reader: fn(&Map), writer: fn(&Map)) {
    let make = move || {
        model::unfenced_unlocks();
        map_of(keys)
    };
    both_ways_from(make, [reader, writer], |_, (), ()| ());
}

fn read_or_miss(map: &Map) {
    assert!(matches!(read(map, 1), None | Some(1)));
}

#[test]
fn a_reader_races_clear() {
    race(&[], read_or_miss, Map::clear);
    race(&[1], read_or_miss, Map::clear);
    // It passes another key's node, in a chunk that is about to go.
    race(&[2], read_or_miss, Map::clear);
}

#[test]
fn a_reader_without_a_slot_races_clear() {
    let iterate = |map: &Map| assert!(map.values().all(|value| value.read() == 1));
    race(&[], iterate, Map::clear);
    race(&[1], iterate, Map::clear);
}

#[test]
fn a_reader_races_the_freeing_of_one_chunk() {
    race(&[2, 1], read_or_miss, |map| {
        map.remove(&key(2));
        map.shrink_to_fit();
    });
}

#[test]
fn a_reader_in_a_replaced_table_finds_the_present_value() {
    let reader = |map: &Map| assert!(matches!(read(map, 1), Some(1 | 10)));
    race(&[1, 2], reader, |map| {
        insert(map, 3);
        replace(map);
        insert(map, 4);
    });
}

#[test]
fn a_reader_finds_a_key_that_overflowed_its_group() {
    let reader = |map: &Map| assert_eq!(read(map, 3), Some(3));
    race(&[1, 2, 3], reader, |map| {
        map.remove(&key(1));
        insert(map, 4);
    });
}

#[test]
fn a_key_whose_tag_is_zero_is_no_vacancy() {
    let reader = |map: &Map| assert!(matches!(read(map, FAR), None | Some(FAR)));
    race(&[], reader, |map| {
        insert(map, FAR);
        insert(map, 1);
        assert_eq!(map.remove(&key(FAR)).map(|old| old.read()), Some(FAR));
    });
}

#[test]
fn iteration_across_a_resize_yields_untouched_keys_once() {
    let reader = |map: &Map| {
        let mut seen = Vec::from_iter(map.values().map(|value| value.read()));
        seen.sort_unstable();
        assert!(seen == [1, 2] || seen == [1, 2, 3], "{seen:?}");
    };
    race(&[1, 2], reader, |map| insert(map, 3));
}
