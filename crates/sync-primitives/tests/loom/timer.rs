//! The timer thread misses no alarm, whenever it is set.

use std::{future::pending, time::Duration};

use loom::thread;
use sync_primitives::{
    CancellationToken, WaitError, block_on,
    model::{self, check, with_timer_thread},
    stop_timer_thread, within,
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

#[test]
fn an_alarm_is_not_lost_to_a_thread_that_is_ending() {
    check(|| {
        with_timer_thread(|| {
            CancellationToken::new().cancel_after(SECOND);
            let clock = thread::spawn(|| model::advance(SECOND));
            let token = CancellationToken::new();
            token.cancel_after(SECOND);
            clock.join().unwrap();
            model::advance(SECOND);
            token.wait();
        });
    });
}

#[test]
fn nor_to_one_that_is_being_stopped() {
    check(|| {
        with_timer_thread(|| {
            CancellationToken::new().cancel_after(SECOND);
            let stopper = thread::spawn(stop_timer_thread);
            let token = CancellationToken::new();
            token.cancel_after(SECOND);
            stopper.join().unwrap();
            model::advance(SECOND);
            token.wait();
        });
    });
}

#[test]
fn a_callback_can_wait_for_a_later_alarm() {
    check(|| {
        with_timer_thread(|| {
            let [first, second, done] = [(); 3].map(|()| CancellationToken::new());
            let (awaited, guard) = (second.clone(), done.drop_guard());
            let _registration = first.on_cancel(move || {
                awaited.wait();
                drop(guard);
            });
            first.cancel_after(SECOND);
            second.cancel_after(2 * SECOND);
            model::advance(2 * SECOND);
            done.wait();
        });
    });
}
