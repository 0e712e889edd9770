use std::thread;
use std::time::{Duration, Instant};

use sync_primitives::{CancellationToken, WaitError, WaitLimit};
use testkit::alloc::measure;
use testkit::hazards::Subject;
use testkit::{assert_panics, hazard_suite, scaled, watchdog};

use crate::{NEVER, waiters};

const BRIEF: Duration = Duration::from_millis(2);

#[derive(Debug)]
struct Token(CancellationToken);

impl Subject for Token {
    fn new() -> Self {
        Self(CancellationToken::new())
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.0.cancel();
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.0.wait();
        inside();
    }

    fn try_wait(&self, inside: impl FnOnce()) -> bool {
        self.0.try_wait().then(inside).is_some()
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        self.0.wait_within(limit).map(|()| inside())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.0.wait_async().await;
        inside();
    }

    fn waiters(&self) -> usize {
        waiters(&self.0)
    }

    fn disturb(&self, stray: testkit::hazards::Stray) -> usize {
        stray.hit(sync_primitives::Waitable::as_signal(&self.0))
    }
}

hazard_suite!(hazards, Token, Signal);

#[test]
fn clones_share_one_final_state() {
    let token = CancellationToken::default();
    let clone = token.clone();
    assert!(!clone.is_cancelled());
    assert!(format!("{clone:?}").contains("false"));
    for _ in 0..2 {
        token.cancel();
        assert!(clone.is_cancelled());
    }
    drop(token);
    assert!(format!("{clone:?}").contains("true"));
}

#[test]
fn dropping_a_handle_cancels_nothing() {
    let token = CancellationToken::new();
    let child = token.child();
    drop(token);
    assert!(!child.is_cancelled());
}

#[test]
fn a_token_may_be_its_own_limit() {
    let _watchdog = watchdog();
    let token = CancellationToken::new();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| token.wait_within(&token));
        testkit::wait_until(|| waiters(&token) > 0);
        token.cancel();
        let outcome = waiter.join().unwrap();
        assert!(matches!(outcome, Ok(()) | Err(WaitError::Cancelled)));
    });
    assert_eq!(token.wait_within(&token), Err(WaitError::Cancelled));
}

#[test]
fn a_drop_guard_cancels_on_every_way_out_unless_disarmed() {
    let token = CancellationToken::new();
    assert!(!token.drop_guard().disarm().is_cancelled());
    assert_panics("leaving", || {
        let _guard = token.drop_guard();
        assert!(!token.is_cancelled());
        panic!("leaving");
    });
    assert!(token.is_cancelled());
}

#[test]
fn cancel_after_is_never_early_and_reaches_children() {
    let _watchdog = watchdog();
    let (token, start) = (CancellationToken::new(), Instant::now());
    let child = token.child();
    token.cancel_after(BRIEF);
    drop(token);
    child.wait();
    assert!(start.elapsed() >= BRIEF);
}

#[test]
fn cancel_after_zero_is_now() {
    let token = CancellationToken::new();
    token.cancel_after(Duration::ZERO);
    assert!(token.is_cancelled());
}

#[test]
fn cancel_after_replaces_the_earlier_time() {
    let _watchdog = watchdog();
    let sooner = CancellationToken::new();
    sooner.cancel_after(NEVER);
    sooner.cancel_after(BRIEF);
    sooner.wait();

    for later in [NEVER, Duration::MAX / 2, Duration::MAX] {
        // The first time doubles until the second call is made inside it.
        let put_off = (0..)
            .map(|doublings| BRIEF * (1 << doublings))
            .find_map(|first| {
                let (token, start) = (CancellationToken::new(), Instant::now());
                token.cancel_after(first);
                token.cancel_after(later);
                (start.elapsed() < first).then_some((token, first))
            });
        let (token, first) = put_off.unwrap();
        // The timer works in order, so this one fires after the replaced time would have.
        let witness = CancellationToken::new();
        witness.cancel_after(first);
        witness.wait();
        assert!(!token.is_cancelled());
    }
}

#[test]
fn a_dropped_token_takes_its_alarm_with_it() {
    let churn = |count| (0..count).for_each(|_| CancellationToken::new().cancel_after(NEVER));
    let count = scaled(10_000);
    churn(1);
    // What other tests add to the shared timer meanwhile may be charged to this thread.
    let ((), usage) = measure(|| churn(count));
    assert!(usage.live_bytes < 65_536, "{usage:?}");
}
