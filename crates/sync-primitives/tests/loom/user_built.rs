//! The parts of the wait queue that this crate's own constructs do not use.

use std::{pin::pin, sync::Arc};

use loom::thread;
use sync_primitives::{
    block_on,
    model::{self, check},
    shim::atomic::{AtomicU8, Ordering::Relaxed},
    wait_queue::{self, Key, Lane, Protocol, Queue, Signal, Step, Turn},
};
use testkit::CountingWaker;

const OPEN: u8 = 1;
const AWAITED: u8 = 2;

/// Every access is `Relaxed`, with no partner: it guards no data.
#[derive(Default)]
struct Gate(AtomicU8);

impl Signal for Gate {
    fn key(&self) -> Key {
        Key::of(&self.0)
    }
    fn try_take(&self) -> bool {
        self.0.load(Relaxed) & OPEN != 0
    }
    fn expects_waiters(&self) -> bool {
        self.0.load(Relaxed) & AWAITED != 0
    }
    fn settle(&self, _: &mut Queue) {
        self.0.fetch_or(AWAITED, Relaxed);
    }
    fn pass_on(&self, queue: &mut Queue) {
        queue.grant(Lane::FIRST, 0);
    }
}

/// The gate's `settle` wakes nobody, so it is the queue that must.
#[test]
fn a_dropped_future_passes_on_its_nudge_or_its_grant() {
    let wake_ups: [fn(&mut Queue) -> bool; 2] = [
        |queue| queue.nudge(Lane::FIRST),
        |queue| queue.grant(Lane::FIRST, 0),
    ];
    for wake in wake_ups {
        check(move || {
            let (gate, task) = (Gate::default(), CountingWaker::new());
            let [mut first, mut second] = [(); 2].map(|()| Box::pin(wait_queue::wait_async(&gate)));
            assert!(testkit::poll_once(first.as_mut()).is_pending());
            assert!(task.poll(second.as_mut()).is_pending());
            assert!(wake(&mut wait_queue::lock(gate.key())));
            drop(first);
            assert_eq!(task.wakes(), 1);
        });
    }
}

#[test]
fn nudge_all_reaches_a_thread_and_a_task() {
    check(|| {
        let gate = Arc::<Gate>::default();
        let ways: [fn(&Gate); 2] = [
            |gate| wait_queue::wait(gate),
            |gate| block_on(wait_queue::wait_async(gate)),
        ];
        let waiters = ways.map(|wait| {
            let gate = Arc::clone(&gate);
            thread::spawn(move || wait(&gate))
        });
        gate.0.fetch_or(OPEN, Relaxed);
        wait_queue::lock(gate.key()).nudge_all(Lane::FIRST);
        waiters.into_iter().for_each(|one| one.join().unwrap());
    });
}

#[test]
fn a_waiter_that_the_state_does_not_record_is_woken_as_it_is_thrown_out() {
    check(|| {
        let (gate, task) = (Gate::default(), CountingWaker::new());
        let mut earlier = pin!(wait_queue::wait_async(&gate));
        assert!(task.poll(earlier.as_mut()).is_pending());
        // As if another construct had been built at this address.
        gate.0.store(0, Relaxed);
        let mut later = pin!(wait_queue::wait_async(&gate));
        assert!(testkit::poll_once(later.as_mut()).is_pending());
        let listed = wait_queue::lock(gate.key()).len(Lane::FIRST);
        assert_eq!((task.wakes(), listed), (1, 1));
    });
}

/// Loses three times, nudging itself whenever it is asleep, and writes down each call.
#[derive(Default)]
struct Loser(Vec<&'static str>);

impl Protocol for Loser {
    type Output = ();

    fn key(&self) -> Key {
        Key::of(self)
    }
    fn try_now(&mut self, _: Turn) -> Option<()> {
        None
    }
    fn spin(&mut self, _: Turn) -> Option<()> {
        self.0.push("spin");
        None
    }
    fn expects_waiters(&self) -> bool {
        true
    }
    fn attempt(&mut self, _: &mut Queue, _: Turn) -> Step<()> {
        self.0.push("attempt");
        match self.0.iter().filter(|call| **call == "attempt").count() {
            4 => Step::Done(()),
            _ => Step::Spin,
        }
    }
    fn settle(&mut self, queue: &mut Queue) {
        self.0.push("settle");
        queue.nudge(Lane::FIRST);
    }
}

#[test]
fn a_waiter_settles_before_it_sleeps_spins_naps_or_returns() {
    check(|| {
        model::never_overdue();
        let mut loser = Loser::default();
        wait_queue::wait(&mut loser);
        let expected = "spin attempt settle attempt settle spin attempt settle attempt settle";
        assert_eq!(loser.0.join(" "), expected);
    });
}
