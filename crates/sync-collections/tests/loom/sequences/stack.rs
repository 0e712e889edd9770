//! The stack's batches, and the reclamation of its nodes.

use std::sync::Arc;

use sync_collections::ConcurrentStack;

use super::{model, spawn_on, with_the_rest};

#[test]
fn batches_are_atomic() {
    model(2, || {
        let stack = Arc::new(ConcurrentStack::from([1]));
        let other = spawn_on(&stack, |stack| stack.push_many([2, 3]));
        let taken = stack.pop_many(2);
        other.join().unwrap();
        assert!(matches!(
            (&taken[..], &stack.snapshot()[..]),
            ([1], [3, 2]) | ([3, 2], [1])
        ));
    });
}

#[test]
fn a_push_keeps_the_observers_flag() {
    model(2, || {
        let stack = Arc::new(ConcurrentStack::from([1]));
        let observer = spawn_on(&stack, |stack| stack.snapshot());
        stack.push(2);
        assert_eq!(stack.pop_many(2), [2, 1]);
        assert!(matches!(observer.join().unwrap()[..], [] | [1] | [2, 1]));
    });
}

#[test]
fn a_node_outlives_every_thread_that_read_it() {
    model(2, || {
        let stack = Arc::new(ConcurrentStack::from([1, 2]));
        let other = spawn_on(&stack, |stack| stack.pop());
        let ours = stack.pop();
        // Enough for the collector to free our node, unless the other thread is pinned.
        (0..3).for_each(|_| crossbeam_epoch::pin().flush());
        assert_eq!(
            with_the_rest(&*stack, [ours, other.join().unwrap()]),
            [1, 2]
        );
    });
}

#[test]
fn an_observer_sees_the_item_of_a_push_that_just_beat_it() {
    model(2, || {
        let stack = Arc::new(ConcurrentStack::from([1]));
        let other = spawn_on(&stack, |stack| stack.push(2));
        assert!(matches!(stack.peek(), Some(1 | 2)));
        other.join().unwrap();
    });
}
