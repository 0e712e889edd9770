//! A lock made from the public `wait_queue` alone, in safe code, passes the whole suite.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_primitives::wait_queue::{self, Key, Lane, Protocol, Queue, Step, Turn};
use sync_primitives::{WaitError, WaitLimit};
use testkit::hazard_suite;
use testkit::hazards::Subject;

const HELD: u8 = 1;
/// The queue has waiters.
const AWAITED: u8 = 2;
/// A waiter is overdue, so only those woken from the queue may take the lock.
const RESERVED: u8 = 4;

#[derive(Debug, Default)]
pub struct FairLock(AtomicU8);

impl FairLock {
    pub fn lock(&self) {
        wait_queue::wait(self);
    }

    pub fn lock_within(&self, limit: WaitLimit<'_>) -> Result<(), WaitError> {
        wait_queue::wait_within(self, limit)
    }

    pub fn lock_async(&self) -> impl Future<Output = ()> + Send {
        wait_queue::wait_async(self)
    }

    pub fn unlock(mut self: &Self) {
        // Release: pairs with the Acquire in `try_now`.
        if self.0.fetch_and(!HELD, Release) & AWAITED != 0 {
            let mut queue = wait_queue::lock(self.key());
            self.settle(&mut queue);
        }
    }

    pub fn waiters(&self) -> usize {
        wait_queue::waiters_on(self)
    }

    fn leave_after(&self, inside: impl FnOnce()) {
        inside();
        self.unlock();
    }
}

// The Relaxed accesses are to one word, and are ordered among themselves by the queue lock.
impl Protocol for &FairLock {
    type Output = ();

    fn key(&self) -> Key {
        Key::of(&self.0)
    }

    fn try_now(&mut self, turn: Turn) -> Option<()> {
        let in_the_way = if turn.is_woken() {
            HELD
        } else {
            HELD | RESERVED
        };
        let take = |state| (state & in_the_way == 0).then_some(state & !RESERVED | HELD);
        // Acquire: pairs with the Release in `unlock`.
        self.0.fetch_update(Acquire, Relaxed, take).ok().map(drop)
    }

    fn expects_waiters(&self) -> bool {
        self.0.load(Relaxed) & AWAITED != 0
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<()> {
        let taken = self.try_now(turn);
        if taken.is_none() && turn.is_overdue() {
            self.0.fetch_or(RESERVED, Relaxed);
        }
        taken.map_or(Step::Sleep, Step::Done)
    }

    fn settle(&mut self, queue: &mut Queue) {
        if queue.is_empty() {
            self.0.fetch_and(!(AWAITED | RESERVED), Relaxed);
        } else if self.0.fetch_or(AWAITED, Relaxed) & HELD == 0 && queue.woken(Lane::FIRST) == 0 {
            queue.nudge(Lane::FIRST);
        }
    }
}

impl Subject for FairLock {
    fn new() -> Self {
        Self::default()
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.lock();
        self.leave_after(inside);
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.lock_within(limit).map(|()| self.leave_after(inside))
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.lock_async().await;
        self.leave_after(inside);
    }
}

hazard_suite!(hazards, FairLock, Exclusive);

#[test]
fn waiters_are_counted_on_the_value_that_contains_their_key() {
    let locks = [
        FairLock::default(),
        FairLock::default(),
        FairLock::default(),
    ];
    locks.iter().for_each(FairLock::lock);
    let mut futures = [0, 1, 1].map(|index| Box::pin(locks[index].lock_async()));
    for future in &mut futures {
        assert!(testkit::poll_once(future.as_mut()).is_pending());
    }
    assert_eq!(locks.each_ref().map(FairLock::waiters), [1, 2, 0]);
    assert_eq!(wait_queue::waiters_on(&locks), 3);
}

#[test]
fn keys_that_share_buckets_keep_their_own_waiters() {
    let mut rng = testkit::Rng::new(3);
    let locks: Vec<_> = (0..testkit::scaled(10_000))
        .map(|_| FairLock::default())
        .collect();
    let mut waiting = Vec::new();
    for lock in &locks {
        lock.lock();
        let (task, mut future) = (testkit::CountingWaker::new(), Box::pin(lock.lock_async()));
        assert!(task.poll(future.as_mut()).is_pending());
        waiting.push((lock, task, future));
    }
    rng.shuffle(&mut waiting);
    for (lock, task, mut future) in waiting {
        assert_eq!(task.wakes(), 0);
        if rng.one_in(2) {
            lock.unlock();
            assert_eq!(task.wakes(), 1);
            assert!(task.poll(future.as_mut()).is_ready());
        }
    }
    assert_eq!(wait_queue::waiters_on(&locks[..]), 0);
}
