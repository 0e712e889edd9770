//! The timer thread misses no alarm, whenever it is set.

use std::{future::pending, time::Duration};

use loom::thread;
use sync_primitives::{
    CancellationToken, WaitError, block_on,
    model::{self, check, with_timer_thread},
    within,
};

const SECOND: Duration = Duration::from_secs(1);

#[test]
fn a_task_times_out_and_never_early() {
    check(|| {
        let deadline = model::now() + SECOND;
        with_timer_thread(|| {
            let clock = thread::spawn(|| model::advance(SECOND));
            assert_eq!(
                block_on(within(deadline, pending::<()>())),
                Err(WaitError::TimedOut)
            );
            assert!(model::now() >= deadline);
            clock.join().unwrap();
        });
    });
}

#[test]
fn an_earlier_alarm_cuts_the_timers_sleep_short() {
    check(|| {
        with_timer_thread(|| {
            let (late, soon) = (CancellationToken::new(), CancellationToken::new());
            late.cancel_after(SECOND * 60);
            soon.cancel_after(SECOND);
            model::advance(SECOND);
            soon.wait();
            assert!(!late.is_cancelled());
        });
    });
}
