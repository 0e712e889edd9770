use std::pin::pin;
use std::task::Poll;
use std::thread;
use std::time::Duration;

use sync_primitives::{CancellationToken, WaitError, WaitLimit, Waitable};
use sync_primitives::{block_on, wait_any, wait_any_async, within};
use testkit::hazards::Subject;
use testkit::{CountingWaker, assert_panics, hazard_suite, scaled, wait_until, watchdog};

use crate::{NEVER, waiters};

/// Waits for any of three tokens, of which the last is cancelled.
#[derive(Debug, Default)]
struct AnyOfThree([CancellationToken; 3]);

impl AnyOfThree {
    fn all(&self) -> [&dyn Waitable; 3] {
        self.0.each_ref().map(|token| token as _)
    }
}

impl Subject for AnyOfThree {
    fn new() -> Self {
        Self::default()
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.0[2].cancel();
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.wait_within(WaitLimit::NONE, inside).unwrap();
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        assert_eq!(wait_any(&self.all(), limit)?, 2);
        inside();
        Ok(())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        assert_eq!(wait_any_async(&self.all()).await, 2);
        inside();
    }

    fn waiters(&self) -> usize {
        waiters(&self.0[2])
    }

    fn disturb(&self, stray: testkit::hazards::Stray) -> usize {
        self.0
            .iter()
            .map(|token| stray.hit(token.as_signal()))
            .sum()
    }
}

hazard_suite!(hazards, AnyOfThree, Signal);

type WaitAny = fn(&[&dyn Waitable], WaitLimit<'_>) -> Result<usize, WaitError>;

const FORMS: [WaitAny; 2] = [
    |all, limit| wait_any(all, limit),
    |all, limit| block_on(within(limit, wait_any_async(all))),
];

fn tokens(count: usize) -> Vec<CancellationToken> {
    (0..count).map(|_| CancellationToken::new()).collect()
}

fn waitables(tokens: &[CancellationToken]) -> Vec<&dyn Waitable> {
    tokens.iter().map(|token| token as _).collect()
}

#[test]
fn the_lowest_ready_index_wins() {
    for form in FORMS {
        let tokens = tokens(12);
        for (index, token) in tokens.iter().enumerate().rev() {
            token.cancel();
            assert_eq!(form(&waitables(&tokens), Duration::ZERO.into()), Ok(index));
        }
    }
}

#[test]
fn the_lowest_wins_even_if_another_did_the_waking() {
    let (tokens, task) = (tokens(3), CountingWaker::new());
    let all = waitables(&tokens);
    let mut future = pin!(wait_any_async(&all));
    assert_eq!(task.poll(future.as_mut()), Poll::Pending);
    tokens[2].cancel();
    assert_eq!(task.wakes(), 1);
    tokens[1].cancel();
    assert_eq!(task.poll(future.as_mut()), Poll::Ready(1));
    assert_eq!((waiters(&tokens[0]), task.live_wakers()), (0, 0));
}

#[test]
fn any_one_wakes_the_waiter_which_then_leaves_every_queue() {
    let _watchdog = watchdog();
    for form in FORMS {
        for count in [1, 2, 8, 9, scaled(1000)] {
            for index in [0, count / 2, count - 1] {
                let tokens = tokens(count);
                let queued = |count| tokens.iter().all(|token| waiters(token) == count);
                thread::scope(|scope| {
                    let waiter = scope.spawn(|| form(&waitables(&tokens), NEVER.into()));
                    wait_until(|| queued(1));
                    tokens[index].cancel();
                    assert_eq!(waiter.join().unwrap(), Ok(index));
                });
                assert!(queued(0));
            }
        }
    }
}

#[test]
fn a_failed_wait_leaves_every_queue() {
    let _watchdog = watchdog();
    for form in FORMS {
        let tokens = tokens(9);
        let outcome = form(&waitables(&tokens), Duration::from_millis(1).into());
        assert_eq!(outcome, Err(WaitError::TimedOut));
        assert!(tokens.iter().all(|token| waiters(token) == 0));
    }
}

#[test]
fn one_waitable_may_be_listed_twice() {
    let _watchdog = watchdog();
    for form in FORMS {
        let (idle, token) = (CancellationToken::new(), CancellationToken::new());
        thread::scope(|scope| {
            let waiter = scope.spawn(|| form(&[&idle, &token, &token], WaitLimit::NONE));
            wait_until(|| waiters(&token) > 0);
            token.cancel();
            assert_eq!(waiter.join().unwrap(), Ok(1));
        });
    }
}

#[test]
fn an_empty_list_is_refused() {
    for form in FORMS {
        assert_panics("nothing to wait for", || form(&[], Duration::ZERO.into()));
    }
}
