//! The interface, on one thread.

use std::cell::Cell;
use std::collections::{BTreeMap, HashSet};
use std::fmt::Debug;
use std::hash::{BuildHasher, Hash, RandomState};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::MutexGuard;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_collections::map::{CompareExchangeError, IntoIter, Iter, OccupiedError};
use sync_collections::{ConcurrentMap, Ref};
use testkit::{assert_blames_caller, assert_panics, scaled};

/// `Sync` but not `Send`.
type Guard = MutexGuard<'static, u8>;

assert_impl_all!(ConcurrentMap<String, String>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(ConcurrentMap<Cell<u8>, Cell<u8>>: Send);
assert_not_impl_any!(ConcurrentMap<Cell<u8>, u8>: Sync);
assert_not_impl_any!(ConcurrentMap<u8, Cell<u8>>: Sync);
assert_not_impl_any!(ConcurrentMap<u8, u8, Cell<u8>>: Sync);
assert_not_impl_any!(ConcurrentMap<Guard, u8>: Send, Sync);
assert_not_impl_any!(ConcurrentMap<u8, Guard>: Send, Sync);
assert_not_impl_any!(ConcurrentMap<Rc<u8>, u8>: Send, Sync);
assert_not_impl_any!(ConcurrentMap<u8, Rc<u8>>: Send, Sync);
assert_not_impl_any!(ConcurrentMap<u8, u8, Rc<u8>>: Send, Sync);
assert_impl_all!(Ref<'static, u8>: Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Iter<'static, u8, u8>: Sync, Unpin);
assert_not_impl_any!(Ref<'static, u8>: Send);
assert_not_impl_any!(Ref<'static, Cell<u8>>: Send, Sync);
assert_not_impl_any!(Iter<'static, u8, u8>: Send);
assert_not_impl_any!(Iter<'static, u8, Cell<u8>>: Send, Sync);
assert_impl_all!(IntoIter<u8, u8>: Send, Sync);
assert_not_impl_any!(IntoIter<u8, Rc<u8>>: Send, Sync);
assert_not_impl_any!(IntoIter<Guard, u8>: Send);
assert_impl_all!(OccupiedError<'static, u8, u8>: std::error::Error);
assert_not_impl_any!(OccupiedError<'static, u8, u8>: Send);
assert_impl_all!(CompareExchangeError<'static, u8>: std::error::Error);
assert_not_impl_any!(CompareExchangeError<'static, u8>: Send);

#[test]
fn a_map_that_was_never_written_to_answers_everything() {
    let map = ConcurrentMap::<u8, u8>::with_capacity(0);
    assert!(map.get(&1).is_none() && map.remove(&1).is_none() && map.iter().next().is_none());
    assert_eq!(map.compare_exchange(&1, &2, 3).unwrap_err().new, 3);
    map.retain(|_, _| unreachable!());
    map.clear();
    map.shrink_to_fit();
    map.reclaim();
    assert!(map.update(&1, |_| unreachable!()).is_none() && map.get_key_value(&1).is_none());
    assert_eq!(
        (map.len(), map.capacity(), map.into_iter().len()),
        (0, 0, 0)
    );
}

#[test]
fn look_ups_take_borrowed_keys() {
    let map = ConcurrentMap::from([(String::from("a"), 1), (String::from("b"), 2)]);
    assert_eq!(
        (map.get("a").as_deref(), map.get_cloned("b")),
        (Some(&1), Some(2))
    );
    assert_eq!(*map.compare_exchange("a", &1, 5).unwrap(), 1);
    assert_eq!(
        map.remove_if("a", |key, &value| key == "a" && value == 5)
            .as_deref(),
        Some(&5)
    );
    assert_eq!(map.remove("b").as_deref(), Some(&2));
    assert!(!map.contains_key("a") && map.is_empty());
}

#[test]
fn refused_writes_say_why_and_hand_everything_back() {
    let map = ConcurrentMap::from([(1, "old")]);
    let error = map.try_insert(1, "new").unwrap_err();
    assert_eq!(error.to_string(), "the key is already in the map");
    assert_eq!((*error.current, error.key, error.value), ("old", 1, "new"));

    let error = map.compare_exchange(&1, &"other", "new").unwrap_err();
    assert_eq!(
        error.to_string(),
        "the key does not have the expected value"
    );
    let error = map.compare_exchange(&2, &"old", "new").unwrap_err();
    assert_eq!(error.to_string(), "the key is not in the map");
    assert_eq!(format!("{map:?}"), r#"{1: "old"}"#);
}

#[test]
fn capacity_is_honoured_or_refused() {
    let map = ConcurrentMap::with_capacity(scaled(10_000));
    let capacity = map.capacity();
    assert!(capacity >= scaled(10_000));
    (&map).extend((0..scaled(10_000) / 2).map(|key| (key, ())));
    assert_eq!(map.capacity(), capacity);
    assert_panics("capacity overflow", || {
        ConcurrentMap::<u8, u8>::with_capacity(usize::MAX)
    });

    assert_blames_caller("capacity overflow", || map.reserve(usize::MAX));
    assert_eq!(map.capacity(), capacity);
    map.reserve(capacity);
    assert!(map.capacity() >= map.len() + capacity);
    assert!((0..scaled(10_000) / 2).all(|key| map.contains_key(&key)));
}

#[test]
fn the_default_hasher_has_a_secret_key() {
    let hash = || {
        let map = ConcurrentMap::<u8, u8>::new();
        RandomState::hash_one(map.hasher(), 7)
    };
    assert_ne!(hash(), hash());
}

#[test]
fn clones_are_equal_and_independent() {
    let map: ConcurrentMap<_, _> = (0..50).map(|key| (key, key * 2)).collect();
    let mut clone = map.clone();
    assert_eq!(map, clone);
    clone.extend([(3, 0)]);
    assert_ne!(map, clone);
    clone.extend([(3, 6), (50, 100)]);
    assert_ne!(map, clone);
    assert_eq!(map.keys().map(|key| *key).sum::<i32>(), 1225);
    assert_eq!(map.values().map(|value| *value).sum::<i32>(), 2450);
}

#[test]
fn a_ref_compares_hashes_and_prints_as_its_value() {
    let map = ConcurrentMap::from([(1, 10), (2, 10), (3, 30)]);
    assert_eq!(map.get(&1), map.get(&2));
    assert!(map.get(&1) < map.get(&3));
    assert_eq!(HashSet::<_>::from_iter(map.values()).len(), 2);
    assert_eq!(
        format!("{0:>3} {0:?}", map.values().max().unwrap()),
        " 30 30"
    );
}

#[test]
fn keys_and_values_may_borrow() {
    let text = String::from("keys that borrow");
    let map: ConcurrentMap<_, _> = text.split(' ').map(|word| (word, &word[..1])).collect();
    map.insert(&text[..4], &text[1..2]);
    let expected = [("borrow", "b"), ("keys", "e"), ("that", "t")];
    assert_eq!(BTreeMap::from_iter(map), BTreeMap::from(expected));
}

fn stores<K: Hash + Eq, V: PartialEq + Debug>(keys: u8, key: fn(u8) -> K, value: fn(u8) -> V) {
    let map = ConcurrentMap::new();
    for round in 0..4 {
        for n in 0..keys {
            assert_eq!(map.insert(key(n), value(n + round)).is_some(), round > 0);
        }
    }
    for (key, value) in &map {
        assert!(std::ptr::from_ref(&*key).is_aligned() && std::ptr::from_ref(&*value).is_aligned());
    }
    map.retain(|other, _| *other != key(0));
    assert_eq!(map.len(), usize::from(keys) - 1);
    (1..keys).for_each(|n| assert_eq!(*map.remove(&key(n)).unwrap(), value(n + 3)));
}

#[test]
fn zero_sized_large_and_over_aligned_items() {
    #[derive(Debug, PartialEq, Eq, Hash)]
    #[repr(align(512))]
    struct Aligned(u8);

    stores(1, |_| (), |_| ());
    stores(40, |n| n, |_| ());
    stores(1, |_| (), |n| n);
    stores(40, |n| [n; 300], |n| [n; 20_000]);
    stores(40, Aligned, Aligned);
}

/// A debug build copies a value into each frame that it is moved through.
#[test]
fn a_large_value_fits_the_default_stack_of_a_thread() {
    let write = || {
        let (map, large) = (ConcurrentMap::new(), || [7_u8; 56 << 10]);
        assert!(map.insert(0, large()).is_none());
        assert_eq!(map.insert_or_update(0, large(), |old| *old)[0], 7);
        assert_eq!(map.get_or_insert_with(1, large)[0], 7);
    };
    let thread = std::thread::Builder::new().stack_size(2 << 20);
    thread.spawn(write).unwrap().join().unwrap();
}

#[cfg(feature = "serde")]
#[test]
fn serializes_as_a_plain_map() {
    type Map = ConcurrentMap<String, Vec<u8>>;
    let map: Map = serde_json::from_str(r#"{"a": [1], "b": [], "a": [2, 3]}"#).unwrap();
    assert_eq!(
        serde_json::to_value(&map).unwrap(),
        serde_json::json!({"a": [2, 3], "b": []})
    );
    let error = serde_json::from_str::<Map>("[1]").unwrap_err();
    assert!(error.to_string().contains("expected a map"), "{error}");
}
