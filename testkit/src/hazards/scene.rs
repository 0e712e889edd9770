//! One object under test, and the parties that a row arranges around it.
//!
//! Threads are never scoped, so that a failed assertion ends the test instead of waiting for them.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::{Poll, Waker};
use std::thread::{self, JoinHandle};

use sync_primitives::within;

use super::Kind;
use super::form::{Form, Limit, Outcome};
use super::gate::Gate;
use super::occupancy::Occupancy;
use crate::{CountingWaker, poll_with, wait_until};

pub(super) type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;

/// A shared handle on the object. Every wait made through it checks exclusion.
#[derive(Clone)]
pub(super) struct Scene {
    pub(super) gate: Arc<dyn Gate>,
    kind: Kind,
    occupancy: Arc<Occupancy>,
}

impl Scene {
    pub(super) fn new(gate: Arc<dyn Gate>, kind: Kind) -> Self {
        let occupancy = Arc::default();
        Self {
            gate,
            kind,
            occupancy,
        }
    }

    pub(super) fn waiters(&self) -> usize {
        self.gate.waiters()
    }

    #[track_caller]
    pub(super) fn await_waiters(&self, count: usize) {
        wait_until(|| self.waiters() == count);
    }

    /// Runs `meanwhile` on this thread with the gate shut. It must not wait on the object itself,
    /// which may belong to this thread.
    pub(super) fn holding<R>(&self, meanwhile: impl FnOnce() -> R) -> R {
        let (mut meanwhile, mut result) = (Some(meanwhile), None);
        self.gate.hold(&mut || {
            let run = || result = meanwhile.take().map(|meanwhile| meanwhile());
            self.occupancy.visit(true, run);
        });
        result.expect("`hold` did not call `meanwhile`")
    }

    /// Shuts the gate from another thread.
    #[track_caller]
    pub(super) fn hold(&self) -> Held {
        let (release, released) = mpsc::channel::<()>();
        let (confirm, confirmed) = mpsc::channel();
        let holder = self.spawn(move |scene| {
            scene.holding(|| {
                confirm.send(()).expect("the row is waiting");
                released.recv().expect_err("the sender is only dropped");
            });
        });
        confirmed.recv().expect("the holder panicked");
        Held { release, holder }
    }

    /// Runs `wait`, and checks that it entered if and only if it says so.
    fn checked(&self, work: impl Fn() + Sync, wait: impl FnOnce(&(dyn Fn() + Sync)) -> bool) {
        let entered = AtomicBool::new(false);
        let succeeded = wait(&|| self.enter(&entered, &work));
        assert_eq!(succeeded, entered.into_inner(), "succeeded, and entered");
    }

    fn enter(&self, entered: &AtomicBool, work: impl FnOnce()) {
        assert!(!entered.swap(true, Relaxed), "one wait entered twice");
        self.occupancy.visit(self.kind == Kind::Exclusive, work);
    }

    pub(super) fn try_wait(&self) -> bool {
        let mut succeeded = false;
        self.checked(nothing, |inside| {
            succeeded = self.gate.try_wait(inside);
            succeeded
        });
        succeeded
    }

    pub(super) fn wait(&self, form: &Form) -> Outcome {
        self.wait_and(form, nothing)
    }

    /// Waits on this thread, and does `work` inside.
    pub(super) fn wait_and(&self, form: &Form, work: impl Fn() + Sync) -> Outcome {
        let mut outcome = Ok(());
        self.checked(work, |inside| {
            outcome = form.run(&*self.gate, inside);
            outcome.is_ok()
        });
        outcome
    }

    /// The async form, under `within` unless the limit is `None`.
    pub(super) fn future(&self, limit: Limit) -> BoxFuture<Outcome> {
        let scene = self.clone();
        Box::pin(async move {
            let entered = AtomicBool::new(false);
            let inside = || scene.enter(&entered, nothing);
            let wait = Box::into_pin(scene.gate.boxed_wait(&inside));
            let outcome = match &limit {
                Limit::None => {
                    wait.await;
                    Ok(())
                }
                limit => within(limit.get(), wait).await,
            };
            assert_eq!(
                outcome.is_ok(),
                entered.load(Relaxed),
                "succeeded, and entered"
            );
            outcome
        })
    }

    /// Runs `work` on a new thread.
    pub(super) fn spawn<R: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> R + Send + 'static,
    ) -> Party<R> {
        let scene = self.clone();
        Party(thread::spawn(move || work(&scene)))
    }

    /// Like `spawn`, for `work` that waits: returns once it is queued. Nobody may leave meanwhile.
    #[track_caller]
    pub(super) fn queue_with<R: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> R + Send + 'static,
    ) -> Party<R> {
        self.queue_unless(|| false, work)
    }

    #[track_caller]
    fn queue_unless<R: Send + 'static>(
        &self,
        count_is_lost: impl Fn() -> bool,
        work: impl FnOnce(&Self) -> R + Send + 'static,
    ) -> Party<R> {
        let before = self.waiters();
        let party = self.spawn(work);
        wait_until(|| self.waiters() > before || party.is_finished() || count_is_lost());
        assert!(!party.is_finished(), "a wait at a shut gate returned");
        party
    }

    /// Queues a thread.
    #[track_caller]
    pub(super) fn queue(&self, form: Form) -> Party<Outcome> {
        self.queue_with(move |scene| scene.wait(&form))
    }

    /// Queues a thread behind a task that nobody polls. A held lock may wake that task for no
    /// reason and then set it aside, after which the count says nothing; the row then goes on
    /// without knowing, which to a lock makes no difference.
    #[track_caller]
    pub(super) fn queue_behind(&self, is_woken: impl Fn() -> bool, form: Form) -> Party<Outcome> {
        let count_is_lost = || self.kind.is_lock() && is_woken();
        self.queue_unless(count_is_lost, move |scene| scene.wait(&form))
    }

    /// A task that has not been polled yet.
    pub(super) fn task(&self, limit: Limit) -> Task {
        Task {
            future: self.future(limit),
            waker: CountingWaker::new(),
            wakes_seen: 0,
        }
    }

    /// Queues a task.
    #[track_caller]
    pub(super) fn queue_task(&self, limit: Limit) -> Task {
        let mut task = self.task(limit);
        assert_eq!(task.poll(), Poll::Pending, "the gate is shut");
        task
    }

    /// Asserts, when every party has left, that none left anything behind.
    #[track_caller]
    pub(super) fn assert_at_rest(&self) {
        assert_eq!(self.waiters(), 0, "waiters left in the queue");
        if self.kind.is_lock() {
            assert!(self.try_wait(), "it did not end free");
            self.holding(nothing);
        }
    }
}

pub(super) fn nothing() {}

/// A gate that another thread keeps shut.
pub(super) struct Held {
    release: mpsc::Sender<()>,
    holder: Party<()>,
}

impl Held {
    pub(super) fn thread(&self) -> thread::ThreadId {
        self.holder.thread().id()
    }

    /// Returns when the release is complete, and fails if it panicked.
    #[track_caller]
    pub(super) fn release(self) {
        self.start_release().finish();
    }

    /// Returns the holder without waiting for it.
    pub(super) fn start_release(self) -> Party<()> {
        drop(self.release);
        self.holder
    }
}

/// A thread with a part in a row.
pub(super) struct Party<R>(JoinHandle<R>);

impl<R> Party<R> {
    pub(super) fn is_finished(&self) -> bool {
        self.0.is_finished()
    }

    pub(super) fn thread(&self) -> &thread::Thread {
        self.0.thread()
    }

    #[track_caller]
    pub(super) fn finish(self) -> R {
        wait_until(|| self.is_finished());
        self.0.join().expect("a party panicked")
    }
}

impl Party<Outcome> {
    #[track_caller]
    pub(super) fn assert_gets_in(self) {
        assert_eq!(self.finish(), Ok(()));
    }
}

/// A future that the row polls by hand.
pub(super) struct Task {
    future: BoxFuture<Outcome>,
    pub(super) waker: CountingWaker,
    wakes_seen: usize,
}

impl Task {
    pub(super) fn poll(&mut self) -> Poll<Outcome> {
        self.wakes_seen = self.waker.wakes();
        self.waker.poll(self.future.as_mut())
    }

    /// Polls it as another task would.
    pub(super) fn poll_with(&mut self, waker: &Waker) -> Poll<Outcome> {
        poll_with(self.future.as_mut(), waker)
    }

    pub(super) fn is_woken(&self) -> bool {
        self.waker.wakes() > self.wakes_seen
    }

    /// Polls it after each wake-up, and only then, until it is done.
    #[track_caller]
    pub(super) fn finish(&mut self) -> Outcome {
        loop {
            wait_until(|| self.is_woken());
            if let Poll::Ready(outcome) = self.poll() {
                return outcome;
            }
        }
    }
}
