//! What waiting must not cost: allocations, system calls, and CPU time while asleep.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::stray::queue_probed;
use crate::alloc::{assert_no_allocation, measure};
use crate::hazards::Suite;
use crate::hazards::scene::nothing;
use crate::os::{self, ThreadProbe};
use crate::{in_own_process, or_not_run, scaled, wait_until};

/// Work that releases with nobody waiting and passes an open gate in each form. It can run twice.
fn uncontended(suite: &Suite) -> impl FnMut() + Send + use<> {
    let (unheld, ready, forms) = (suite.rounds(2), suite.ready_scene(), suite.forms());
    let mut run = 0;
    move || {
        unheld[run].holding(nothing);
        run += 1;
        let Some(ready) = &ready else { return };
        for _ in 0..scaled(50) {
            assert!(ready.try_wait());
            for form in &forms {
                assert_eq!(ready.wait(form), Ok(()));
            }
        }
    }
}

/// Once warmed up, nothing allocates without contention.
pub fn no_allocation_without_contention(suite: &Suite) {
    let mut work = uncontended(suite);
    work();
    assert_no_allocation(work);
}

/// Nor does anything enter the kernel.
pub fn no_system_call_without_contention(suite: &Suite) {
    in_own_process(|| {
        let call = or_not_run!(os::first_system_call(uncontended(suite)));
        assert_eq!(call, None, "the system call with this number was made");
    });
}

/// Neither the waiter nor the releaser allocates, once both have been through it.
pub fn no_allocation_in_steady_state(suite: &Suite) {
    const ROUNDS: usize = 12;
    /// Starting the timer thread, or growing what all tests share, may fall into any round.
    const SETTING_UP: usize = 3;

    for form in suite.forms() {
        let (rounds, name) = (suite.rounds(ROUNDS), format!("{form:?}"));
        // Odd while the gate is shut for the waiter, and even once it is through.
        let step = Arc::new(AtomicUsize::new(0));
        let waiter = rounds[0].spawn({
            let (rounds, step) = (rounds.clone(), Arc::clone(&step));
            move |_| {
                let allocating = rounds.iter().filter(|scene| {
                    wait_until(|| step.load(Relaxed) % 2 == 1);
                    let (outcome, usage) = measure(|| scene.wait(&form));
                    assert_eq!(outcome, Ok(()));
                    step.fetch_add(1, Relaxed);
                    usage.allocations > 0
                });
                allocating.count()
            }
        });
        let allocating = rounds.iter().filter(|scene| {
            let ((), usage) = measure(|| {
                scene.holding(|| {
                    step.fetch_add(1, Relaxed);
                    scene.await_waiters(1);
                });
            });
            wait_until(|| step.load(Relaxed).is_multiple_of(2));
            usage.allocations > 0
        });
        let (releases, waits) = (allocating.count(), waiter.finish());
        assert!(
            releases <= SETTING_UP && waits <= SETTING_UP,
            "{name}: of {ROUNDS} rounds, {releases} releases and {waits} waits allocated"
        );
    }
}

/// A waiter in any form is never scheduled while the gate stays shut.
pub fn sleeper_uses_no_cpu(suite: &Suite) {
    or_not_run!(ThreadProbe::current());
    let scene = suite.scene();
    let held = scene.hold();
    let (waiters, probes) = queue_probed(suite, &scene);
    wait_until(|| probes.iter().all(|probe| probe.is_asleep()));
    os::assert_asleep(&probes, Duration::from_millis(60));
    held.release();
    for waiter in waiters {
        waiter.assert_gets_in();
    }
}
