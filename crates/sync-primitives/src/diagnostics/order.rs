//! Finds locks that are taken in conflicting orders.

use std::{
    collections::{HashMap, HashSet},
    fmt,
};

use super::{
    Acquisition, cycles,
    record::{
        Place, Request,
        orders::{self, Nesting},
    },
};

/// Starts or stops noting which locks are asked for while which others are held. It is off at first.
///
/// A try form and a wait with a limit can back out, so they may go against the order.
///
/// ```
/// use sync_primitives::diagnostics::{check_lock_order, lock_order_violations};
///
/// check_lock_order(true);
/// // The tests run.
/// assert!(lock_order_violations().is_empty());
/// ```
pub fn check_lock_order(on: bool) {
    orders::switch(on);
}

/// Forgets the orders and the violations that have been noted.
pub fn reset_lock_order() {
    orders::clear();
}

/// The cycles in the orders that [`check_lock_order`] has noted, once for each set of source lines.
#[must_use]
pub fn lock_order_violations() -> Vec<OrderViolation> {
    let (inversions, nestings) = orders::read();
    let mut nodes = HashMap::new();
    let mut node = |request: &Request| {
        let next = nodes.len();
        *nodes.entry(request.lasting_lock()).or_insert(next)
    };
    let ends = |nesting: &Nesting| (node(&nesting.held), node(&nesting.next));
    let edges: Vec<_> = nestings.iter().map(ends).collect();
    let longer = cycles::find(&edges, &mut vec![false; nodes.len()])
        .into_iter()
        .filter(|cycle| cycle.len() > 2)
        .map(|cycle| cycle.into_iter().map(|edge| nestings[edge]).collect());

    let mut seen = HashSet::new();
    let is_new = |cycle: &Vec<Nesting>| {
        let mut places: Vec<Place> = cycle.iter().map(|nesting| nesting.next.place).collect();
        places.sort();
        seen.insert(places)
    };
    let step = |nesting: &Nesting| (Acquisition(nesting.held), Acquisition(nesting.next));
    let all = inversions.into_iter().map(Vec::from).chain(longer);
    all.filter(is_new)
        .map(|cycle| OrderViolation(cycle.iter().map(step).collect()))
        .collect()
}

/// Locks that were taken in orders that can deadlock if they ever overlap. It prints as a report.
///
/// See [`check_lock_order`] for an example.
#[derive(Clone, Debug)]
pub struct OrderViolation(Vec<(Acquisition, Acquisition)>);

impl OrderViolation {
    /// What was held, and what was then asked for. Each step asks for the lock that the next one
    /// holds, and the last for the one that the first holds.
    #[must_use]
    pub fn steps(&self) -> &[(Acquisition, Acquisition)] {
        &self.0
    }
}

impl fmt::Display for OrderViolation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} locks are taken in conflicting orders", self.0.len())?;
        let mut steps = self.0.iter();
        steps.try_for_each(|(held, next)| write!(f, "\n  first {held}\n    then {next}"))
    }
}
