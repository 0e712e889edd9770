//! Each operation takes effect at one instant.

use sync_primitives::model;

use super::{Map, TWIN, Value, both_ways, insert, key, map_of, race, read, replace, spawn};

#[test]
fn a_key_that_has_been_seen_stays_visible() {
    let reader = |map: &Map| assert!(!map.contains_key(&key(2)) || map.contains_key(&key(2)));
    race(&[1], reader, |map| {
        map.remove(&key(1));
        insert(map, 2);
    });
}

#[test]
fn values_are_seen_in_the_order_of_their_writes() {
    let reader = |map: &Map| assert!(read(map, 1) <= read(map, 1));
    // The second write uses the node that the first has taken out.
    race(&[1], reader, |map| {
        replace(map);
        map.insert(key(1), Value::new(20));
    });
}

#[test]
fn one_of_two_inserters_wins() {
    let insert = |map: &Map| map.try_insert(key(1), Value::new(1)).is_ok();
    // The two sides are alike, so one way round is enough.
    for (keys, preemptions) in [(&[][..], 2), (&[TWIN], 1)] {
        model::check_bounded(preemptions, move || {
            let map = map_of(keys);
            let other = spawn(&map, insert);
            assert_ne!(insert(&map), other.join().unwrap());
        });
    }
}

#[test]
fn one_of_two_removers_wins() {
    let remove = |map: &Map| map.remove(&key(1)).is_some();
    both_ways(&[1], [remove; 2], |_, first, second| {
        assert_ne!(first, second)
    });
}

#[test]
fn no_update_is_lost() {
    fn add_one(old: &Value) -> Value {
        Value::new(old.read() + 1)
    }
    let sides: [fn(&Map) -> u32; 2] = [
        |map| map.insert_or_update(key(1), Value::new(1), add_one).read(),
        |map| map.update(&key(1), add_one).unwrap().read(),
    ];
    both_ways(&[1], sides, |_, first, second| {
        assert_eq!(first + second, 2 + 3)
    });
}
