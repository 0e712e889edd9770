//! The semaphore with a request for more permits than are free.

use std::{pin::pin, sync::Arc};

use loom::thread;
use sync_hybrid::{Semaphore, block_on};
use sync_primitives::model::{self, check};
use testkit::CountingWaker;

use crate::{exclusion::poll_once, scene::SECOND};

#[test]
fn semaphore_serves_requests_of_different_sizes() {
    check(|| {
        let semaphore = Arc::new(Semaphore::new(0));
        let mut large = pin!(semaphore.acquire_many_async(2));
        assert!(!poll_once(large.as_mut()));
        let this = Arc::clone(&semaphore);
        let small = thread::spawn(move || this.acquire().forget());
        semaphore.release(1).unwrap();
        semaphore.release(2).unwrap();
        block_on(large).forget();
        small.join().unwrap();
        assert_eq!(semaphore.available(), 0);
    });
}

#[test]
fn semaphore_serves_a_small_request_when_the_large_one_ahead_leaves() {
    check(|| {
        let semaphore = Arc::new(Semaphore::new(0));
        let mut large = Box::pin(semaphore.acquire_many_async(2));
        assert!(!poll_once(std::pin::Pin::new(&mut large)));
        let this = Arc::clone(&semaphore);
        let small = thread::spawn(move || this.acquire().forget());
        semaphore.release(1).unwrap();
        drop(large);
        small.join().unwrap();
    });
}

#[test]
fn semaphore_serves_a_small_request_behind_a_forgotten_large_one() {
    check(|| {
        let semaphore = Arc::new(Semaphore::new(0));
        let mut large = pin!(semaphore.acquire_many_async(2));
        assert!(!poll_once(large.as_mut()));
        let this = Arc::clone(&semaphore);
        let small = thread::spawn(move || this.acquire().forget());
        semaphore.release(1).unwrap();
        model::advance_until(SECOND, || Arc::strong_count(&semaphore) == 1);
        small.join().unwrap();
    });
}

#[test]
fn newcomers_stand_back_for_a_large_request_until_it_is_forgotten() {
    check(|| {
        let (semaphore, task) = (Semaphore::new(1), CountingWaker::new());
        let mut large = pin!(semaphore.acquire_many_async(2));
        assert!(task.poll(large.as_mut()).is_pending());
        assert!(semaphore.try_acquire().is_some(), "one newcomer overtakes");
        assert_eq!(task.wakes(), 1);
        assert!(task.poll(large.as_mut()).is_pending());
        model::advance(SECOND);
        assert_eq!(task.wakes(), 1);
        assert!(semaphore.try_acquire().is_none(), "it is reserved");
        assert_eq!(task.wakes(), 2, "it is asked whether it is alive");
        model::advance(SECOND);
        assert!(semaphore.try_acquire().is_some());
    });
}

#[test]
fn a_large_request_that_its_own_thread_displaces_is_woken() {
    check(|| {
        let (semaphore, task) = (Semaphore::new(1), CountingWaker::new());
        let mut large = pin!(semaphore.acquire_many_async(2));
        assert!(task.poll(large.as_mut()).is_pending());
        drop(semaphore.try_acquire());
        assert!(task.poll(large.as_mut()).is_pending());
        // It has just been asked, so the next newcomer does not ask again.
        let wakes = task.wakes();
        drop(semaphore.acquire());
        assert_eq!(task.wakes(), wakes + 1);
    });
}
