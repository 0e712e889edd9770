//! What sits right on the futex, here the portable one, and the spin lock.

use std::sync::Arc;

use loom::{cell::Cell, thread};
use sync_primitives::{
    SpinLock, futex,
    model::{Parker, WordLock, check, check_bounded},
    shim::atomic::{AtomicU32, Ordering::Relaxed},
};

#[test]
fn the_word_lock_excludes_and_wakes() {
    check_bounded(3, || {
        let lock = Arc::new(WordLock::new(0));
        let others = [(); 2].map(|()| {
            let lock = Arc::clone(&lock);
            thread::spawn(move || *lock.lock() += 1)
        });
        *lock.lock() += 1;
        others.into_iter().for_each(|other| other.join().unwrap());
        assert_eq!(*lock.lock(), 3);
    });
}

#[test]
fn the_parker_misses_no_notification_and_orders_memory() {
    check_bounded(5, || {
        let shared = Arc::new(([Parker::new(), Parker::new()], Cell::new(0)));
        let this = Arc::clone(&shared);
        let other = thread::spawn(move || {
            let ([ours, theirs], ball) = &*this;
            ours.park(None);
            assert_eq!(ball.replace(2), 1);
            theirs.unpark();
        });
        let ([theirs, ours], ball) = &*shared;
        ball.set(1);
        theirs.unpark();
        ours.park(None);
        assert_eq!(ball.get(), 2);
        other.join().unwrap();
    });
}

#[test]
fn wake_all_reaches_every_sleeper() {
    check(|| {
        let word = Arc::new(AtomicU32::new(0));
        let sleepers = [(); 2].map(|()| {
            let word = Arc::clone(&word);
            thread::spawn(move || futex::wait(&word, 0))
        });
        // Relaxed: `wait` either sees it or is woken.
        word.store(1, Relaxed);
        futex::wake_all(&word);
        sleepers.into_iter().for_each(|one| one.join().unwrap());
    });
}

#[test]
fn the_spin_lock_excludes() {
    check(|| {
        let lock = Arc::new(SpinLock::new(0));
        let this = Arc::clone(&lock);
        let other = thread::spawn(move || *this.lock() += 1);
        *lock.lock() += 1;
        other.join().unwrap();
        assert_eq!(*lock.lock(), 2);
    });
}
