//! The bounds on waiting hold where a task's stamps are left out to spare the clock.

use std::{pin::pin, thread, time::Duration};

use sync_hybrid::{Mutex, MutexGuard, Semaphore};
use testkit::{CountingWaker, poll_once, wait_until, watchdog};

/// Each time, one who queued behind it is served just before its poll.
#[test]
fn a_slow_task_at_the_front_is_overtaken_before_at_most_four_polls() {
    const EXECUTOR_DELAY: Duration = Duration::from_millis(1);
    let _watchdog = watchdog();
    let semaphore = Semaphore::new(2);
    let mut held = [semaphore.try_acquire(), semaphore.try_acquire()];
    let mut front = pin!(semaphore.acquire_async());
    assert!(poll_once(front.as_mut()).is_pending());
    let losses = (0..100).take_while(|_| {
        let mut behind = Box::pin(semaphore.acquire_async());
        thread::scope(|scope| {
            scope.spawn(|| assert!(poll_once(behind.as_mut()).is_pending()));
        });
        held = [None, None];
        thread::sleep(EXECUTOR_DELAY);
        held[0] = semaphore.try_acquire();
        if let std::task::Poll::Ready(permit) = poll_once(behind.as_mut()) {
            held[1] = Some(permit);
        }
        poll_once(front.as_mut()).is_pending()
    });
    let losses = losses.count();
    assert!(losses <= 4, "it was overtaken before {losses} polls");
}

/// A blocking call displaces them all, and lists them as woken when it ends.
#[test]
fn neglected_futures_that_were_displaced_are_passed_in_a_few_checks() {
    let _watchdog = watchdog();
    let (mutex, task) = (Mutex::new(()), CountingWaker::new());
    let guard = sync_primitives::block_on(mutex.lock_async());
    let mut neglected: Vec<_> = (0..1600).map(|_| Box::pin(mutex.lock_async())).collect();
    for wait in &mut neglected {
        assert!(poll_once(wait.as_mut()).is_pending());
    }
    MutexGuard::unlock_fair(guard);
    let guard = mutex.lock();
    let mut live = pin!(mutex.lock_async());
    assert!(task.poll(live.as_mut()).is_pending());
    drop(guard);
    let (mut seen, mut polls) = (0, 0);
    while {
        wait_until(|| task.wakes() > seen);
        (seen, polls) = (task.wakes(), polls + 1);
        task.poll(live.as_mut()).is_pending()
    } {}
    assert!(polls <= 5, "it took {polls} checks, each a grace apart");
}
