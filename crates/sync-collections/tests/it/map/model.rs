//! What a map does when it is asked one thing at a time.

use std::collections::BTreeMap;

use testkit::Rng;
use testkit::linearizability::Model;

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get,
    Insert(usize),
    TryInsert(usize),
    InsertOrIncrement(usize),
    Increment,
    CompareExchange(usize, usize),
    Remove,
    RemoveIfEven,
}

/// A key, and what to do with it.
pub type Op = (usize, Action);
/// A value that the call saw, and whether it wrote.
pub type Output = (Option<usize>, bool);

pub fn random_op(rng: &mut Rng, keys: usize) -> Op {
    let (a, b) = (rng.below(4), rng.below(4));
    let actions = [
        Action::Get,
        Action::Get,
        Action::Insert(a),
        Action::TryInsert(a),
        Action::InsertOrIncrement(a),
        Action::Increment,
        Action::CompareExchange(a, b),
        Action::Remove,
        Action::RemoveIfEven,
    ];
    (rng.below(keys), actions[rng.below(actions.len())])
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Sequential(pub BTreeMap<usize, usize>);

impl Model for Sequential {
    type Op = Op;
    type Output = Output;

    fn apply(&mut self, &(key, action): &Op) -> Output {
        let map = &mut self.0;
        match (action, map.get(&key).copied()) {
            (Action::Insert(value), _) => (map.insert(key, value), true),
            (Action::TryInsert(value) | Action::InsertOrIncrement(value), None) => {
                map.insert(key, value);
                (Some(value), true)
            }
            (Action::InsertOrIncrement(_) | Action::Increment, Some(old)) => {
                map.insert(key, old + 1);
                (Some(old + 1), true)
            }
            (Action::CompareExchange(expected, new), Some(old)) if old == expected => {
                (map.insert(key, new), true)
            }
            (Action::Remove, Some(_)) => (map.remove(&key), true),
            (Action::RemoveIfEven, Some(old)) if old % 2 == 0 => (map.remove(&key), true),
            (Action::RemoveIfEven, _) => (None, false),
            (_, current) => (current, false),
        }
    }
}
