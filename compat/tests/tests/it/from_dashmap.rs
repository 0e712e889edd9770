//! The guide's table for dashmap.

use dashmap::{DashMap, DashSet};
use sync_collections::{ConcurrentMap, ConcurrentSet, ShardedMap};

#[test]
fn a_concurrent_map_ends_with_the_same_entries() {
    let (theirs, ours) = (DashMap::new(), ConcurrentMap::new());
    for key in [1, 2, 3, 4, 1] {
        assert_eq!(
            theirs.insert(key, key),
            ours.insert(key, key).as_deref().copied()
        );
    }
    assert_eq!(
        *theirs.entry(5).or_insert_with(|| 5),
        *ours.get_or_insert_with(5, || 5)
    );
    theirs.entry(1).and_modify(|value| *value += 9).or_insert(0);
    ours.insert_or_update(1, 0, |value| value + 9);
    assert_eq!(
        theirs.remove(&2).map(|entry| entry.1),
        ours.remove(&2).as_deref().copied()
    );
    assert!(theirs.remove_if(&3, |_, value| *value == 0).is_none());
    assert!(ours.remove_if(&3, |_, value| *value == 0).is_none());
    theirs.retain(|key, _| *key != 4);
    ours.retain(|key, _| *key != 4);
    assert_eq!([theirs.len(), ours.len()], [3; 2]);
    for key in 0..6 {
        assert_eq!(theirs.get(&key).as_deref().copied(), ours.get_cloned(&key));
    }
}

#[test]
fn a_sharded_map_does_with_closures_what_dashmap_does_with_guards() {
    let (theirs, ours) = (DashMap::new(), ShardedMap::new());
    for key in [1, 2, 3, 4, 1] {
        assert_eq!(theirs.insert(key, key), ours.insert(key, key));
    }
    assert_eq!(
        *theirs.entry(5).or_insert(5),
        ours.entry(5, |entry| *entry.or_insert(5))
    );
    *theirs.get_mut(&1).unwrap() += 9;
    ours.update(&1, |value| *value += 9);
    theirs.alter_all(|_, value| value * 2);
    ours.for_each_mut(|_, value| *value *= 2);
    assert_eq!(theirs.remove(&2), ours.remove_entry(&2));
    let removed = theirs.remove_if(&3, |_, value| *value == 6);
    assert_eq!(
        removed.map(|entry| entry.1),
        ours.remove_if(&3, |_, value| *value == 6)
    );
    theirs.retain(|key, _| *key != 4);
    ours.retain(|key, _| *key != 4);
    assert_eq!([theirs.len(), ours.len()], [2; 2]);
    for key in 0..6 {
        assert_eq!(
            theirs.view(&key, |_, value| *value),
            ours.read(&key, |value| *value)
        );
    }
}

#[test]
fn a_set_says_what_was_new() {
    let (theirs, ours) = (DashSet::new(), ConcurrentSet::new());
    for item in [1, 2, 1] {
        assert_eq!(theirs.insert(item), ours.insert(item));
    }
    assert_eq!(theirs.remove(&2).is_some(), ours.remove(&2));
    assert_eq!([theirs.len(), ours.len()], [1; 2]);
}
