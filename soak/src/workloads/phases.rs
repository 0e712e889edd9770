//! Constructs that release everyone at once. Nobody may be released early, and nobody left behind.

use std::sync::Arc;

use smol::future::yield_now;
use sync_hybrid::{
    Barrier, BarrierError, CancellationToken, CountdownEvent, ManualResetEvent, WaitError,
};

use crate::actor::{Actor, Neglect};
use crate::checks::Tally;
use crate::faults::planned_panic;
use crate::round::{Cast, Workload};

macro_rules! wait_for {
    ($actor:ident, $event:expr) => {
        $actor
            .wait(
                Neglect::Harmless,
                || $event.wait(),
                || $event.try_wait().then_some(()),
                |limit| $event.wait_within(limit),
                || $event.wait_async(),
            )
            .await
    };
}

/// An event for each step, which the parties take turns to set.
pub struct Announced(Vec<(ManualResetEvent, Tally)>, Cast);

impl Workload for Announced {
    fn new(cast: Cast) -> Self {
        let event = || (ManualResetEvent::new(false), Tally::default());
        Self(cast.per_step(event), cast)
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let (event, news) = &self.0[actor.step];
        if actor.step % self.1.parties() == actor.index {
            news.add(1);
            event.set();
            event.reset();
            actor.dawdle().await;
            event.set();
        }
        wait_for!(actor, event)?;
        assert_eq!(news.get(), 1, "a wait ended before the event was set");
        Some(())
    }

    fn finish(self) {
        assert!(self.0.iter().all(|(event, _)| event.is_set()));
    }
}

/// A token for each step, which the others watch through descendants and callbacks.
pub struct Cancelled {
    tokens: Vec<(CancellationToken, Tally)>,
    registrations: std::sync::Mutex<Vec<sync_primitives::Registration>>,
    called: Arc<Tally>,
    cast: Cast,
}

impl Workload for Cancelled {
    fn new(cast: Cast) -> Self {
        Self {
            tokens: cast.per_step(Default::default),
            registrations: Default::default(),
            called: Arc::default(),
            cast,
        }
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let (root, news) = &self.tokens[actor.step];
        let called = Arc::clone(&self.called);
        let registration = root.on_cancel(move || _ = called.add(1));
        self.registrations.lock().unwrap().push(registration);
        if actor.step % self.cast.parties() == actor.index {
            news.add(1);
            root.cancel();
        }
        let token = match actor.rng.below(3) {
            0 => root.clone(),
            1 => root.child().child(),
            _ => CancellationToken::linked(&[&CancellationToken::new(), &root.child()]),
        };
        let _fleeting = token.on_cancel(|| ());
        wait_for!(actor, token)?;
        assert_eq!(news.get(), 1, "a token was cancelled before its root");
        Some(())
    }

    fn finish(self) {
        let expected = self.cast.parties() * self.cast.steps;
        assert_eq!(self.called.get(), expected, "each callback runs once");
    }
}

pub struct CountedDown(Vec<(CountdownEvent, Tally)>, Cast);

impl Workload for CountedDown {
    fn new(cast: Cast) -> Self {
        let event = || (CountdownEvent::new(cast.parties()), Tally::default());
        Self(cast.per_step(event), cast)
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let (event, arrived) = &self.0[actor.step];
        let ticket = event.enlist().expect("this party has yet to signal");
        assert_eq!(event.signal(1), Ok(false), "the ticket is outstanding");
        actor.dawdle().await;
        arrived.add(1);
        actor.may_panic();
        drop(ticket);
        wait_for!(actor, event)?;
        assert_eq!(arrived.get(), self.1.parties(), "a wait ended early");
        Some(())
    }

    fn finish(self) {
        assert!(self.0.iter().all(|(event, _)| event.count() == 0));
    }
}

/// A party that gives up falls behind, so each removes itself when it has taken its steps.
pub struct InStep(Barrier, Arc<Tally>);

impl Workload for InStep {
    fn new(cast: Cast) -> Self {
        let actions = Arc::new(Tally::default());
        let counted = Arc::clone(&actions);
        let action = move |phase: u64| {
            assert_eq!(counted.add(1) as u64, phase, "each phase has one action");
            if phase % 16 == 7 {
                planned_panic();
            }
        };
        Self(Barrier::with_action(cast.parties(), action), actions)
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let barrier = &self.0;
        let arriving = actor.wait(
            Neglect::Blocks,
            || barrier.wait(),
            || None,
            |limit| match barrier.wait_within(limit) {
                Err(BarrierError::TimedOut) => Err(WaitError::TimedOut),
                Err(BarrierError::Cancelled) => Err(WaitError::Cancelled),
                outcome => Ok(outcome),
            },
            || barrier.wait_async(),
        );
        let phase = match arriving.await? {
            // The second is for one whose dropped future had counted, while the action still runs.
            Err(BarrierError::ActionPanicked | BarrierError::TooManyArrivals) => return None,
            outcome => outcome.expect("it is a participant"),
        };
        actor.dawdle().await;
        let ended = (barrier.phase(), self.1.get() as u64);
        let expected = (phase.number() + 1, phase.number() + 1);
        assert_eq!(ended, expected, "a phase ended without this party");
        Some(())
    }

    async fn leave(&self, _: &mut Actor) {
        // It is refused while an action runs.
        while self.0.remove_participants(1) == Err(BarrierError::TooManyRemoved) {
            std::thread::yield_now();
            yield_now().await;
        }
    }

    fn finish(self) {
        assert_eq!((self.0.participants(), self.0.remaining()), (0, 0));
        assert_eq!(self.0.phase(), self.1.get() as u64);
    }
}
