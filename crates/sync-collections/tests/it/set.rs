//! `ConcurrentSet`. The tests of `ConcurrentMap` cover what it is made of.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;
use std::sync::MutexGuard;

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_collections::ConcurrentSet;
use sync_collections::set::{IntoIter, Iter};
use testkit::linearizability::{Model, check, record};
use testkit::{Drops, Rng, assert_blames_caller, assert_panics, scaled, watchdog};

use crate::map::{Bomb, Constant};

assert_impl_all!(ConcurrentSet<String>: Send, Sync, Unpin, std::panic::RefUnwindSafe);
assert_not_impl_any!(ConcurrentSet<Cell<u8>>: Sync);
assert_not_impl_any!(ConcurrentSet<MutexGuard<'static, u8>>: Send, Sync);
assert_not_impl_any!(ConcurrentSet<Rc<u8>>: Send, Sync);
assert_not_impl_any!(Iter<'static, u8>: Send);
assert_impl_all!(IntoIter<u8>: Send, Sync);
assert_not_impl_any!(IntoIter<Rc<u8>>: Send, Sync);

#[derive(Clone, Copy, Debug)]
enum Op {
    Insert(usize),
    Remove(usize),
    Contains(usize),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Sequential(BTreeSet<usize>);

impl Model for Sequential {
    type Op = Op;
    type Output = bool;

    fn apply(&mut self, op: &Op) -> bool {
        match *op {
            Op::Insert(item) => self.0.insert(item),
            Op::Remove(item) => self.0.remove(&item),
            Op::Contains(item) => self.0.contains(&item),
        }
    }
}

fn linearizes<S: BuildHasher + Default + Sync>(seed: u64) {
    let mut rng = Rng::new(seed);
    for _ in 0..scaled(30) {
        let set = ConcurrentSet::with_hasher(S::default());
        let mut op = || [Op::Insert, Op::Remove, Op::Contains][rng.below(3)](rng.below(3));
        let scripts = (0..3).map(|_| (0..scaled(40)).map(|_| op()).collect());
        let history = record(scripts.collect(), |op| match *op {
            Op::Insert(item) => set.insert(item),
            Op::Remove(item) => set.remove(&item),
            Op::Contains(item) => set.contains(&item),
        });
        check(Sequential::default(), &history).unwrap();
    }
}

#[test]
fn histories_are_linearizable() {
    let _watchdog = watchdog();
    linearizes::<RandomState>(1);
    linearizes::<Constant>(2);
}

#[test]
fn the_first_item_stays_until_its_last_ref_goes() {
    let (first, later, set) = (Drops::new(), Drops::new(), ConcurrentSet::new());
    assert_eq!(
        [set.insert(first.item(1)), set.insert(later.item(1))],
        [true, false]
    );
    let held = set.get(&1).unwrap();
    assert!(set.remove(&1) && set.is_empty());
    assert_eq!((**held, first.live(), later.live()), (1, 1, 0));
    drop(held);
    first.assert_all_dropped();
}

#[test]
fn has_the_methods_and_traits_of_a_collection() {
    let mut set = ConcurrentSet::with_capacity(100);
    assert!(set.capacity() >= 100);
    set.extend((0..50).chain(0..10));
    // A closure may use the set.
    set.retain(|item| item % 2 == 0 && set.contains(item));
    let clone = set.clone();
    assert_eq!((set.len(), &set), (25, &clone));
    assert!(
        BTreeSet::from_iter(set.iter().map(|item| *item))
            .into_iter()
            .eq((0..50).step_by(2))
    );
    set.clear();
    assert_ne!(set, clone);
    assert_eq!(clone.into_iter().len(), 25);
    assert_blames_caller("capacity overflow", || set.reserve(usize::MAX));
    assert_eq!(
        format!("{:?}", ConcurrentSet::from(["one", "one"])),
        r#"{"one"}"#
    );
}

#[test]
fn many_panicking_destructors_in_one_call_give_one_panic() {
    let calls: [fn(ConcurrentSet<Bomb>); 4] = [
        drop,
        |set| drop(set.into_iter()),
        |set| set.clear(),
        |set| set.retain(|_| false),
    ];
    for call in calls {
        let drops = Drops::new();
        assert_panics("bomb", || {
            call((0..10).map(|n| Bomb(drops.item(n))).collect())
        });
        drops.assert_all_dropped();
    }
}

#[cfg(feature = "serde")]
#[test]
fn serializes_as_a_plain_sequence() {
    let set: ConcurrentSet<u8> = serde_json::from_str("[7, 7]").unwrap();
    assert_eq!(serde_json::to_string(&set).unwrap(), "[7]");
    assert!(serde_json::from_str::<ConcurrentSet<u8>>("{}").is_err());
}
