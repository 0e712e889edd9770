//! The map against a sequential model, alone and with many threads.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};

use sync_collections::ShardedMap;
use sync_collections::sharded_map::Entry;
use testkit::linearizability::{Model, check, record};
use testkit::{Rng, scaled, watchdog};

use crate::map::model::{Action, Op, Output, Sequential, random_op};
use crate::map::{Constant, FourHashes, Identity};

fn call<S: BuildHasher>(map: &ShardedMap<usize, usize, S>, &(key, action): &Op) -> Output {
    let written = |value: Option<usize>| (value, value.is_some());
    match action {
        Action::Get => (map.get_cloned(&key), false),
        Action::Insert(value) => (map.insert(key, value), true),
        Action::TryInsert(value) => map.entry(key, |entry| match entry {
            Entry::Occupied(entry) => (Some(*entry.get()), false),
            Entry::Vacant(entry) => (Some(*entry.insert(value)), true),
        }),
        Action::InsertOrIncrement(value) => written(map.entry(key, |entry| {
            Some(*entry.and_modify(|old| *old += 1).or_insert(value))
        })),
        Action::Increment => written(map.update(&key, |value| (*value += 1, *value).1)),
        Action::CompareExchange(expected, new) => {
            let exchange = |value: &mut usize| match *value == expected {
                true => (Some(std::mem::replace(value, new)), true),
                false => (Some(*value), false),
            };
            map.update(&key, exchange).unwrap_or_default()
        }
        Action::Remove => written(map.remove(&key)),
        Action::RemoveIfEven => written(map.remove_if(&key, |_, value| value % 2 == 0)),
    }
}

fn matches_std<S: BuildHasher + Default>(seed: u64, keys: usize, steps: usize) {
    let (mut rng, mut model) = (Rng::new(seed), Sequential::default());
    let map = ShardedMap::with_hasher(S::default());
    for step in 1..=scaled(steps) {
        let op = random_op(&mut rng, keys);
        assert_eq!(call(&map, &op), model.apply(&op), "step {step}: {op:?}");
        if step % (scaled(steps) / 5) == 0 {
            let keep = |key: &usize, value: &mut usize| (*value += 1, (key + *value) % 3 < 2).1;
            map.retain(keep);
            model.0.retain(keep);
            map.shrink_to_fit();
            assert_eq!(map.len(), model.0.len());
        }
    }
    assert_eq!(BTreeMap::from_iter(map), model.0);
}

#[test]
fn matches_std_with_good_and_poor_hashers() {
    for (seed, keys) in [(1, 3), (2, 100), (3, 5_000)] {
        matches_std::<RandomState>(seed, keys, 20_000);
    }
    matches_std::<Identity>(4, 3_000, 20_000);
    matches_std::<FourHashes>(5, 200, 4_000);
    matches_std::<Constant>(6, 60, 4_000);
}

#[test]
fn histories_are_linearizable() {
    let _watchdog = watchdog();
    let mut rng = Rng::new(7);
    for round in 0..scaled(60) {
        // Other keys make it stay small, spread in the middle of the history, or be spread already.
        let others = [0, 893, 1_000][round % 3];
        let map: ShardedMap<_, _> = (0..others).map(|n| (100 + n, 0)).collect();
        let mut script = || (0..scaled(40)).map(|_| random_op(&mut rng, 4)).collect();
        let history = record(vec![script(), script(), script()], |op| call(&map, op));
        check(Sequential::default(), &history).unwrap();
    }
}
