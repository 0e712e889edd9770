//! The workers of a pair that was given no pool.

use std::sync::Arc;
#[cfg(not(loom))]
use std::thread;

use crossbeam_queue::SegQueue;
#[cfg(loom)]
use loom::thread;
use sync_primitives::{
    shim::atomic::{
        AtomicUsize,
        Ordering::{Acquire, Relaxed, Release},
    },
    wait_queue::{self, Key, Lane, Queue, Signal},
};

use super::Job;

pub(super) type Worker = thread::JoinHandle<()>;

const AWAITED: usize = 1;
const ONE_TICKET: usize = 2;

/// A worker takes a ticket, and then a job. If there is no job, the ticket tells it to stop.
struct Shared {
    jobs: SegQueue<Job>,
    /// The tickets, which memory limits long before they could wrap, and `AWAITED`.
    state: AtomicUsize,
}

/// The only way to reach the workers. They stop once it has been dropped.
pub(super) struct Pool {
    shared: Arc<Shared>,
    workers: usize,
}

impl Pool {
    pub(super) fn start(workers: usize) -> (Self, Vec<Worker>) {
        let shared = Arc::new(Shared {
            jobs: SegQueue::new(),
            state: AtomicUsize::new(0),
        });
        let mut pool = Self { shared, workers: 0 };
        let start_one = |number| {
            let shared = Arc::clone(&pool.shared);
            let builder = thread::Builder::new().name(format!("scheduler-pair-{number}"));
            let worker = builder
                .spawn(move || shared.work())
                .expect("cannot start a SchedulerPair's worker");
            pool.workers += 1;
            worker
        };
        let threads = (0..workers).map(start_one).collect();
        (pool, threads)
    }

    pub(super) fn spawn(&self, job: Job) {
        self.shared.jobs.push(job);
        self.shared.issue(1);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.issue(self.workers);
    }
}

impl Shared {
    fn issue(&self, tickets: usize) {
        // Release: pairs with the exchange in `try_take`, so that the worker finds the job.
        if self.state.fetch_add(tickets * ONE_TICKET, Release) & AWAITED != 0 {
            self.settle(&mut wait_queue::lock_to_wake(self.key()));
        }
    }

    fn work(&self) {
        loop {
            wait_queue::wait(self);
            match self.jobs.pop() {
                Some(job) => job.run(),
                None => return,
            }
        }
    }
}

impl Signal for Shared {
    fn key(&self) -> Key {
        Key::of(&self.state)
    }

    fn try_take(&self) -> bool {
        // Acquire: pairs with the addition in `issue`.
        self.state
            .fetch_update(Acquire, Relaxed, |state| state.checked_sub(ONE_TICKET))
            .is_ok()
    }

    fn expects_waiters(&self) -> bool {
        // Relaxed: the queue lock orders the changes of this bit.
        self.state.load(Relaxed) & AWAITED != 0
    }

    fn accepts(&self, _: usize) -> bool {
        false
    }

    fn settle(&self, queue: &mut Queue) {
        // Relaxed, with no partner: an exchange sees every earlier `issue`, and later ones see it.
        if queue.is_empty() {
            self.state.fetch_and(!AWAITED, Relaxed);
        } else {
            let tickets = self.state.fetch_or(AWAITED, Relaxed) / ONE_TICKET;
            while queue.woken(Lane::FIRST) < tickets && queue.nudge(Lane::FIRST) {}
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_stray_grant_does_not_stop_a_worker() {
        let _watchdog = testkit::watchdog();
        let (pool, mut workers) = Pool::start(1);
        let worker = workers.remove(0);
        let grant = || wait_queue::lock(pool.shared.key()).grant(Lane::FIRST, 0);
        for _ in 0..2 {
            testkit::wait_until(|| grant() || worker.is_finished());
        }
        assert!(!worker.is_finished());
        drop(pool);
        worker.join().unwrap();
    }
}
