//! The pairs of locks that were taken one inside the other.

use std::{
    mem,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use super::{
    Request,
    store::{Digest, List, Map},
};
use crate::park::word_lock::WordLock;

/// How many pairs make a generation. A pair that two generations have not seen is forgotten.
const GENERATION: usize = 8192;
/// How many inversions are kept for good.
const MOST_INVERSIONS: usize = 256;

/// `next` was asked for while `held` was held.
#[derive(Clone, Copy)]
pub(crate) struct Nesting {
    pub(crate) held: Request,
    pub(crate) next: Request,
}

#[derive(Clone, Copy, PartialEq)]
struct Pair((u64, u64), (u64, u64));

impl Digest for Pair {
    fn digest(&self) -> u64 {
        let Self(first, second) = self;
        (first.0 ^ first.1).wrapping_mul(0x1_0001_0003) ^ second.0 ^ second.1
    }
}

struct Orders {
    young: Map<Pair, Nesting>,
    old: Map<Pair, Nesting>,
    /// Found as they happen, so that they outlast the generations. One for each two source lines.
    inversions: List<[Nesting; 2]>,
}

const EMPTY: Orders = Orders {
    young: Map::new(),
    old: Map::new(),
    inversions: List::new(),
};

static ORDERS: WordLock<Orders> = WordLock::new(EMPTY);
// Relaxed, with no partner: it publishes nothing.
static IS_ON: AtomicBool = AtomicBool::new(false);

#[inline]
pub(crate) fn is_checking_order() -> bool {
    IS_ON.load(Relaxed)
}

pub(crate) fn switch(on: bool) {
    IS_ON.store(on, Relaxed);
}

pub(crate) fn clear() {
    *ORDERS.lock() = EMPTY;
}

pub(super) fn note(&held: &Request, &next: &Request) {
    let pair = Pair(held.lasting_lock(), next.lasting_lock());
    if pair.0 == pair.1 {
        return;
    }
    let orders = &mut *ORDERS.lock();
    if orders.young.get(pair).is_some() {
        return;
    }
    let (nesting, reverse) = (Nesting { held, next }, Pair(pair.1, pair.0));
    if let Some(earlier) = orders.young.get(reverse).or(orders.old.get(reverse)) {
        let places = |[a, b]: &[Nesting; 2]| [a.next.place, b.next.place];
        let inversion = [earlier, nesting];
        let mut known = orders.inversions.iter();
        if known.len() < MOST_INVERSIONS && !known.any(|old| places(old) == places(&inversion)) {
            orders.inversions.push(inversion);
        }
    }
    if orders.young.len() == GENERATION - 1 {
        orders.old = mem::replace(&mut orders.young, Map::new());
    }
    orders.young.get_or_insert(pair, || nesting);
}

/// The inversions, and all pairs that are remembered.
pub(crate) fn read() -> (Vec<[Nesting; 2]>, Vec<Nesting>) {
    let (mut inversions, mut nestings) = (List::new(), List::new());
    let orders = ORDERS.lock();
    inversions.extend(orders.inversions.iter().copied());
    let pairs = orders.old.iter().chain(orders.young.iter());
    nestings.extend(pairs.map(|(_, nesting)| nesting));
    drop(orders);
    (inversions.to_vec(), nestings.to_vec())
}
