//! Lock-order checking.

use sync_hybrid::{
    KeyedMutex, Mutex, ReentrantMutex, block_on,
    diagnostics::{check_lock_order, lock_order_violations, reset_lock_order},
    within,
};
use testkit::{CountingWaker, in_own_process};

use crate::NEVER;

fn checking(test: impl FnOnce(&[Mutex<()>; 3])) {
    in_own_process(|| {
        check_lock_order(true);
        test(&Default::default());
    });
}

/// For each violation, the lines that ask for a second lock.
fn lines() -> Vec<Vec<u32>> {
    let mut all = Vec::new();
    for violation in lock_order_violations() {
        let steps = violation.steps().iter();
        let mut lines: Vec<_> = steps.map(|(_, next)| next.place().line()).collect();
        assert_eq!(violation.to_string().matches(" then ").count(), lines.len());
        lines.sort();
        all.push(lines);
    }
    all
}

#[test]
fn an_inversion_is_reported_once_though_nothing_hung() {
    checking(|[a, b, _]| {
        let line = line!();
        for _ in 0..3 {
            drop((a.lock(), b.lock()));
            block_on(async { drop((b.lock_async().await, a.lock_async().await)) });
        }
        assert_eq!(lines(), [[line + 2, line + 3]]);
        reset_lock_order();
        assert!(lines().is_empty());
    });
}

#[test]
fn it_is_off_until_asked_for() {
    in_own_process(|| {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
        assert!(lines().is_empty());
    });
}

#[test]
fn a_cycle_of_three() {
    checking(|[a, b, c]| {
        let line = line!();
        drop((a.lock(), b.lock()));
        drop((b.lock(), c.lock()));
        assert!(lines().is_empty());
        drop((c.lock(), a.lock()));
        assert_eq!(lines(), [[line + 1, line + 2, line + 4]]);
    });
}

#[test]
fn what_can_back_out_or_cannot_wait_may_go_against_the_order() {
    checking(|[a, b, _]| {
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.try_lock()));
        drop((b.lock(), a.lock_within(NEVER)));
        drop((b.lock(), block_on(within(NEVER, a.lock_async()))));
        let nested = ReentrantMutex::new(());
        drop((nested.lock(), a.lock(), nested.lock()));
        assert!(lines().is_empty());
    });
}

#[test]
fn a_task_has_an_order_of_its_own() {
    checking(|[a, b, _]| {
        let (one, two) = (CountingWaker::new(), CountingWaker::new());
        let take = |task: &CountingWaker, lock| task.poll(std::pin::pin!(Mutex::lock_async(lock)));
        drop((take(&one, a), take(&one, b)));
        drop((take(&one, b), take(&two, a)));
        assert!(lines().is_empty());
        drop((take(&two, b), take(&two, a)));
        assert_eq!(lines().len(), 1);
    });
}

#[test]
fn keys_keep_their_order_between_uses() {
    checking(|_| {
        let accounts = KeyedMutex::new();
        let transfer = |from, to| drop((accounts.lock(from), accounts.lock(to)));
        transfer(1, 2);
        transfer(2, 3);
        assert!(lines().is_empty());
        transfer(2, 1);
        assert_eq!(lines().len(), 1);
    });
}

#[test]
fn an_inversion_outlasts_any_number_of_later_locks() {
    checking(|[a, b, _]| {
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
        for round in 0..20_000 {
            // The same two addresses each time, in alternating order.
            let fresh = [Mutex::new(()), Mutex::new(())];
            drop((fresh[round % 2].lock(), fresh[1 - round % 2].lock()));
        }
        assert_eq!(lines().len(), 1);
    });
}
