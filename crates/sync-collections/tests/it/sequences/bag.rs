//! What only the bag has: a store per thread.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use sync_collections::ConcurrentBag;
use testkit::{scaled, wait_until, watchdog};

#[test]
fn each_of_many_live_threads_gets_its_own_item_back() {
    let _watchdog = watchdog();
    // More than one word of indices, and more than one level of the tree of stores.
    let threads = scaled(100);
    let (bag, all_pushed) = (&ConcurrentBag::new(), &Barrier::new(threads));
    thread::scope(|scope| {
        for id in 0..threads {
            scope.spawn(move || {
                bag.push(id);
                all_pushed.wait();
                assert_eq!(bag.pop(), Some(id));
            });
        }
    });
    assert!(bag.is_empty());
}

#[test]
fn items_of_ended_threads_can_be_taken() {
    let _watchdog = watchdog();
    let bag = &ConcurrentBag::new();
    for id in 0..20 {
        thread::scope(|scope| scope.spawn(move || bag.push(id)).join().unwrap());
    }
    let mut items = Vec::from_iter(std::iter::from_fn(|| bag.pop()));
    items.sort_unstable();
    assert!(items.into_iter().eq(0..20));
}

#[test]
fn a_snapshot_spans_the_stores_at_one_instant() {
    let _watchdog = watchdog();
    let total = scaled(400);
    let (bag, next) = (&ConcurrentBag::new(), &AtomicUsize::new(0));
    thread::scope(|scope| {
        // The two push 0, 1, 2 and so on in turn, so the bag always holds a prefix of that.
        for parity in 0..2 {
            scope.spawn(move || {
                for n in (parity..total).step_by(2) {
                    wait_until(|| next.load(SeqCst) == n);
                    bag.push(n);
                    next.store(n + 1, SeqCst);
                }
            });
        }
        wait_until(|| {
            let mut items = bag.snapshot();
            items.sort_unstable();
            assert!(items.iter().copied().eq(0..items.len()));
            items.len() == total
        });
    });
}
