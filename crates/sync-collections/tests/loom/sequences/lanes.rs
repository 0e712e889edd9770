//! The blocks behind the queue and the bag, and the bag's stores.

use std::sync::Arc;

use sync_collections::{ConcurrentBag, ConcurrentQueue};

use super::{model, spawn_on, with_the_rest};

#[test]
fn a_block_is_reused_only_after_its_slowest_consumer() {
    model(2, || {
        let queue = Arc::new(ConcurrentQueue::from([1, 2, 3, 4]));
        let slow = spawn_on(&queue, |queue| queue.pop());
        let mut taken = vec![queue.pop(), queue.pop(), queue.pop()];
        queue.push(5);
        queue.push(6);
        taken.extend([queue.pop(), queue.pop(), slow.join().unwrap()]);
        assert_eq!(with_the_rest(&*queue, taken), [1, 2, 3, 4, 5, 6]);
    });
}

#[test]
fn a_spare_block_passes_from_consumer_to_producer() {
    model(3, || {
        let queue = Arc::new(ConcurrentQueue::from([1, 2, 3, 4]));
        let producer = spawn_on(&queue, |queue| [5, 6].map(|item| queue.push(item)));
        assert_eq!([(); 3].map(|()| queue.pop()), [1, 2, 3].map(Some));
        producer.join().unwrap();
        assert_eq!(queue.snapshot(), [4, 5, 6]);
    });
}

#[test]
fn a_consumer_may_trust_the_tail_that_another_saw() {
    model(2, || {
        let queue = Arc::new(ConcurrentQueue::from([1]));
        assert_eq!(queue.pop(), Some(1));
        queue.push(2);
        // Links a block, and leaves word of it at the head before claiming anything there.
        let other = spawn_on(&queue, |queue| {
            queue.push(3);
            queue.pop()
        });
        let taken = [queue.pop(), queue.pop(), other.join().unwrap()];
        assert_eq!(with_the_rest(&*queue, taken), [2, 3]);
    });
}

#[test]
fn snapshot_and_len_hold_at_one_instant() {
    model(2, || {
        let queue = Arc::new(ConcurrentQueue::from([1, 2]));
        let other = spawn_on(&queue, |queue| {
            queue.push(3);
            queue.pop()
        });
        assert!(matches!(queue.len(), 2 | 3));
        assert!(matches!(queue.snapshot()[..], [1, 2] | [1, 2, 3] | [2, 3]));
        assert_eq!(other.join().unwrap(), Some(1));
    });
}

#[test]
fn two_sleepers_at_the_gate_both_get_their_turn() {
    model(2, || {
        let queue = Arc::new(ConcurrentQueue::from([1, 2]));
        let others = [(); 2].map(|()| spawn_on(&queue, |queue| queue.peek()));
        assert_eq!(queue.pop(), Some(1));
        assert!(
            others
                .into_iter()
                .all(|other| other.join().unwrap().is_some())
        );
    });
}

#[test]
fn a_bag_that_always_holds_an_item_is_never_found_empty() {
    // The item is in an old store, which the thief reaches late. Meanwhile another arrives in a
    // store that the thief has not seen, and the first is taken by its owner.
    model(2, || {
        let bag = Arc::new(ConcurrentBag::from([1]));
        let thief = spawn_on(&bag, |bag| !bag.is_empty() && bag.pop().is_some());
        let adder = spawn_on(&bag, |bag| bag.push(2));
        adder.join().unwrap();
        assert!(bag.pop().is_some());
        assert!(thief.join().unwrap());
    });
}

#[test]
fn a_bag_snapshot_has_no_push_without_its_cause() {
    model(1, || {
        let bag = Arc::new(ConcurrentBag::from([0]));
        let observer = spawn_on(&bag, |bag| bag.snapshot());
        spawn_on(&bag, |bag| bag.push(1)).join().unwrap();
        bag.push(2);
        let seen = observer.join().unwrap();
        assert!(seen.contains(&1) || !seen.contains(&2));
    });
}

#[test]
fn a_seat_passes_to_the_next_thread_with_its_store() {
    model(2, || {
        let bag = Arc::new(ConcurrentBag::new());
        let threads = [1, 2].map(|item| spawn_on(&bag, move |bag| bag.push(item)));
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        assert_eq!(with_the_rest(&*bag, []), [1, 2]);
    });
}
