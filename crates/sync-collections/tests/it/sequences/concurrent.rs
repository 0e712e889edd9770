//! Many threads at once: nothing is lost, repeated, reordered or falsely missing.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use sync_collections::ConcurrentStack;
use testkit::{Drops, scaled, watchdog};

use super::family::{Family, Order, Sequence, for_each_family};

for_each_family!(
    a_real_time_thread_lets_the_one_that_it_waits_for_run,
    every_item_arrives_once,
    a_pop_after_a_push_never_finds_it_empty,
    clear_racing_with_pushes_and_pops_drops_each_item_once,
);

fn every_item_arrives_once<F: Family>() {
    const PRODUCERS: usize = 3;

    let _watchdog = watchdog();
    let each = scaled(15_000);
    let (subject, taken) = (&F::Of::default(), AtomicUsize::new(0));
    let consume = || {
        let mut got = Vec::new();
        while taken.load(SeqCst) < PRODUCERS * each {
            match subject.pop() {
                Some(item) => {
                    got.push(item);
                    taken.fetch_add(1, SeqCst);
                }
                None => thread::yield_now(),
            }
        }
        got
    };
    let hauls: [Vec<usize>; 3] = thread::scope(|scope| {
        for producer in 0..PRODUCERS {
            scope.spawn(move || (0..each).for_each(|n| subject.push(producer * each + n)));
        }
        [(); 3]
            .map(|()| scope.spawn(consume))
            .map(|consumer| consumer.join().unwrap())
    });
    if F::ORDER == Order::OldestFirst {
        for haul in &hauls {
            assert!((0..PRODUCERS).all(|producer| {
                haul.iter()
                    .filter(|&item| item / each == producer)
                    .is_sorted()
            }));
        }
    }
    let mut all = hauls.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(0..PRODUCERS * each));
    assert!(subject.is_empty());
}

fn a_pop_after_a_push_never_finds_it_empty<F: Family>() {
    let _watchdog = watchdog();
    let subject = F::Of::from_iter([0]);
    thread::scope(|scope| {
        // This one takes first, so that it robs the others and they must steal in turn.
        scope.spawn(|| (0..scaled(10_000)).for_each(|_| subject.push(subject.pop().unwrap())));
        for _ in 0..3 {
            scope.spawn(|| {
                for n in 0..scaled(10_000) {
                    subject.push(n);
                    assert!(!subject.is_empty());
                    assert!(subject.pop().is_some());
                }
            });
        }
    });
    assert_eq!(subject.len(), 1);
}

fn clear_racing_with_pushes_and_pops_drops_each_item_once<F: Family>() {
    let _watchdog = watchdog();
    let (drops, subject) = (Drops::new(), F::Of::default());
    thread::scope(|scope| {
        for period in [7, 300, 1000] {
            let (drops, subject) = (&drops, &subject);
            scope.spawn(move || {
                for n in 0..scaled(5000) {
                    subject.push(drops.item(n));
                    match n % period {
                        0 => subject.clear(),
                        1 | 2 => drop(subject.pop()),
                        _ => {}
                    }
                }
            });
        }
    });
    assert_eq!(drops.live(), subject.len());
    drop(subject);
    drops.assert_all_dropped();
}

#[test]
fn stack_batches_are_never_split() {
    let _watchdog = watchdog();
    let stack = ConcurrentStack::new();
    thread::scope(|scope| {
        for id in 0..4 {
            let stack = &stack;
            scope.spawn(move || {
                for _ in 0..scaled(3000) {
                    stack.push_many([(id, 0), (id, 1), (id, 2)]);
                    assert_eq!(stack.len() % 3, 0);
                    let batch = stack.pop_many(3);
                    assert_eq!(batch, [2, 1, 0].map(|place| (batch[0].0, place)));
                }
            });
        }
    });
}

fn a_real_time_thread_lets_the_one_that_it_waits_for_run<F: Family>() {
    testkit::hazards::priority_inversion(|| {
        // Large items make short blocks, so that many calls move an end to the next one.
        let subject = F::Of::<[u8; 2048]>::default();
        move || {
            subject.push([0; _]);
            _ = subject.peek();
            while subject.pop().is_some() {}
        }
    });
}
