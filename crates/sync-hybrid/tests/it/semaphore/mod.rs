mod closable;
mod counts;
mod permits;
mod queueing;

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert};
use sync_hybrid::{CancellationToken, OwnedPermit, Permit, ReleaseError, Semaphore};
use sync_hybrid::{WaitError, WaitLimit, Waitable, block_on, within};
use sync_primitives::wait_queue::waiters_on;
use testkit::hazards::Subject;
use testkit::{hazard_suite, trace, watchdog};

assert_impl_all!(Semaphore: Send, Sync, UnwindSafe, RefUnwindSafe, Waitable);
assert_impl_all!(Permit<'static>: Send, Sync);
assert_impl_all!(OwnedPermit: Send, Sync);
assert_not_impl_any!(Permit<'static>: Clone);
assert_not_impl_any!(OwnedPermit: Clone);
assert_impl_all!(ReleaseError: std::error::Error, Send, Sync, PartialEq);
const_assert!(cfg!(feature = "diagnostics") || size_of::<Semaphore>() <= 16);

#[derive(Debug)]
struct OnePermit(Semaphore);

impl Subject for OnePermit {
    fn new() -> Self {
        Self(Semaphore::new(1))
    }

    fn wait(&self, inside: impl FnOnce()) {
        let _permit = self.0.acquire();
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0.try_acquire().map(|_permit| inside()).is_some()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0.acquire_within(limit).map(|_permit| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let _permit = self.0.acquire_async().await;
        inside();
    }
}

hazard_suite!(hazards, OnePermit, Exclusive);

/// Each waiter takes two owned permits, and a holder takes them all.
#[derive(Debug)]
struct ManyOwned(Arc<Semaphore>);

impl Subject for ManyOwned {
    fn new() -> Self {
        Self(Arc::new(Semaphore::with_max(41, 41)))
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        let _permit = self.0.acquire_many_owned(41);
        meanwhile();
    }

    fn hold_within(&self, limit: WaitLimit<'_>) -> Result<(), WaitError> {
        self.0.acquire_many_owned_within(41, limit).map(drop)
    }

    fn wait(&self, inside: impl FnOnce()) {
        let _permit = self.0.acquire_many_owned(2);
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0
            .try_acquire_many_owned(2)
            .map(|_permit| inside())
            .is_some()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0
            .acquire_many_owned_within(2, limit)
            .map(|_permit| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let _permit = self.0.acquire_many_owned_async(2).await;
        inside();
    }

    fn waiters(&self) -> usize {
        waiters_on(&*self.0)
    }

    fn disturb(&self, stray: testkit::hazards::Stray) -> usize {
        stray.hit(&*self.0)
    }
}

hazard_suite!(many_owned_hazards, ManyOwned, Shared);

fn replay(acquire: for<'a> fn(&'a Semaphore, WaitLimit<'_>) -> Result<Permit<'a>, WaitError>) {
    let (_watchdog, cancelled) = (watchdog(), CancellationToken::new());
    cancelled.cancel();
    let wait = |semaphore: &Semaphore, token: Option<&CancellationToken>| {
        let limit = token.map_or(Duration::ZERO.into(), |token| {
            (Duration::ZERO, token).into()
        });
        match acquire(semaphore, limit).map(Permit::forget) {
            Err(WaitError::Cancelled) => "cancelled".to_owned(),
            outcome => outcome.is_ok().to_string(),
        }
    };
    trace::replay(
        include_str!("../../traces/semaphore.trace"),
        |new| Semaphore::with_max(new.arg(0), new.arg(1)),
        |semaphore, call| match call.name {
            "wait" => wait(semaphore, None),
            "wait_cancelled" => wait(semaphore, Some(&cancelled)),
            "release" => trace::or_error(semaphore.release(call.arg(0))),
            "count" => semaphore.available().to_string(),
            _ => call.unknown(),
        },
    );
}

#[test]
fn it_answers_as_dotnet_does_when_blocking() {
    replay(|semaphore, limit| semaphore.acquire_within(limit));
}

#[test]
fn it_answers_as_dotnet_does_when_awaited() {
    replay(|semaphore, limit| block_on(within(limit, semaphore.acquire_async())));
}
