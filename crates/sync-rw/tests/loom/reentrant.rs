//! `ReentrantRwLock`: nested holds keep the right raw hold, in whatever order they end.

use std::{sync::Arc, time::Duration};

use loom::thread;
use sync_rw::ReentrantRwLock;

use crate::scene::models;

models! {
    a_nested_read_passes_a_writer: 3 => beside_a_writer(0, |lock| {
        let outer = lock.read();
        let (seen, inner) = (*outer, lock.read());
        drop(outer);
        assert_eq!(*inner, seen);
    });
    a_write_ends_before_its_read: 3 => beside_a_writer(1, |lock| {
        let (upgradable, writer) = (lock.upgradable_read(), lock.write());
        *writer.borrow_mut() += 1;
        let reader = lock.read();
        let seen = *reader;
        drop((writer, upgradable));
        assert_eq!(*reader, seen);
    });
    a_failed_upgrade_keeps_its_hold: 3 => {
        let lock = Arc::new(ReentrantRwLock::new(0));
        let other = Arc::clone(&lock);
        let reader = thread::spawn(move || assert!(*other.read() <= 1));
        let upgradable = lock.upgradable_read();
        if lock.write_within(Duration::ZERO).is_err() {
            assert_eq!((*upgradable.borrow(), lock.upgradable_depth()), (0, 1));
        }
        *lock.write().borrow_mut() = 1;
        reader.join().unwrap();
    };
}

fn beside_a_writer(writes: usize, nest: fn(&ReentrantRwLock<usize>)) {
    let lock = Arc::new(ReentrantRwLock::new(0));
    let other = Arc::clone(&lock);
    let writer = thread::spawn(move || *other.write().borrow_mut() += 1);
    nest(&lock);
    writer.join().unwrap();
    assert_eq!(
        *lock.try_write().expect("the lock ends free").borrow(),
        writes + 1
    );
}
