//! The map against its references: .NET's answers, std's `HashMap`, and a sequential model.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};

use sync_collections::{ConcurrentMap, Ref};
use testkit::linearizability::{Model, check, record};
use testkit::{Rng, scaled, trace, watchdog};

use super::model::{Action, Op, Output, Sequential, random_op};
use super::{Constant, FourHashes, Identity};

#[test]
fn answers_as_dotnet_does() {
    trace::replay(
        include_str!("../../traces/map.trace"),
        |_| ConcurrentMap::<u32, u32>::new(),
        |map, call| match call.name {
            "get" => trace::or_none(map.get(&call.arg(0))),
            "insert" => {
                map.insert(call.arg(0), call.arg(1));
                trace::ok(())
            }
            "remove" => trace::or_none(map.remove(&call.arg(0))),
            "try_insert" => map.try_insert(call.arg(0), call.arg(1)).is_ok().to_string(),
            "get_or_insert" => map.get_or_insert(call.arg(0), call.arg(1)).to_string(),
            "insert_or_increment" => map
                .insert_or_update(call.arg(0), call.arg(1), |old| old + 1)
                .to_string(),
            "compare_exchange" => map
                .compare_exchange(&call.arg(0), &call.arg(1), call.arg(2))
                .is_ok()
                .to_string(),
            "len" => map.len().to_string(),
            _ => call.unknown(),
        },
    );
}

fn call<S: BuildHasher>(map: &ConcurrentMap<usize, usize, S>, &(key, action): &Op) -> Output {
    let copy = |value: Option<Ref<'_, usize>>| value.map(|value| *value);
    let written = |value: Option<usize>| (value, value.is_some());
    match action {
        Action::Get => (copy(map.get(&key)), false),
        Action::Insert(value) => (copy(map.insert(key, value)), true),
        Action::TryInsert(value) => match map.try_insert(key, value) {
            Ok(new) => (Some(*new), true),
            Err(error) => (Some(*error.current), false),
        },
        Action::InsertOrIncrement(value) => {
            (Some(*map.insert_or_update(key, value, |old| old + 1)), true)
        }
        Action::CompareExchange(expected, new) => {
            match map.compare_exchange(&key, &expected, new) {
                Ok(old) => (Some(*old), true),
                Err(error) => (copy(error.current), false),
            }
        }
        Action::Increment => written(copy(map.update(&key, |old| old + 1))),
        Action::Remove => written(copy(map.remove(&key))),
        Action::RemoveIfEven => written(copy(map.remove_if(&key, |_, value| value % 2 == 0))),
    }
}

fn matches_std<S: BuildHasher + Default>(seed: u64, keys: usize, steps: usize) {
    let mut rng = Rng::new(seed);
    let map = ConcurrentMap::with_capacity_and_hasher(rng.below(100), S::default());
    let mut model = Sequential::default();
    for step in 1..=scaled(steps) {
        let op = random_op(&mut rng, keys);
        assert_eq!(call(&map, &op), model.apply(&op), "step {step}: {op:?}");
        if step % (scaled(steps) / 10) != 0 {
            continue;
        }
        let contents: Vec<_> = map.iter().map(|(key, value)| (*key, *value)).collect();
        assert_eq!((contents.len(), map.len()), (model.0.len(), model.0.len()));
        assert_eq!(BTreeMap::from_iter(contents), model.0);
        match rng.below(6) {
            0 => (map.clear(), model.0.clear()).0,
            1 | 2 => map.shrink_to_fit(),
            3 => {
                map.retain(|key, value| (key + value) % 3 == 0);
                model.0.retain(|key, value| (key + *value) % 3 == 0);
            }
            _ => map.reserve(rng.below(500)),
        }
    }
    assert_eq!(BTreeMap::from_iter(map), model.0);
}

#[test]
fn matches_std_with_the_default_hasher() {
    for (seed, keys) in [(1, 3), (2, 100), (3, 5_000)] {
        matches_std::<RandomState>(seed, keys, 20_000);
    }
}

#[test]
fn matches_std_with_poor_hashers() {
    matches_std::<Identity>(4, 3_000, 20_000);
    matches_std::<FourHashes>(5, 200, 4_000);
    matches_std::<Constant>(6, 60, 4_000);
}

/// More entries pass the first groups than their counters can count.
#[test]
fn hundreds_of_keys_with_one_hash_come_and_go() {
    let keys = scaled(400);
    let map: ConcurrentMap<_, _, Constant> = (0..keys).map(|key| (key, key)).collect();
    for key in 0..keys {
        assert_eq!(map.remove(&key).as_deref(), Some(&key));
        assert_eq!(map.contains_key(&(keys - 1)), key < keys - 1);
    }
    assert!(map.is_empty());
}

#[test]
fn wrong_size_hints_are_harmless() {
    struct Liar(std::ops::Range<u32>, usize);
    impl Iterator for Liar {
        type Item = (u32, u32);
        fn next(&mut self) -> Option<(u32, u32)> {
            self.0.next().map(|n| (n % 70, n))
        }
        fn size_hint(&self) -> (usize, Option<usize>) {
            (self.1, Some(self.1))
        }
    }
    let expected: HashMap<_, _> = Liar(0..100, 100).collect();
    for hint in [0, 1, usize::MAX] {
        let map: ConcurrentMap<_, _> = Liar(0..100, hint).collect();
        assert_eq!(HashMap::from_iter(map), expected);
    }
}

fn histories_are_linearizable<S: BuildHasher + Default + Sync>(seed: u64, keys: usize) {
    let _watchdog = watchdog();
    let mut rng = Rng::new(seed);
    for _ in 0..scaled(60) {
        let map = ConcurrentMap::with_hasher(S::default());
        let mut script = || (0..scaled(40)).map(|_| random_op(&mut rng, keys)).collect();
        let history = record(vec![script(), script(), script()], |op| call(&map, op));
        check(Sequential::default(), &history).unwrap();
    }
}

#[test]
fn histories_on_two_keys_are_linearizable() {
    histories_are_linearizable::<RandomState>(7, 2);
}

#[test]
fn histories_on_one_growing_table_are_linearizable() {
    histories_are_linearizable::<Constant>(8, 14);
}

#[test]
fn the_checker_rejects_a_stale_read() {
    let map = ConcurrentMap::new();
    let script = vec![
        (0, Action::Insert(1)),
        (0, Action::Insert(2)),
        (0, Action::Get),
    ];
    let mut history = record(vec![script], |op| call(&map, op));
    check(Sequential::default(), &history).unwrap();
    history[2].output = (Some(1), false);
    assert!(check(Sequential::default(), &history).is_err());
}
