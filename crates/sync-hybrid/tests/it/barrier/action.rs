//! What may happen while the action runs, and when it panics.

use std::{
    panic::resume_unwind,
    pin::pin,
    sync::{Arc, Weak, mpsc},
    task::Poll,
    thread,
};

use sync_hybrid::{AutoResetEvent, Barrier, BarrierError, CancellationToken};
use testkit::{poll_once, watchdog};

use crate::await_waiters;

/// A barrier whose action stops each time until the test lets it go on.
struct Stepped {
    barrier: Barrier,
    started: Arc<AutoResetEvent>,
    go_on: Arc<AutoResetEvent>,
}

fn stepped(participants: usize) -> Stepped {
    let events = <[Arc<AutoResetEvent>; 2]>::default();
    let [started, go_on] = events.clone();
    let barrier = Barrier::with_action(participants, move |_| {
        events[0].set();
        events[1].wait();
    });
    Stepped {
        barrier,
        started,
        go_on,
    }
}

#[test]
fn a_panic_fails_every_party_of_that_phase_alone() {
    let _watchdog = watchdog();
    let barrier = Barrier::with_action(3, |phase| {
        if phase % 2 == 0 {
            resume_unwind(Box::new("the action failed"));
        }
    });
    let failed = Err(BarrierError::ActionPanicked);
    let party = || {
        let numbers = [(); 4].map(|()| barrier.wait().map(|phase| phase.number()));
        assert_eq!(numbers, [failed, Ok(1), failed, Ok(3)]);
    };
    thread::scope(|scope| {
        scope.spawn(party);
        scope.spawn(party);
        party();
    });

    let mut last = pin!(barrier.wait_async());
    assert!(poll_once(last.as_mut()).is_pending());
    assert_eq!(barrier.remove_participants(2), Ok(()));
    assert_eq!(
        poll_once(last),
        Poll::Ready(Err(BarrierError::ActionPanicked))
    );
}

#[test]
fn the_action_may_use_its_barrier() {
    let _watchdog = watchdog();
    let (report, reports) = mpsc::channel();
    let barrier = Arc::new_cyclic(|this: &Weak<Barrier>| {
        let this = this.clone();
        Barrier::with_action(1, move |_| {
            let this = this.upgrade().unwrap();
            let refusals = (this.wait().err(), this.remove_participants(1).err());
            let answers = (this.phase(), refusals, this.add_participants(1));
            report.send(answers).unwrap();
        })
    });
    assert!(barrier.wait().is_ok());
    let refusals = (
        Some(BarrierError::TooManyArrivals),
        Some(BarrierError::TooManyRemoved),
    );
    assert_eq!(reports.try_recv(), Ok((0, refusals, Ok(1))));
    assert_eq!((barrier.phase(), barrier.remaining()), (1, 2));
}

#[test]
fn during_the_action_only_a_newcomer_may_arrive_and_for_the_next_phase() {
    let _watchdog = watchdog();
    let test = stepped(1);
    let barrier = &test.barrier;
    let mut newcomer = pin!(barrier.wait_async());
    thread::scope(|scope| {
        scope.spawn(|| barrier.wait().unwrap());
        test.started.wait();
        assert_eq!(barrier.wait(), Err(BarrierError::TooManyArrivals));
        assert_eq!(barrier.add_participants(1), Ok(1));
        assert!(poll_once(newcomer.as_mut()).is_pending());
        test.go_on.set();
    });
    assert!(poll_once(newcomer.as_mut()).is_pending());
    test.go_on.set();
    barrier.wait().unwrap();
    assert!(matches!(poll_once(newcomer), Poll::Ready(Ok(phase)) if phase.number() == 1));
}

#[test]
fn a_limit_that_strikes_during_the_action_is_too_late() {
    let _watchdog = watchdog();
    let (test, token) = (stepped(3), CancellationToken::new());
    let barrier = &test.barrier;
    let mut task = pin!(barrier.wait_within_async(&token));
    assert!(poll_once(task.as_mut()).is_pending());
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(barrier.wait_within(&token).map(|_| barrier.phase()), Ok(1)));
        await_waiters(barrier, 2);
        scope.spawn(|| barrier.wait().unwrap());
        test.started.wait();
        token.cancel();
        assert!(poll_once(task.as_mut()).is_pending());
        test.go_on.set();
    });
    assert!(matches!(poll_once(task), Poll::Ready(Ok(_))));
}

#[test]
fn a_future_dropped_during_the_action_can_fill_the_next_phase() {
    let _watchdog = watchdog();
    let test = stepped(2);
    let barrier = &test.barrier;
    let (mut dropped, mut again) = (Box::pin(barrier.wait_async()), pin!(barrier.wait_async()));
    assert!(poll_once(dropped.as_mut()).is_pending());
    thread::scope(|scope| {
        scope.spawn(|| barrier.remove_participants(1).unwrap());
        test.started.wait();
        drop(dropped);
        assert!(poll_once(again.as_mut()).is_pending());
        assert!(!test.started.is_set(), "two actions ran at once");
        test.go_on.set();
        test.started.wait();
        assert!(poll_once(again.as_mut()).is_pending());
        test.go_on.set();
    });
    let Poll::Ready(Ok(phase)) = poll_once(again) else {
        panic!("the second phase did not end")
    };
    assert_eq!((phase.number(), phase.is_leader()), (1, true));
}

#[test]
fn a_payload_whose_destructor_panics_goes_no_further() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("a destructor went off");
        }
    }
    let barrier = Barrier::with_action(1, |_| resume_unwind(Box::new(Bomb)));
    assert_eq!(barrier.wait(), Err(BarrierError::ActionPanicked));
}
