//! The interface, on one thread.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::hash::RandomState;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::MutexGuard;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_collections::ShardedMap;
use sync_collections::sharded_map::{Entry, IntoIter, TryReserveError};
use testkit::alloc::{assert_no_allocation, measure};
use testkit::{Drops, assert_blames_caller, scaled};

use super::small_and_spread;

/// `Sync` but not `Send`.
type Guard = MutexGuard<'static, u8>;

assert_impl_all!(ShardedMap<String, String>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
// One thread at a time has an entry, so it need not be `Sync`.
assert_impl_all!(ShardedMap<Cell<u8>, Cell<u8>>: Send, Sync);
assert_not_impl_any!(ShardedMap<u8, u8, Cell<u8>>: Sync);
assert_not_impl_any!(ShardedMap<Guard, u8>: Send, Sync);
assert_not_impl_any!(ShardedMap<u8, Guard>: Send, Sync);
assert_not_impl_any!(ShardedMap<u8, Rc<u8>>: Send, Sync);
assert_impl_all!(IntoIter<u8, u8>: Send, Sync);
assert_not_impl_any!(IntoIter<u8, Cell<u8>>: Sync);
assert_not_impl_any!(IntoIter<Rc<u8>, u8>: Send, Sync);
assert_not_impl_any!(Entry<'static, u8, Rc<u8>>: Send, Sync);
assert_impl_all!(TryReserveError: std::error::Error, Send, Sync);

#[test]
fn look_ups_take_borrowed_keys() {
    let map = ShardedMap::from(["a", "b", "c"].map(|key| (String::from(key), 1)));
    assert_eq!(
        map.update("a", |value| std::mem::replace(value, 5)),
        Some(1)
    );
    assert_eq!(
        (map.read("a", |value| value + 1), map.get_cloned("b")),
        (Some(6), Some(1))
    );
    assert_eq!(
        map.remove_if("a", |key, &value| key == "a" && value == 5),
        Some(5)
    );
    assert_eq!(map.remove_entry("b"), Some((String::from("b"), 1)));
    assert_eq!((map.remove("c"), map.remove("c")), (Some(1), None));
    assert!(!map.contains_key("a") && map.is_empty());
}

#[test]
fn entries_have_the_methods_of_std() {
    let map = ShardedMap::<&str, usize>::new();
    assert_eq!(
        map.entry("four", |entry| *entry.or_insert_with_key(|key| key.len())),
        4
    );
    assert_eq!(
        map.entry("four", |entry| *entry.or_insert_with(|| unreachable!())),
        4
    );
    assert_eq!(
        map.entry("zero", |entry| *entry
            .and_modify(|_| unreachable!())
            .or_default()),
        0
    );
    assert_eq!(map.entry("zero", |entry| *entry.insert_entry(1).get()), 1);
    assert_eq!(
        map.entry("two", |entry| entry.insert_entry(2).remove_entry()),
        ("two", 2)
    );
    assert_eq!(
        ["zero", "two"].map(|key| map.entry(key, |entry| format!("{} {entry:?}", entry.key()))),
        [
            r#"zero Occupied(OccupiedEntry { key: "zero", value: 1 })"#,
            r#"two Vacant(VacantEntry("two"))"#
        ]
    );
    let take = |entry: Entry<'_, &'static str, usize>| match entry {
        Entry::Occupied(mut entry) => Ok((entry.insert(7), entry.remove())),
        Entry::Vacant(entry) => Err(entry.into_key()),
    };
    assert_eq!(
        [map.entry("zero", take), map.entry("zero", take)],
        [Ok((1, 7)), Err("zero")]
    );
    assert_eq!(format!("{map:?}"), r#"{"four": 4}"#);
}

#[test]
fn the_first_key_stays_and_what_leaves_is_dropped_at_once() {
    for map in small_and_spread::<_, _, RandomState>() {
        let (first, later) = (Drops::new(), Drops::new());
        (&map).extend((0..10).map(|n| (first.item(n), first.item(n))));
        map.insert(later.item(0), later.item(0));
        assert_eq!((first.live(), later.live()), (19, 1));
        map.remove(&0);
        map.retain(|key, _| **key > 4);
        assert_eq!((first.live(), later.live()), (10, 0));
        let mut drained = map.drain();
        assert!(map.is_empty() && drained.next().is_some());
        assert_eq!((drained.len(), first.live()), (4, 8));
        drop(drained);
        first.assert_all_dropped();
    }
}

#[test]
fn capacity_is_honoured_or_refused() {
    for wanted in [100, scaled(20_000)] {
        let map = ShardedMap::with_capacity(wanted);
        assert!(map.capacity() >= wanted);
        assert_no_allocation(|| (&map).extend((0..wanted * 3 / 4).map(|key| (key, key))));

        let (len, capacity) = (map.len(), map.capacity());
        assert_eq!(
            map.try_reserve(usize::MAX),
            Err(TryReserveError::CapacityOverflow)
        );
        assert_blames_caller("capacity overflow", || map.reserve(usize::MAX / 2));
        assert_eq!((map.len(), map.capacity()), (len, capacity));

        map.reserve(capacity);
        assert!(map.capacity() >= len + capacity);
        map.retain(|&key, _| key < 3);
        map.shrink_to_fit();
        assert!(map.capacity() < 10);
        assert!((0..3).all(|key| map.get_cloned(&key) == Some(key)));
    }
}

#[test]
#[cfg(target_pointer_width = "64")]
#[cfg_attr(miri, ignore = "Miri stops at an allocation that it cannot make")]
fn a_request_for_more_memory_than_there_is_changes_nothing() {
    let map = ShardedMap::from([(1_u64, 2_u64)]);
    assert_eq!(map.try_reserve(1 << 57), Err(TryReserveError::OutOfMemory));
    assert_eq!((map.capacity(), map.get_cloned(&1)), (3, Some(2)));
}

#[test]
fn memory_comes_when_it_is_needed_and_goes_with_the_map() {
    let ((), usage) = measure(|| {
        let map = assert_no_allocation(ShardedMap::new);
        assert!(assert_no_allocation(
            || map.remove(&0).is_none() && map.is_empty()
        ));
        (&map).extend((0..scaled(5_000)).map(|n| (n, n.to_string())));
    });
    assert_eq!(usage.live_bytes, 0);
}

#[test]
fn memory_stays_flat_under_churn() {
    let map = ShardedMap::<_, _>::from_iter((0..100).map(|n| (n, n)));
    let ((), usage) = measure(|| {
        for n in 100..scaled(50_000) {
            map.insert(n, n);
            assert_eq!(map.remove(&(n - 100)), Some(n - 100));
        }
    });
    assert!(usage.live_bytes < 10_000, "{usage:?}");
}

#[test]
fn clones_are_equal_and_independent() {
    for len in [50, 1_000] {
        let map: ShardedMap<_, _> = (0..len).map(|key| (key, key * 2)).collect();
        let mut clone = map.clone();
        for (left, right) in [(&map, &map), (&map, &clone), (&clone, &map)] {
            assert_eq!(left, right);
        }
        clone.for_each_mut(|&key, value| *value += usize::from(key == 3));
        assert_ne!(map, clone);
        clone.extend([(3, 6), (len, 0)]);
        assert_ne!(map, clone);
        assert_ne!(clone, map);
    }
}

#[test]
fn entries_may_borrow_or_have_no_size() {
    let text = String::from("keys that borrow");
    let map: ShardedMap<_, _> = text.split(' ').map(|word| (word, &word[..1])).collect();
    let expected = [("borrow", "b"), ("keys", "k"), ("that", "t")];
    assert_eq!(BTreeMap::from_iter(map), BTreeMap::from(expected));
    for map in small_and_spread::<_, _, RandomState>() {
        assert_eq!(
            [map.insert((), ()), map.insert((), ()), map.remove(&())],
            [None, Some(()), Some(())]
        );
    }
}

#[cfg(feature = "serde")]
#[test]
fn serializes_as_a_plain_map() {
    type Map = ShardedMap<String, Vec<u8>>;
    let map: Map = serde_json::from_str(r#"{"a": [1], "b": [], "a": [2, 3]}"#).unwrap();
    for additional in [0, 1_000] {
        map.reserve(additional);
        assert_eq!(
            serde_json::to_value(&map).unwrap(),
            serde_json::json!({"a": [2, 3], "b": []})
        );
    }
    let error = serde_json::from_str::<Map>("[1]").unwrap_err();
    assert!(error.to_string().contains("expected a map"), "{error}");
}
