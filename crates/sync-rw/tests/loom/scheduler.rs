//! `SchedulerPair`: every job runs, in its turn, and its handle and the pair's drop hear of it.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use loom::{cell::UnsafeCell, thread};
use sync_primitives::model;
use sync_rw::{CancellationToken, Job, JobHandle, SchedulerPair, block_on};

use crate::scene::{SECOND, models};

struct Count(UnsafeCell<usize>);

// SAFETY: loom fails the model if two accesses race.
unsafe impl Sync for Count {}

impl Count {
    fn new() -> Arc<Self> {
        Arc::new(Self(UnsafeCell::new(0)))
    }

    fn get(&self) -> usize {
        // SAFETY: as for `Sync`.
        self.0.with(|count| unsafe { *count })
    }

    fn add(self: &Arc<Self>, pair: &SchedulerPair) -> JobHandle<()> {
        let this = Arc::clone(self);
        // SAFETY: as for `Sync`.
        pair.exclusive(move || this.0.with_mut(|count| unsafe { *count += 1 }))
    }

    fn read(self: &Arc<Self>, pair: &SchedulerPair) -> JobHandle<usize> {
        let this = Arc::clone(self);
        pair.concurrent(move || this.get())
    }
}

/// Gives the first job a thread. Later ones run on whichever thread finds that their turn has come.
fn on_threads(model: impl FnOnce(SchedulerPair, Arc<Count>)) {
    let first = Arc::new(Mutex::new(None));
    let (spawned, is_first) = (Arc::clone(&first), AtomicBool::new(true));
    let spawn = move |job: Job| {
        if is_first.swap(false, Relaxed) {
            let thread = thread::spawn(|| job.run());
            *spawned.lock().unwrap() = Some(thread);
        } else {
            job.run();
        }
    };
    model(SchedulerPair::with_spawner(spawn), Count::new());
    let thread = first.lock().unwrap().take();
    thread.unwrap().join().unwrap();
}

models! {
    jobs_take_turns: 2 => on_threads(|pair, count| {
        let before = count.read(&pair);
        count.add(&pair);
        assert_eq!(block_on(before).unwrap(), 0);
        drop(pair);
        assert_eq!(count.get(), 1);
    });
    a_worker_misses_no_job: 2 => {
        let (pair, count) = (SchedulerPair::new(1), Count::new());
        count.add(&pair);
        assert_eq!(count.read(&pair).join().unwrap(), 1);
    };
    a_job_sees_what_came_before_it_was_submitted: 1 => {
        // The fence of the unlock before it would otherwise publish the job.
        model::unfenced_unlocks();
        let (pair, count) = (SchedulerPair::new(1), Count::new());
        assert_eq!(count.read(&pair).join().unwrap(), 0);
    };
    a_deferred_job_is_not_left_behind: 2 => {
        // The spawner submits the second job, which the first waits for.
        let home = Arc::new(Mutex::new(None::<Arc<SchedulerPair>>));
        let (threads, second) = (Arc::new(Mutex::new(Vec::new())), CancellationToken::new());
        let (own, spawned, ran) = (Arc::clone(&home), Arc::clone(&threads), second.clone());
        let pair = Arc::new(SchedulerPair::with_spawner(move |job| {
            let pair = own.lock().unwrap().take();
            let Some(pair) = pair else { return job.run() };
            let ran = ran.clone();
            pair.concurrent(move || ran.cancel());
            let thread = thread::spawn(|| job.run());
            spawned.lock().unwrap().push(thread);
        }));
        *home.lock().unwrap() = Some(Arc::clone(&pair));
        pair.concurrent(move || second.wait());
        let thread = threads.lock().unwrap().pop();
        thread.unwrap().join().unwrap();
    };
    every_worker_stops: 1 => drop(SchedulerPair::new(2));
    a_drop_waits_for_the_job: 2 => {
        let (pair, count) = (SchedulerPair::new(1), Count::new());
        count.add(&pair);
        drop(pair);
        assert_eq!(count.get(), 1);
    };
    a_join_times_out: 2 => on_threads(|pair, count| {
        let (job, deadline) = (count.add(&pair), model::now() + SECOND);
        let clock = thread::spawn(|| model::advance(SECOND));
        job.join_within(deadline).unwrap_or_else(|(job, _)| job.join()).unwrap();
        assert_eq!(count.get(), 1);
        clock.join().unwrap();
    });
}
