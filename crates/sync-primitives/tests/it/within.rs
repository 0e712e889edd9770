use std::cell::Cell;
use std::future::{pending, poll_fn, ready};
use std::pin::pin;
use std::task::Poll;
use std::thread::sleep;
use std::time::{Duration, Instant};

use sync_primitives::WaitError::{Cancelled, TimedOut};
use sync_primitives::{CancellationToken, WaitLimit, block_on, within};
use testkit::{CountingWaker, Drops, Rng, assert_panics, poll_once, scaled, wait_until, watchdog};

use crate::{NEVER, waiters};

const BRIEF: Duration = Duration::from_millis(2);

#[test]
fn a_cancelled_token_wins_without_a_poll() {
    let token = CancellationToken::new();
    token.cancel();
    let polled = Cell::new(false);
    let future = pin!(within(&token, async { polled.set(true) }));
    assert_eq!(poll_once(future), Poll::Ready(Err(Cancelled)));
    assert!(!polled.get());
}

#[test]
fn a_zero_limit_polls_exactly_once() {
    let polls = Cell::new(0);
    let never = poll_fn(|_| {
        polls.set(polls.get() + 1);
        Poll::<()>::Pending
    });
    let outcome = poll_once(pin!(within(Duration::ZERO, never)));
    assert_eq!((outcome, polls.get()), (Poll::Ready(Err(TimedOut)), 1));
    assert_eq!(block_on(within(Instant::now(), ready(7))), Ok(7));
}

#[test]
fn an_output_is_never_thrown_away() {
    let _watchdog = watchdog();
    let token = CancellationToken::new();
    let cancels_and_finishes = async {
        token.cancel();
        7
    };
    assert_eq!(block_on(within(&token, cancels_and_finishes)), Ok(7));
    let outlasts_its_limit = async {
        sleep(2 * BRIEF);
        8
    };
    assert_eq!(block_on(within(BRIEF, outlasts_its_limit)), Ok(8));
}

#[test]
fn a_duration_counts_from_the_first_poll() {
    let _watchdog = watchdog();
    let future = within(BRIEF, pending::<()>());
    sleep(2 * BRIEF);
    let start = Instant::now();
    assert_eq!(block_on(future), Err(TimedOut));
    assert!(start.elapsed() >= BRIEF);
}

#[test]
fn polling_does_not_put_the_deadline_off() {
    let _watchdog = watchdog();
    let mut future = pin!(within(10 * BRIEF, pending::<()>()));
    wait_until(|| poll_once(future.as_mut()) == Poll::Ready(Err(TimedOut)));
}

#[test]
fn the_future_is_dropped_as_soon_as_the_limit_strikes() {
    let (token, drops) = (CancellationToken::new(), Drops::new());
    let item = drops.item(0);
    let mut future = pin!(within(&token, async move {
        let _held = item;
        pending::<()>().await;
    }));
    let task = CountingWaker::new();
    assert_eq!(task.poll(future.as_mut()), Poll::Pending);
    token.cancel();
    assert_eq!((task.wakes(), drops.live()), (1, 1));
    assert_eq!(task.poll(future.as_mut()), Poll::Ready(Err(Cancelled)));
    drops.assert_all_dropped();
    assert_panics("polled after", || poll_once(future));
}

#[test]
fn finishing_or_dropping_it_leaves_nothing_registered() {
    let (token, done) = (CancellationToken::new(), CancellationToken::new());
    let task = CountingWaker::new();
    let mut dropped = Box::pin(within((NEVER, &token), pending::<()>()));
    let mut finished = pin!(within((NEVER, &token), done.wait_async()));
    assert_eq!(task.poll(dropped.as_mut()), Poll::Pending);
    assert_eq!(task.poll(finished.as_mut()), Poll::Pending);
    assert_eq!(waiters(&token), 2);
    drop(dropped);
    done.cancel();
    assert_eq!(task.poll(finished.as_mut()), Poll::Ready(Ok(())));
    assert_eq!((waiters(&token), task.live_wakers()), (0, 0));
}

#[test]
fn the_timer_wakes_the_newest_waker() {
    let _watchdog = watchdog();
    // The time doubles until both polls fit inside it.
    for time in (0..).map(|doublings| BRIEF * (1 << doublings)) {
        let (former, newest) = (CountingWaker::new(), CountingWaker::new());
        let mut future = pin!(within(time, pending::<()>()));
        let start = Instant::now();
        let is_pending = |task: &&CountingWaker| task.poll(future.as_mut()).is_pending();
        if [&former, &newest].iter().all(is_pending) && start.elapsed() < time {
            wait_until(|| newest.wakes() == 1);
            assert_eq!((former.wakes(), former.live_wakers()), (0, 0));
            assert_eq!(newest.poll(future), Poll::Ready(Err(TimedOut)));
            return;
        }
    }
}

#[test]
fn nested_limits_report_which_one_struck() {
    let _watchdog = watchdog();
    let nested = |outer, inner| block_on(within(outer, within(inner, pending::<()>())));
    assert_eq!(nested(NEVER, BRIEF), Ok(Err(TimedOut)));
    assert_eq!(nested(BRIEF, NEVER), Err(TimedOut));
}

#[test]
fn it_takes_whatever_turns_into_a_future() {
    struct Later;
    impl IntoFuture for Later {
        type Output = u8;
        type IntoFuture = std::future::Ready<u8>;
        fn into_future(self) -> Self::IntoFuture {
            ready(7)
        }
    }
    assert_eq!(block_on(within(WaitLimit::NONE, Later)), Ok(7));
    assert_eq!(block_on(Later), 7);
}

#[test]
fn each_of_many_alarms_rings_and_none_early() {
    let _watchdog = watchdog();
    let mut rng = Rng::new(1);
    let mut alarms = Vec::new();
    for _ in 0..scaled(600) {
        let is_near = !rng.one_in(3);
        let delay = Duration::from_micros(rng.below(20_000) as u64);
        let deadline = Instant::now() + delay + if is_near { BRIEF } else { NEVER };
        let task = CountingWaker::new();
        let mut future = Box::pin(within(deadline, pending::<()>()));
        if task.poll(future.as_mut()).is_pending() {
            alarms.push((is_near, deadline, task, future));
        }
        if rng.one_in(3) && !alarms.is_empty() {
            drop(alarms.swap_remove(rng.below(alarms.len())));
        }
    }
    alarms.sort_by_key(|(_, deadline, ..)| *deadline);
    for (is_near, deadline, task, mut future) in alarms {
        if is_near {
            wait_until(|| task.wakes() > 0);
            assert!(Instant::now() >= deadline);
            assert_eq!(task.poll(future.as_mut()), Poll::Ready(Err(TimedOut)));
        }
        assert_eq!(task.wakes(), usize::from(is_near));
    }
}
