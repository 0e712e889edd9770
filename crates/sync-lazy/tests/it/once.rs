//! `Once`.

use std::{
    panic::{RefUnwindSafe, UnwindSafe},
    pin::pin,
    thread,
    time::Duration,
};

use static_assertions::{assert_impl_all, const_assert};
use sync_lazy::{CancellationToken, Once, WaitError, WaitLimit, Waitable, block_on};
use sync_primitives::wait_queue::{self, waiters_on};
use testkit::{
    assert_blames_caller, assert_panics, hazard_suite, hazards::Subject, is_send, poll_once,
    wait_until, watchdog,
};

assert_impl_all!(Once: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Default, Waitable);
const_assert!(cfg!(feature = "diagnostics") || size_of::<Once>() <= 4);

#[derive(Debug)]
struct Watched(Once);

impl Subject for Watched {
    fn new() -> Self {
        Self(Once::new())
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        self.0.call_once(|| ());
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
}

hazard_suite!(hazards, Watched, Signal);

const NONE: WaitLimit<'_> = WaitLimit::NONE;

/// The forms that refuse a poisoned `Once`.
const PLAIN: [fn(&Once); 6] = [
    |once| once.call_once(|| unreachable!()),
    |once| once.call_once_within(NONE, || unreachable!()).unwrap(),
    |once| block_on(once.call_once_async(|| unreachable!())),
    |once| once.wait(),
    |once| once.wait_within(NONE).unwrap(),
    |once| block_on(once.wait_async()),
];

const FORCED_CALLS: [fn(&Once); 3] = [
    |once| once.call_once_force(|state| assert!(state.is_poisoned())),
    |once| (once.call_once_force_within(NONE, |state| assert!(state.is_poisoned()))).unwrap(),
    |once| block_on(once.call_once_force_async(|state| assert!(state.is_poisoned()))),
];

const FORCED_WAITS: [fn(&Once); 3] = [
    |once| once.wait_force(),
    |once| once.wait_force_within(NONE).unwrap(),
    |once| block_on(once.wait_force_async()),
];

fn poisoned() -> Once {
    let once = Once::new();
    assert_panics("oops", || once.call_once(|| panic!("oops")));
    once
}

#[test]
fn only_the_first_closure_runs() {
    let (once, mut runs) = (Once::new(), 0);
    assert_eq!(format!("{once:?}"), "Once { is_completed: false }");
    once.call_once_force(|state| runs += u32::from(!state.is_poisoned()));
    assert!(once.is_completed() && runs == 1);
    for form in [&PLAIN[..], &FORCED_CALLS, &FORCED_WAITS].concat() {
        form(&once);
    }
}

#[test]
fn a_panic_reaches_everyone_who_waits_but_those_who_force() {
    let _watchdog = watchdog();
    let once = &Once::new();
    thread::scope(|scope| {
        let patient = FORCED_WAITS.map(|form| scope.spawn(move || form(once)));
        let mut refused = Vec::new();
        assert_panics("oops", || {
            once.call_once(|| {
                let refuse = |form: fn(&Once)| move || assert_panics("poisoned", || form(once));
                refused.extend(PLAIN.map(|form| scope.spawn(refuse(form))));
                wait_until(|| waiters_on(once) == PLAIN.len() + FORCED_WAITS.len());
                panic!("oops");
            });
        });
        refused.into_iter().for_each(|one| one.join().unwrap());
        assert_eq!(waiters_on(once), patient.len());
        once.call_once_force(|_| ());
    });
}

#[test]
fn poison_lasts_until_a_forced_closure_returns() {
    let _watchdog = watchdog();
    for force in FORCED_CALLS {
        let once = poisoned();
        assert_panics("again", || once.call_once_force(|_| panic!("again")));
        assert_blames_caller("Once is poisoned", || once.call_once(|| ()));
        assert_blames_caller("Once is poisoned", || once.wait());
        assert!(!once.is_completed());
        force(&once);
        PLAIN.iter().for_each(|form| form(&once));
    }
}

#[test]
fn a_wait_outlasts_a_repair_that_is_under_way() {
    let _watchdog = watchdog();
    let once = &poisoned();
    thread::scope(|scope| {
        once.call_once_force(|_| {
            for form in PLAIN {
                scope.spawn(move || form(once));
            }
            wait_until(|| waiters_on(once) == PLAIN.len());
        });
    });
}

#[test]
fn a_limit_ends_the_wait_for_another_closure() {
    let _watchdog = watchdog();
    let (once, token) = (Once::new(), CancellationToken::new());
    let give_up = |limit: WaitLimit<'_>| {
        [
            once.call_once_within(limit, || unreachable!()),
            once.call_once_force_within(limit, |_| unreachable!()),
            once.wait_force_within(limit),
        ]
    };
    once.call_once(|| {
        let brief = || give_up(Duration::from_millis(1).into());
        let outcomes = thread::scope(|scope| scope.spawn(brief).join().unwrap());
        assert_eq!(outcomes, [Err(WaitError::TimedOut); 3]);
    });
    token.cancel();
    assert_eq!(give_up((&token).into()), [Err(WaitError::Cancelled); 3]);
}

#[test]
fn re_entry_panics() {
    let _watchdog = watchdog();
    for form in [&PLAIN[..], &FORCED_CALLS, &FORCED_WAITS].concat() {
        let once = Once::new();
        once.call_once(|| assert_panics("reentrant", || form(&once)));
    }
}

#[test]
fn a_future_runs_its_closure_when_polled_and_is_send_if_that_is() {
    let once = Once::new();
    let (sendable, tied): (fn(), Box<dyn FnOnce()>) = (|| (), Box::new(|| ()));
    assert!(is_send!(once.call_once_async(sendable)));
    assert!(!is_send!(once.call_once_async(tied)));
    let call = pin!(once.call_once_async(|| ()));
    assert!(!once.is_completed());
    assert!(poll_once(call).is_ready() && once.is_completed());
}

#[test]
fn a_stray_grant_ends_no_wait() {
    let once = Once::new();
    let mut wait = pin!(once.wait_force_async());
    assert!(poll_once(wait.as_mut()).is_pending());
    let signal = once.as_signal();
    assert!(wait_queue::lock(signal.key()).grant(signal.lane(), 0));
    assert!(poll_once(wait.as_mut()).is_pending());
    once.call_once(|| ());
    assert!(poll_once(wait).is_ready());
}
