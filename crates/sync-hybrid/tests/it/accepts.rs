//! A protocol may use up its record of a grant as it confirms it.

use std::{
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
};

use sync_primitives::wait_queue::{self, Key, Lane, Protocol, Queue, Step, Turn};
use testkit::{poll_once, wait_until, watchdog};

struct Receive<'a>(&'a AtomicBool);

impl Protocol for Receive<'_> {
    /// Whether the grant ended the wait.
    type Output = bool;

    fn key(&self) -> Key {
        Key::of(self.0)
    }
    fn try_now(&mut self, _: Turn) -> Option<bool> {
        None
    }
    fn expects_waiters(&self) -> bool {
        true
    }
    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<bool> {
        if turn.is_woken() {
            Step::Done(false)
        } else {
            Step::Sleep
        }
    }
    fn settle(&mut self, _: &mut Queue) {}
    fn accepts(&self, _: usize) -> bool {
        self.0.swap(false, SeqCst)
    }
    fn granted(&mut self, _: usize) -> bool {
        true
    }
}

#[test]
fn a_grant_that_was_accepted_ends_the_wait_of_a_thread_that_has_run_tasks() {
    static IS_HANDED: AtomicBool = AtomicBool::new(false);
    let _watchdog = watchdog();
    let empty = sync_hybrid::Semaphore::new(0);
    assert!(poll_once(Box::pin(empty.acquire_async()).as_mut()).is_pending());
    let granter = thread::spawn(|| {
        wait_until(|| wait_queue::waiters_on(&IS_HANDED) == 1);
        let mut queue = wait_queue::lock(Key::of(&IS_HANDED));
        IS_HANDED.store(true, SeqCst);
        assert!(queue.grant(Lane::FIRST, 0));
    });
    assert!(wait_queue::wait(Receive(&IS_HANDED)), "the grant was lost");
    granter.join().unwrap();
}
