//! One round: threads and tasks take their steps on a workload, and then it must be at rest.
//!
//! Rounds are short because traffic hides a lost wake-up. At the end of one there is none, so the
//! waiter that was forgotten hangs, and the watchdog sees it.

use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use smol::future::FutureExt;
use sync_primitives::block_on;
use testkit::Rng;
use testkit::os::ThreadProbe;

use crate::actor::{Actor, Doomed};
use crate::faults::{Event, is_planned, is_poison};

/// The size of a round. It has at least one thread and two tasks.
#[derive(Clone, Copy, Debug)]
pub struct Cast {
    pub threads: usize,
    pub tasks: usize,
    /// How many each party takes.
    pub steps: usize,
}

impl Cast {
    pub fn parties(&self) -> usize {
        self.threads + self.tasks
    }

    pub fn per_step<T>(&self, make: impl FnMut() -> T) -> Vec<T> {
        std::iter::repeat_with(make).take(self.steps).collect()
    }
}

/// A use of a construct in which every wait without a limit must end.
pub trait Workload: Sync + Sized {
    /// Whether a step may find a lock poisoned by another's planned panic.
    const POISONS: bool = false;

    fn new(cast: Cast) -> Self;

    /// Returns `None` if it gave up waiting.
    async fn step(&self, actor: &mut Actor) -> Option<()>;

    /// Runs after each planned panic.
    fn recover(&self) {}

    /// Runs after a party's last step.
    async fn leave(&self, _actor: &mut Actor) {}

    /// Checks the state once everyone has left.
    fn finish(self);
}

type Life<'a> = Pin<Box<dyn Future<Output = usize> + 'a>>;

/// Plays a round, and returns how many steps went through.
pub fn play<W: Workload>(cast: Cast, rng: &mut Rng) -> usize {
    let workload = W::new(cast);
    let done = stage(cast, rng, &|actor| Box::pin(live(&workload, cast, actor)));
    workload.finish();
    done
}

async fn live<W: Workload>(workload: &W, cast: Cast, mut actor: Actor) -> usize {
    let mut done = 0;
    for step in 0..cast.steps {
        actor.step = step;
        match AssertUnwindSafe(workload.step(&mut actor))
            .catch_unwind()
            .await
        {
            Ok(outcome) => done += usize::from(outcome.is_some()),
            Err(payload) if is_planned(&*payload) => workload.recover(),
            Err(payload) => assert!(W::POISONS && is_poison(&*payload), "an unplanned panic"),
        }
        actor.dawdle().await;
    }
    workload.leave(&mut actor).await;
    done
}

fn stage<'a>(cast: Cast, rng: &mut Rng, live: &(dyn Fn(Actor) -> Life<'a> + Sync)) -> usize {
    let doomed = Doomed::default();
    let mut places: Vec<usize> = (0..cast.parties()).collect();
    rng.shuffle(&mut places);
    let mut actors = |count: usize, is_task: bool| -> Vec<Actor> {
        let actor = |index| Actor {
            rng: rng.fork(),
            index,
            step: 0,
            is_task,
            doomed: Doomed::clone(&doomed),
        };
        places.drain(..count).map(actor).collect()
    };
    let threads = actors(cast.threads, false);
    let executors = [cast.tasks / 2, cast.tasks.div_ceil(2)].map(|count| actors(count, true));
    let mut meddler = rng.fork();
    let start = &Barrier::new(cast.threads + 3);
    thread::scope(|scope| {
        let mut running = Vec::new();
        let mut spawn = |actors: Vec<Actor>, executor: fn(Vec<Life<'a>>) -> usize| {
            let run = move || {
                start.wait();
                executor(actors.into_iter().map(live).collect())
            };
            let name = thread::current().name().unwrap_or_default().to_owned();
            let thread = thread::Builder::new().name(name).spawn_scoped(scope, run);
            running.push(thread.expect("cannot start a thread"));
        };
        for actor in threads {
            spawn(vec![actor], |lives| lives.into_iter().map(block_on).sum());
        }
        for actors in executors {
            spawn(actors, as_tasks);
        }
        let everyone = ThreadProbe::all().unwrap_or_default();
        start.wait();
        while !running.iter().all(|thread| thread.is_finished()) {
            meddle(&mut meddler, &doomed, &everyone);
        }
        running.into_iter().map(|t| t.join().unwrap()).sum()
    })
}

/// Gives each a waker of its own, so that one's wake-up does not make up for another's.
fn as_tasks(lives: Vec<Life<'_>>) -> usize {
    let executor = smol::LocalExecutor::new();
    let tasks: Vec<_> = lives.into_iter().map(|life| executor.spawn(life)).collect();
    let finish = |task| smol::future::block_on(executor.run(task));
    tasks.into_iter().map(finish).sum()
}

/// Cancels the doomed token, and signals some thread, be it the library's timer.
fn meddle(rng: &mut Rng, doomed: &Doomed, threads: &[ThreadProbe]) {
    thread::sleep(Duration::from_micros(rng.below(600) as u64));
    let token = std::mem::take(&mut *doomed.lock().unwrap());
    token.cancel();
    // It fails for a thread that has ended.
    if !threads.is_empty() && threads[rng.below(threads.len())].interrupt().is_ok() {
        Event::Signal.record();
    }
}
