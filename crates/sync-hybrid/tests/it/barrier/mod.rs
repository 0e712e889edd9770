mod action;
mod parties;

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use static_assertions::assert_impl_all;
use sync_hybrid::{Barrier, BarrierError, Phase, WaitError, WaitLimit, block_on};
use testkit::{hazard_suite, hazards::Subject, trace};

use crate::forms::{Form, answer_wait};

assert_impl_all!(Barrier: Send, Sync, std::panic::RefUnwindSafe);
assert_impl_all!(BarrierError: std::error::Error, Send, Sync);

/// Separates the failures of a limit from the others.
fn by_limit(outcome: Result<Phase, BarrierError>) -> Result<Result<(), BarrierError>, WaitError> {
    match outcome {
        Err(BarrierError::TimedOut) => Err(WaitError::TimedOut),
        Err(BarrierError::Cancelled) => Err(WaitError::Cancelled),
        other => Ok(other.map(drop)),
    }
}

/// More participants than ever arrive. It opens by removing them down to one, who never waits.
#[derive(Debug)]
struct Crowd(Barrier);

impl Subject for Crowd {
    fn new() -> Self {
        Self(Barrier::new(1000))
    }

    fn hold(&self, meanwhile: impl FnOnce()) {
        meanwhile();
        while self.0.participants() > 1 {
            self.0.remove_participants(1).unwrap();
        }
    }

    fn wait(&self, inside: impl FnOnce()) {
        self.0.wait().unwrap();
        inside();
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: impl FnOnce()) -> Result<(), WaitError> {
        by_limit(self.0.wait_within(limit))?.unwrap();
        inside();
        Ok(())
    }

    async fn wait_async(&self, inside: impl FnOnce() + Send) {
        self.0.wait_async().await.unwrap();
        inside();
    }
}

hazard_suite!(hazards, Crowd, Signal);

fn wait_in(form: Form, barrier: &Barrier, limit: WaitLimit<'_>) -> Result<Phase, BarrierError> {
    match form {
        Form::Blocking => barrier.wait_within(limit),
        Form::Async => block_on(barrier.wait_within_async(limit)),
    }
}

/// A barrier whose action counts its runs, and checks the phase that it is given.
fn counting(participants: usize) -> (Barrier, Arc<AtomicU64>) {
    let runs = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&runs);
    let action = move |phase| assert_eq!(counter.fetch_add(1, Relaxed), phase);
    (Barrier::with_action(participants, action), runs)
}

#[test]
fn answers_as_dotnet_does() {
    for form in Form::BOTH {
        trace::replay(
            include_str!("../../traces/barrier.trace"),
            |new| counting(new.arg(0)),
            |(barrier, runs), call| match call.name {
                "add" => trace::or_error(barrier.add_participants(call.arg(0))),
                "remove" => {
                    trace::or_error(barrier.remove_participants(call.arg(0)).map(trace::ok))
                }
                "phase" => barrier.phase().to_string(),
                "participants" => barrier.participants().to_string(),
                "remaining" => barrier.remaining().to_string(),
                "actions_run" => runs.load(Relaxed).to_string(),
                _ => {
                    let mut misuse = Ok(());
                    let answer = answer_wait(call, |limit| {
                        by_limit(wait_in(form, barrier, limit)).map(|outcome| misuse = outcome)
                    });
                    trace::or_error(misuse.map(|()| answer))
                }
            },
        );
    }
}
