//! `ClosableSemaphore`.

use std::{panic::RefUnwindSafe, sync::Arc, task::Poll, thread};

use static_assertions::assert_impl_all;
use sync_hybrid::{
    AcquireError, CancellationToken, ClosablePermit, ClosableSemaphore, OwnedClosablePermit,
    WaitError, WaitLimit, block_on,
};
use testkit::{assert_blames_caller, hazard_suite, hazards::Subject, poll_once, watchdog};

use crate::{BRIEF, NEVER, await_waiters};

assert_impl_all!(ClosableSemaphore: Send, Sync, RefUnwindSafe);
assert_impl_all!(ClosablePermit<'static>: Send, Sync);
assert_impl_all!(OwnedClosablePermit: Send, Sync);
assert_impl_all!(AcquireError: std::error::Error, Send, Sync);

#[derive(Debug)]
struct OfOne(ClosableSemaphore);

impl Subject for OfOne {
    fn new() -> Self {
        Self(ClosableSemaphore::new(1))
    }

    fn wait(&self, inside: impl FnOnce()) {
        let _permit = self.0.acquire().unwrap();
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0.try_acquire().map(|_permit| inside()).is_ok()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let outcome = self.0.acquire_within(limit).map(|_permit| inside());
        outcome.map_err(|error| match error {
            AcquireError::TimedOut => WaitError::TimedOut,
            AcquireError::Cancelled => WaitError::Cancelled,
            other => panic!("{other}"),
        })
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let _permit = self.0.acquire_async().await.unwrap();
        inside();
    }
}

hazard_suite!(hazards, OfOne, Exclusive);

/// A form, which gives the count of its permit.
type Form = fn(&Arc<ClosableSemaphore>) -> Result<usize, AcquireError>;

macro_rules! forms {
    ($semaphore:ident: $($call:expr),*) => {
        [$(|$semaphore| $call.map(|permit| permit.count())),*]
    };
}

/// Those of one permit and those of two alternate.
const WAITING: [Form; 12] = forms!(s:
    s.acquire(), s.acquire_many(2),
    s.acquire_within(NEVER), s.acquire_many_within(2, NEVER),
    block_on(s.acquire_async()), block_on(s.acquire_many_async(2)),
    s.acquire_owned(), s.acquire_many_owned(2),
    s.acquire_owned_within(NEVER), s.acquire_many_owned_within(2, NEVER),
    block_on(s.acquire_owned_async()), block_on(s.acquire_many_owned_async(2))
);
const TRYING: [Form; 4] = forms!(s:
    s.try_acquire(), s.try_acquire_many(2), s.try_acquire_owned(), s.try_acquire_many_owned(2)
);

#[test]
fn every_form_succeeds_until_the_closing_and_never_after() {
    let _watchdog = watchdog();
    let semaphore = Arc::new(ClosableSemaphore::new(2));
    let outcomes = || WAITING.iter().chain(&TRYING).map(|form| form(&semaphore));
    assert!(outcomes().eq([Ok(1), Ok(2)].repeat(8)));
    semaphore.close();
    assert!(outcomes().eq([Err(AcquireError::Closed); 16]));
    assert_eq!(semaphore.acquire_many(0).err(), Some(AcquireError::Closed));
    assert_eq!(semaphore.available(), 2);
}

#[test]
fn closing_fails_everyone_who_waits() {
    let _watchdog = watchdog();
    let semaphore = &Arc::new(ClosableSemaphore::new(0));
    thread::scope(|scope| {
        let waiters = WAITING.map(|form| scope.spawn(move || form(semaphore)));
        await_waiters(&**semaphore, WAITING.len());
        semaphore.close();
        for waiter in waiters {
            assert_eq!(waiter.join().unwrap(), Err(AcquireError::Closed));
        }
    });
}

#[test]
fn a_task_that_was_woken_before_the_closing_takes_nothing() {
    let semaphore = ClosableSemaphore::new(0);
    let mut wait = Box::pin(semaphore.acquire_async());
    assert!(poll_once(wait.as_mut()).is_pending());
    assert_eq!(semaphore.release(3), Ok(0));
    semaphore.close();
    assert_eq!(block_on(wait).err(), Some(AcquireError::Closed));
    assert_eq!(semaphore.forget_permits(9), 3);
}

#[test]
fn closing_fails_tasks_that_stood_aside_for_their_own_blocked_thread() {
    let _watchdog = watchdog();
    let semaphore = &ClosableSemaphore::new(0);
    let mut tasks = [(); 2].map(|()| Box::pin(semaphore.acquire_async()));
    for task in &mut tasks {
        assert!(poll_once(task.as_mut()).is_pending());
    }
    thread::scope(|scope| {
        scope.spawn(|| {
            // The thread has taken the place of both.
            await_waiters(semaphore, 1);
            semaphore.close();
        });
        assert_eq!(semaphore.release(2), Ok(0));
        assert_eq!(semaphore.forget_permits(2), 2);
        assert_eq!(semaphore.acquire().err(), Some(AcquireError::Closed));
    });
    for task in &mut tasks {
        let outcome = poll_once(task.as_mut()).map(Result::err);
        assert_eq!(outcome, Poll::Ready(Some(AcquireError::Closed)));
    }
}

#[test]
fn the_other_failures_say_what_they_are() {
    let _watchdog = watchdog();
    let (semaphore, token) = (
        Arc::new(ClosableSemaphore::new(0)),
        CancellationToken::new(),
    );
    token.cancel();
    assert_eq!(
        TRYING.map(|form| form(&semaphore)),
        [Err(AcquireError::NoPermits); 4]
    );
    assert_eq!(
        semaphore.acquire_within(BRIEF).err(),
        Some(AcquireError::TimedOut)
    );
    assert_eq!(
        semaphore.acquire_within(&token).err(),
        Some(AcquireError::Cancelled)
    );
    assert_blames_caller("maximum", || semaphore.acquire_many(usize::MAX));
    assert_blames_caller("maximum", || semaphore.acquire_many_owned_async(usize::MAX));
}
