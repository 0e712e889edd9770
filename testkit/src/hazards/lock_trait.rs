//! What every implementation of [`Lock`] must do.

use std::{thread, time::Duration};

use sync_primitives::{CancellationToken, Lock, WaitError};

use crate::{scaled, watchdog};

fn elsewhere<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(work).join().unwrap())
}

/// Checks exclusion, sharing and limits. `shares` says whether readers admit each other.
pub fn check_lock_trait<L: Lock<usize> + Sync>(shares: bool) {
    let _watchdog = watchdog();
    let (lock, rounds) = (L::new(0), scaled(500));
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| (0..rounds).for_each(|_| lock.with_exclusive(|count| *count += 1)));
        }
    });
    let tries = || {
        let can_read = lock.try_with_shared(|_| ()).is_some();
        (can_read, lock.try_with_exclusive(|_| ()).is_some())
    };
    assert_eq!(tries(), (true, true));
    assert_eq!(lock.with_shared(|_| elsewhere(tries)), (shares, false));
    assert_eq!(lock.with_exclusive(|_| elsewhere(tries)), (false, false));

    let brief = || lock.with_shared_within(Duration::from_millis(1), |_| ());
    let outcome = lock.with_exclusive(|_| elsewhere(brief));
    assert_eq!(outcome, Err(WaitError::TimedOut));
    let token = CancellationToken::new();
    token.cancel();
    let outcome = lock.with_exclusive_within(&token, |count| *count = 0);
    assert_eq!(outcome, Err(WaitError::Cancelled));
    assert_eq!(lock.into_inner(), 3 * rounds);
}
