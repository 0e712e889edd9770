//! The memory that the queue, stack and bag hold. It counts the whole process, and another test's
//! pin would hold back reclamation, so this binary has a single test.
#![cfg(not(loom))]

#[path = "support/family.rs"]
mod family;

use std::thread;

use family::{Bag, Family, Queue, Sequence, Stack};
use testkit::alloc::{self, assert_no_allocation, process_live_bytes};
use testkit::{scaled, watchdog};

#[global_allocator]
static ALLOCATOR: alloc::Counting = alloc::Counting;

#[test]
fn memory_stays_flat() {
    let _watchdog = watchdog();
    stays_flat::<Queue>();
    stays_flat::<Stack>();
    stays_flat::<Bag>();
    steady_use_allocates_nothing::<Queue>();
    steady_use_allocates_nothing::<Bag>();
}

/// Asserts that `count` runs of `step` leave little more allocated than a few did. A leak of one
/// node, block or store per step is well past the allowance.
#[track_caller]
fn assert_flat(count: usize, mut step: impl FnMut()) {
    const ALLOWANCE: isize = 96 * 1024;
    (0..3).for_each(|_| step());
    let before = process_live_bytes();
    (0..scaled(count)).for_each(|_| step());
    let growth = process_live_bytes() - before;
    assert!(growth < ALLOWANCE, "grew by {growth} bytes");
}

fn stays_flat<F: Family>() {
    assert_no_allocation(|| drop(F::Of::<u64>::default()));

    let subject = F::Of::<u64>::from_iter(0..10);
    let churn = || {
        subject.push(1);
        assert!(subject.pop().is_some());
    };
    assert_flat(30_000, churn);
    assert_flat(200, || {
        thread::scope(|scope| scope.spawn(churn).join().unwrap())
    });
    assert_flat(5000, || drop(F::Of::from_iter([1_u64, 2])));

    let before = process_live_bytes();
    (0..scaled(50_000)).for_each(|_| subject.push(1));
    let full = process_live_bytes() - before;
    subject.clear();
    let cleared = process_live_bytes() - before;
    assert!(
        cfg!(miri) || cleared < full / 10,
        "kept {cleared} of {full} bytes"
    );
}

fn steady_use_allocates_nothing<F: Family>() {
    let subject = F::Of::<u64>::default();
    let waves = |count| {
        for _ in 0..count {
            (0..scaled(200)).for_each(|_| subject.push(1));
            while subject.pop().is_some() {}
        }
    };
    waves(10);
    assert_no_allocation(|| waves(20));
}
