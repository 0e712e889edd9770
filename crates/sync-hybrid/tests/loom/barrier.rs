//! Nobody passes a barrier early or is left behind, whoever gives up, joins or leaves.

use std::{pin::pin, sync::Arc};

use loom::cell::Cell;
use sync_hybrid::{Barrier, BarrierError, Phase, block_on};
use sync_primitives::model::{self, check, check_bounded};
use testkit::poll_once;

use crate::scene::{SECOND, Scene};

type Wait = fn(&Barrier) -> Result<Phase, BarrierError>;
const AS_TASK: Wait = |barrier| block_on(barrier.wait_async());

/// How often an action has run.
struct Runs(Cell<u64>);

// SAFETY: loom fails the model if two threads use the cell without an order between them.
unsafe impl Sync for Runs {}

fn with_runs(participants: usize) -> (Arc<Scene<Barrier>>, Arc<Runs>) {
    let runs = Arc::new(Runs(Cell::new(0)));
    let counted = Arc::clone(&runs);
    let action = move |phase| assert_eq!(counted.0.replace(phase + 1), phase);
    (Scene::new(Barrier::with_action(participants, action)), runs)
}

#[test]
fn two_phases_order_the_work_of_both_parties() {
    for theirs in [Barrier::wait, AS_TASK] {
        check(move || {
            let party = |scene: &Scene<Barrier>, index: usize, wait: Wait| {
                scene.bump(index);
                let first = wait(&scene.it).unwrap();
                scene.bump(1 - index);
                let second = wait(&scene.it).unwrap();
                assert_eq!((first.number(), second.number()), (0, 1));
                assert_eq!(scene.read(), [2, 2]);
                [first.is_leader(), second.is_leader()]
            };
            let scene = Scene::new(Barrier::new(2));
            let other = scene.spawn(move |scene| party(scene, 1, theirs));
            let led = party(&scene, 0, Barrier::wait);
            assert_eq!(other.join().unwrap(), led.map(|led| !led));
        });
    }
}

#[test]
fn a_timeout_that_races_the_last_arrival_withdraws_or_counts() {
    check(|| {
        let (scene, runs) = with_runs(2);
        let deadline = model::now() + SECOND;
        let other = scene.spawn(|scene| {
            model::advance(SECOND);
            scene.it.wait().unwrap()
        });
        let mine = scene.it.wait_within(deadline).or_else(|_| scene.it.wait());
        assert_eq!((mine.unwrap().number(), runs.0.get()), (0, 1));
        assert_ne!(mine.unwrap().is_leader(), other.join().unwrap().is_leader());
        assert_eq!(scene.it.remaining(), 2);
    });
}

#[test]
fn a_removal_that_races_the_arrivals_ends_the_phase_once() {
    check(|| {
        let (scene, runs) = with_runs(3);
        let other = scene.spawn(|scene| {
            let mut arrival = pin!(scene.it.wait_async());
            assert!(poll_once(arrival.as_mut()).is_pending());
            scene.it.remove_participants(1).unwrap();
            block_on(arrival).unwrap()
        });
        let mine = scene.it.wait().unwrap();
        assert_eq!(runs.0.get(), 1);
        assert_ne!(mine.is_leader(), other.join().unwrap().is_leader());
    });
}

#[test]
fn a_newcomer_passes_the_phase_that_it_was_told() {
    check(|| {
        let (scene, _runs) = with_runs(1);
        let newcomer = scene.spawn(|scene| {
            let told = scene.it.add_participants(1).unwrap();
            assert_eq!(scene.it.wait().unwrap().number(), told);
            scene.it.remove_participants(1).unwrap();
        });
        assert_eq!(scene.it.wait().unwrap().number(), 0);
        scene.it.remove_participants(1).unwrap();
        newcomer.join().unwrap();
    });
}

#[test]
fn a_dropped_future_frees_its_seat_whenever_it_goes() {
    check_bounded(3, || {
        let (scene, runs) = with_runs(2);
        let mut dropped = Box::pin(scene.it.wait_async());
        assert!(poll_once(dropped.as_mut()).is_pending());
        let remover = scene.spawn(|scene| scene.it.remove_participants(1));
        drop(dropped);
        let phase = scene.it.wait().unwrap();
        assert!(phase.is_leader());
        assert_eq!(runs.0.get(), phase.number() + 1);
        remover.join().unwrap().unwrap();
    });
}
