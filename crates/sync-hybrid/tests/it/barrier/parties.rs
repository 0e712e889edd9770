//! Parties that arrive, give up, join and leave.

use std::{
    pin::pin,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    task::Poll,
    thread,
    time::Duration,
};

use sync_hybrid::{Barrier, BarrierError, CancellationToken, WaitError, WaitLimit, within};
use testkit::{Rng, poll_once, scaled, watchdog};

use super::{counting, wait_in};
use crate::{BRIEF, await_waiters, forms::Form};

#[test]
fn a_party_that_gives_up_and_comes_again_counts_once() {
    let barrier = Barrier::new(2);
    for form in Form::BOTH {
        let outcome = wait_in(form, &barrier, BRIEF.into());
        assert_eq!(outcome, Err(BarrierError::TimedOut));
        assert!(poll_once(pin!(barrier.wait_async())).is_pending());
    }
    assert_eq!(
        format!("{barrier:?}"),
        "Barrier { phase: 0, participants: 2, remaining: 2 }"
    );
}

#[test]
fn hasty_parties_stay_in_step_and_each_phase_has_one_leader() {
    const PARTIES: u64 = 4;
    const PHASES: u64 = scaled(200) as u64;

    let _watchdog = watchdog();
    let (barrier, runs) = counting(PARTIES as usize);
    let (arrivals, leaders) = (AtomicU64::new(0), AtomicU64::new(0));
    let party = |mut rng: Rng| {
        for number in 0..PHASES {
            arrivals.fetch_add(1, Relaxed);
            let mut limit = Duration::from_micros(rng.below(40) as u64).into();
            let phase = loop {
                match wait_in(Form::BOTH[rng.below(2)], &barrier, limit) {
                    Err(BarrierError::TimedOut) if rng.one_in(2) => limit = WaitLimit::NONE,
                    Err(BarrierError::TimedOut) => {}
                    outcome => break outcome.unwrap(),
                }
            };
            assert_eq!((phase.number(), runs.load(Relaxed)), (number, number + 1));
            assert!(arrivals.load(Relaxed) >= (number + 1) * PARTIES);
            if phase.is_leader() {
                assert_eq!(leaders.fetch_add(1, Relaxed), number);
            }
        }
    };
    thread::scope(|scope| {
        for seed in 0..PARTIES {
            scope.spawn(move || party(Rng::new(seed)));
        }
    });
    assert_eq!((barrier.phase(), leaders.into_inner()), (PHASES, PHASES));
}

#[test]
fn a_removal_can_end_the_phase_and_one_party_leads() {
    let _watchdog = watchdog();
    let (barrier, runs) = counting(4);
    thread::scope(|scope| {
        let parties = [(); 2].map(|()| scope.spawn(|| barrier.wait().unwrap()));
        await_waiters(&barrier, 2);
        let refused = barrier.remove_participants(3);
        assert_eq!(refused, Err(BarrierError::TooManyRemoved));
        assert_eq!(barrier.remove_participants(1), Ok(()));
        assert_eq!((barrier.phase(), barrier.remaining()), (0, 1));
        assert_eq!(barrier.remove_participants(1), Ok(()));
        let [first, second] = parties.map(|party| party.join().unwrap());
        assert_ne!(first.is_leader(), second.is_leader());
    });
    assert_eq!((runs.load(Relaxed), barrier.remaining()), (1, 2));
}

#[test]
fn the_phase_waits_for_a_party_that_joins_in_its_middle() {
    let barrier = Barrier::new(2);
    let (mut first, mut second) = (pin!(barrier.wait_async()), pin!(barrier.wait_async()));
    assert!(poll_once(first.as_mut()).is_pending());
    assert_eq!(barrier.add_participants(1), Ok(0));
    assert!(poll_once(second.as_mut()).is_pending());
    assert!(barrier.wait().unwrap().is_leader());
    assert!(poll_once(first).is_ready() && poll_once(second).is_ready());
}

#[test]
fn the_count_never_leaves_its_range() {
    let barrier = Barrier::new(usize::MAX - 1);
    let refused = barrier.add_participants(2);
    assert_eq!(refused, Err(BarrierError::TooManyParticipants));
    assert_eq!(barrier.add_participants(0), Ok(0));
    assert_eq!(barrier.add_participants(1), Ok(0));
    assert_eq!(barrier.remove_participants(0), Ok(()));
    assert_eq!(barrier.remove_participants(usize::MAX), Ok(()));
    let refused = barrier.remove_participants(1);
    assert_eq!(refused, Err(BarrierError::TooManyRemoved));
    assert_eq!(barrier.wait(), Err(BarrierError::NoParticipants));
    assert_eq!((barrier.participants(), barrier.phase()), (0, 0));
}

#[test]
fn a_finished_phase_beats_the_barriers_own_limit_but_not_within() {
    let (barrier, token) = (Barrier::new(3), CancellationToken::new());
    let mut exact = pin!(barrier.wait_within_async(&token));
    let mut wrapped = pin!(within(&token, barrier.wait_async()));
    assert!(poll_once(exact.as_mut()).is_pending() && poll_once(wrapped.as_mut()).is_pending());
    barrier.wait().unwrap();
    token.cancel();
    assert!(matches!(poll_once(exact), Poll::Ready(Ok(phase)) if phase.number() == 0));
    assert_eq!(poll_once(wrapped), Poll::Ready(Err(WaitError::Cancelled)));
    assert_eq!((barrier.phase(), barrier.remaining()), (1, 3));
}
