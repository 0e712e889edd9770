//! A bounded queue on a `Monitor`: producers wait for room, and consumers for items.
//!
//! `cargo run -p sync-hybrid --example blocking_queue`

use std::{cell::RefCell, collections::VecDeque, thread};

use sync_hybrid::Monitor;

struct Queue<T> {
    state: Monitor<RefCell<State<T>>>,
    capacity: usize,
}

struct State<T> {
    items: VecDeque<T>,
    is_closed: bool,
}

impl<T> Queue<T> {
    fn new(capacity: usize) -> Self {
        let (items, is_closed) = (VecDeque::new(), false);
        let state = Monitor::new(RefCell::new(State { items, is_closed }));
        Self { state, capacity }
    }

    fn push(&self, item: T) {
        let mut state = self.state.enter();
        state.wait_while(|state| state.borrow().items.len() == self.capacity);
        state.borrow_mut().items.push_back(item);
        // Producers and consumers wait on one monitor, so a single pulse might wake the wrong kind.
        state.pulse_all();
    }

    /// Pushes `items` under one outer guard, so that others get in only when the queue is full:
    /// the wait in `push` then leaves both levels.
    fn push_all(&self, items: impl IntoIterator<Item = T>) {
        let _outer = self.state.enter();
        items.into_iter().for_each(|item| self.push(item));
    }

    /// Returns `None` once the queue is closed and empty.
    fn pop(&self) -> Option<T> {
        let mut state = self.state.enter();
        state.wait_while(|state| state.borrow().items.is_empty() && !state.borrow().is_closed);
        state.pulse_all();
        state.borrow_mut().items.pop_front()
    }

    fn close(&self) {
        let state = self.state.enter();
        state.borrow_mut().is_closed = true;
        state.pulse_all();
    }
}

/// Passes the numbers from 1 to 1000 from two producers to three consumers.
pub fn main() {
    let queue = Queue::new(8);
    let totals = thread::scope(|scope| {
        let drain = || std::iter::from_fn(|| queue.pop()).sum::<u64>();
        let consumers = [(); 3].map(|()| scope.spawn(drain));
        thread::scope(|producers| {
            producers.spawn(|| (1..=500).for_each(|number| queue.push(number)));
            producers.spawn(|| queue.push_all(501..=1000));
        });
        queue.close();
        consumers.map(|consumer| consumer.join().expect("a consumer panicked"))
    });
    let sum: u64 = totals.iter().sum();
    println!("the consumers' totals {totals:?} add up to {sum}");
    assert_eq!(sum, 500_500);
}
