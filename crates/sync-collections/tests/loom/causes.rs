//! A thread that sees a change also sees what came before it.

use std::sync::Arc;

use loom::{cell::Cell, thread};
use sync_collections::{AddError, BlockingCollection, ConcurrentQueue, ConcurrentStack};
use sync_primitives::model;

use crate::sequences::spawn_on;

type Pipe = BlockingCollection<u8>;

fn comes_before<S: 'static>(make: fn() -> S, change: fn(&S), is_seen: fn(&S) -> bool) {
    model::check_bounded(1, move || {
        let shared = Arc::new((make(), Cell::new(false)));
        let changer = spawn_on(&shared, move |(subject, note)| {
            note.set(true);
            change(subject);
        });
        // Lets the other thread go first, which loom would not try for a mere load.
        thread::yield_now();
        assert!(!is_seen(&shared.0) || shared.1.get());
        changer.join().unwrap();
    });
}

const PIPES: [fn() -> Pipe; 2] = [Pipe::new, || Pipe::with_store(ConcurrentQueue::new(), None)];

#[test]
fn completion() {
    let ways: [fn(&Pipe) -> bool; 3] = [Pipe::is_adding_completed, Pipe::is_completed, |pipe| {
        pipe.try_add(1) == Err(AddError::Completed(1))
    }];
    for make in PIPES {
        for is_seen in ways {
            comes_before(make, Pipe::complete_adding, is_seen);
        }
    }
}

#[test]
fn an_added_item() {
    for make in PIPES {
        comes_before(make, |pipe| pipe.add(1).unwrap(), |pipe| !pipe.is_empty());
    }
}

#[test]
fn a_push_or_the_last_pop_of_a_stack() {
    comes_before(
        ConcurrentStack::new,
        |stack| stack.push(1),
        |stack| !stack.is_empty(),
    );
    comes_before(
        || ConcurrentStack::from([1]),
        |stack| _ = stack.pop(),
        |stack| matches!(stack.len(), 0),
    );
}
