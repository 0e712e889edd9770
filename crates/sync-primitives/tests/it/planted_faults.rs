//! The hazard suite's rows fail when they should: each is shown a lock with a fault planted in it.

use std::future::poll_fn;
use std::hint::black_box;
use std::pin::pin;
use std::time::Duration;

use sync_primitives::{WaitError, WaitLimit};
use testkit::hazards::{Kind, Subject, Suite, rows};
use testkit::{assert_panics, watchdog};

use crate::user_built::FairLock;

const ALLOCATES: u8 = 0;
const IGNORES_CANCELLED_TOKEN: u8 = 1;
const GIVES_UP_AT_ONCE: u8 = 2;
const WAKES_ITSELF: u8 = 3;
const TRY_DOES_NOT_LOCK: u8 = 4;

#[derive(Debug)]
struct Faulty<const FAULT: u8>(FairLock);

impl<const FAULT: u8> Subject for Faulty<FAULT> {
    fn new() -> Self {
        Self(FairLock::default())
    }

    fn wait(&self, inside: impl FnOnce()) {
        drop(black_box((FAULT == ALLOCATES).then(|| Box::new(0))));
        self.0.wait(inside);
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        if FAULT == TRY_DOES_NOT_LOCK {
            inside();
            return true;
        }
        self.0.try_wait(inside)
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        let limit = match FAULT {
            IGNORES_CANCELLED_TOKEN if limit.is_cancelled() => Duration::ZERO.into(),
            GIVES_UP_AT_ONCE => Duration::ZERO.into(),
            _ => limit,
        };
        self.0.wait_within(limit, inside)
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        let mut wait = pin!(self.0.wait_async(inside));
        poll_fn(|cx| {
            if FAULT == WAKES_ITSELF {
                cx.waker().wake_by_ref();
            }
            wait.as_mut().poll(cx)
        })
        .await;
    }
}

#[track_caller]
fn assert_notices<const FAULT: u8>(row: fn(&Suite), complaint: &str) {
    let _watchdog = watchdog();
    assert_panics(complaint, || {
        row(&Suite::of::<Faulty<FAULT>>(Kind::Exclusive, true))
    });
}

#[test]
fn an_allocation_is_noticed() {
    assert_notices::<ALLOCATES>(rows::no_allocation_without_contention, "allocated");
    assert_notices::<ALLOCATES>(rows::no_allocation_in_steady_state, "allocated");
}

#[test]
fn a_wrong_limit_is_noticed() {
    assert_notices::<IGNORES_CANCELLED_TOKEN>(rows::cancelled_token_wins, "Cancelled");
    assert_notices::<GIVES_UP_AT_ONCE>(rows::huge_time, "a wait at a shut gate returned");
}

#[test]
fn a_busy_future_is_noticed() {
    assert_notices::<WAKES_ITSELF>(rows::busy_poll, "woke itself");
}

#[test]
fn broken_exclusion_is_noticed() {
    assert_notices::<TRY_DOES_NOT_LOCK>(rows::zero_limit_tries_once, "through a shut gate");
}
