//! `PriorityStore`.

use std::cell::Cell;
use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use sync_collections::{BlockingCollection, Observable, PriorityStore, ProducerConsumer};
use testkit::hazards::{Bomb, two_panicking_destructors};
use testkit::{Rng, scaled};

thread_local! {
    /// The comparisons that are left before one panics.
    static FUSE: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// A rank, and a label that takes no part in the order.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Job<L>(usize, L);

impl<L: Eq> Ord for Job<L> {
    fn cmp(&self, other: &Self) -> Ordering {
        let Some(left) = FUSE.get().checked_sub(1) else {
            std::panic::resume_unwind(Box::new(()))
        };
        FUSE.set(left);
        self.0.cmp(&other.0)
    }
}

impl<L: Eq> PartialOrd for Job<L> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[test]
fn greatest_first_equals_in_order_and_a_panic_changes_nothing() {
    let (store, mut model, mut rng) = (PriorityStore::new(), BinaryHeap::new(), Rng::new(18));
    let mut panics = 0;
    for label in 0..scaled(3000) {
        let (is_add, rank) = (rng.below(5) < 3, rng.below(12));
        FUSE.set(rng.below(30));
        let step = catch_unwind(AssertUnwindSafe(|| match is_add {
            true => store.try_add(Job(rank, label)).err(),
            false => store.try_take(),
        }));
        match step {
            Ok(None) if is_add => model.push((rank, Reverse(label))),
            Ok(job) => assert_eq!(job, model.pop().map(|(rank, label)| Job(rank, label.0))),
            Err(_) => panics += 1,
        }
    }
    FUSE.set(usize::MAX);
    let rest = model.into_sorted_vec().into_iter().rev();
    assert!(
        store
            .snapshot()
            .into_iter()
            .eq(rest.map(|(rank, label)| Job(rank, label.0)))
    );
    assert!(panics > 0);
}

#[test]
fn it_orders_a_blocking_collection() {
    let jobs = BlockingCollection::with_store(PriorityStore::from_iter([2, 9]), Some(3));
    jobs.add(5).unwrap();
    assert_eq!(Vec::from_iter(jobs), [9, 5, 2]);
}

#[test]
fn two_panicking_destructors_make_one_panic() {
    two_panicking_destructors(|bomb| {
        drop(PriorityStore::<Job<Bomb>>::from_iter(
            [1, 2].map(|rank| Job(rank, bomb())),
        ))
    });
}
