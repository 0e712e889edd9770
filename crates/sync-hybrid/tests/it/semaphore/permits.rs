//! Splitting, merging and removing permits.

use std::{pin::pin, sync::Arc};

use sync_hybrid::Semaphore;
use testkit::{CountingWaker, assert_blames_caller};

#[test]
fn split_and_merge_keep_the_total() {
    macro_rules! check {
        ($acquire:ident) => {
            let semaphore = Arc::new(Semaphore::new(6));
            let mut permit = semaphore.$acquire(5);
            assert!(permit.split(6).is_none());
            let (two, none) = (permit.split(2).unwrap(), permit.split(0).unwrap());
            assert_eq!([permit.count(), two.count(), none.count()], [3, 2, 0]);
            drop(two);
            permit.merge(semaphore.$acquire(3));
            assert_eq!((permit.count(), permit.semaphore().available()), (6, 0));
            drop(permit);
            assert_eq!(semaphore.available(), 6);
        };
    }
    check!(acquire_many);
    check!(acquire_many_owned);
}

#[test]
fn a_refused_merge_changes_no_count() {
    let (ours, theirs) = (Semaphore::new(1), Semaphore::new(2));
    let mut permit = ours.acquire();
    assert_blames_caller("two semaphores", || permit.merge(theirs.acquire()));
    assert_eq!((permit.count(), theirs.available()), (1, 2));

    let most = || {
        ours.release(Semaphore::MAX_PERMITS).unwrap();
        ours.acquire_many(Semaphore::MAX_PERMITS)
    };
    (0..8).for_each(|_| permit.merge(most()));
    assert_blames_caller("than can be counted", || permit.merge(most()));
    assert_eq!(permit.count(), 1 + 8 * Semaphore::MAX_PERMITS);
}

#[test]
fn forget_permits_takes_what_is_free() {
    let semaphore = Semaphore::new(5);
    let permit = semaphore.acquire();
    let removed = [0, 3, usize::MAX, 1].map(|count| semaphore.forget_permits(count));
    assert_eq!(removed, [0, 3, 1, 0]);
    drop(permit);
    assert_eq!(semaphore.available(), 1);
}

#[test]
fn a_waiter_whose_permit_is_removed_gets_the_next() {
    let (semaphore, task) = (Semaphore::new(0), CountingWaker::new());
    let mut wait = pin!(semaphore.acquire_async());
    assert!(task.poll(wait.as_mut()).is_pending());
    semaphore.release(1).unwrap();
    assert_eq!(semaphore.forget_permits(1), 1);
    assert!(task.poll(wait.as_mut()).is_pending());
    let wakes = task.wakes();
    semaphore.release(1).unwrap();
    assert!(task.wakes() > wakes && task.poll(wait).is_ready());
}
