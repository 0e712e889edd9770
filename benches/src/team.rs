//! Threads that start together, timed from the start signal until the last one is done.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Barrier, OnceLock};
use std::time::{Duration, Instant};
use std::{panic, process, thread};

use crate::machine::{cpu_time, spread};
use crate::{Metric, Padded, Sample};

/// Times a fixed amount of work: `body(index)` once on each of `threads` threads, which
/// together do `operations` operations. Spawning and joining are not timed.
pub fn together(threads: usize, operations: u64, body: impl Fn(usize) + Sync) -> Sample {
    let body = &body;
    let (span, _) = race(threads, None, |index| move |_: &Stop| body(index));
    span.sample(operations, threads)
}

/// Ends the process when any thread panics, since the others would wait for it, or after `limit`.
pub fn end_on_panic_or_hang(limit: Duration) {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        print(info);
        process::exit(101);
    }));
    thread::spawn(move || {
        thread::sleep(limit);
        panic!("not finished in {limit:?}");
    });
}

/// A reading of both clocks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clocks {
    wall: Instant,
    cpu: Option<Duration>,
}

impl Clocks {
    pub(crate) fn now() -> Self {
        let cpu = cpu_time();
        let wall = Instant::now();
        Self { wall, cpu }
    }
}

/// The start and the end of a timed run.
pub(crate) struct Span(pub(crate) Clocks, pub(crate) Clocks);

impl Span {
    /// The times per operation. CPU time says something new only with several parties.
    pub(crate) fn sample(&self, operations: u64, parties: usize) -> Sample {
        assert!(operations > 0, "the contender did no operation");
        let Self(start, end) = self;
        let each = |time: Duration| time.as_nanos() as f64 / operations as f64;
        let sample = Sample::default().with(Metric::Time, each(end.wall - start.wall));
        match start.cpu.zip(end.cpu) {
            Some((start, end)) if parties > 1 => sample.with(Metric::Cpu, each(end - start)),
            _ => sample,
        }
    }

    /// The times per operation and the fairness, from each party's count of operations.
    pub(crate) fn shared_sample(&self, counts: &[u64]) -> Sample {
        self.sample(counts.iter().sum(), counts.len())
            .with_shares(counts)
    }
}

/// The signal that ends a sample. It publishes no data, so its orderings are relaxed.
#[derive(Debug, Default)]
pub(crate) struct Stop(Padded<AtomicBool>);

impl Stop {
    pub(crate) fn raise_after(&self, time: Duration) {
        thread::sleep(time);
        self.0.store(true, Relaxed);
    }

    #[inline]
    pub(crate) fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Calls `prepare(index)` on each thread, untimed, and then times the closures that it returned.
/// The stop signal is raised after `window`.
pub(crate) fn race<F: FnOnce(&Stop) -> R, R: Send>(
    threads: usize,
    window: Option<Duration>,
    prepare: impl Fn(usize) -> F + Sync,
) -> (Span, Vec<R>) {
    let gate = Gate::new(threads);
    let results = thread::scope(|scope| {
        let (gate, prepare) = (&gate, &prepare);
        let spawn = |index| {
            scope.spawn(move || {
                let body = prepare(index);
                gate.enter(index);
                let result = body(&gate.stop);
                gate.leave();
                result
            })
        };
        let workers: Vec<_> = (0..threads).map(spawn).collect();
        gate.open(window);
        let joined = workers.into_iter().map(|worker| worker.join());
        joined.collect::<Result<_, _>>().expect("a worker panicked")
    });
    (Span(*gate.start.wait(), *gate.end.wait()), results)
}

/// The start and finish lines. The counters only count, so their orderings are relaxed.
struct Gate {
    threads: usize,
    spawned: Barrier,
    ready: AtomicUsize,
    start: OnceLock<Clocks>,
    stop: Stop,
    done: AtomicUsize,
    end: OnceLock<Clocks>,
}

impl Gate {
    fn new(threads: usize) -> Self {
        assert!(threads > 0, "a sample needs at least one thread");
        Self {
            threads,
            spawned: Barrier::new(threads),
            ready: AtomicUsize::new(0),
            start: OnceLock::new(),
            stop: Stop::default(),
            done: AtomicUsize::new(0),
            end: OnceLock::new(),
        }
    }

    /// Waits for the start without sleeping, so that every thread is runnable from the start.
    fn enter(&self, index: usize) {
        self.spawned.wait();
        spread(index);
        self.ready.fetch_add(1, Relaxed);
        while self.start.get().is_none() {
            thread::yield_now();
        }
    }

    fn open(&self, window: Option<Duration>) {
        while self.ready.load(Relaxed) < self.threads {
            thread::sleep(Duration::from_micros(100));
        }
        self.start.get_or_init(Clocks::now);
        if let Some(window) = window {
            self.stop.raise_after(window);
        }
    }

    /// Sleeps until the last thread has read the clocks, so that no thread's exit is timed.
    fn leave(&self) {
        if self.done.fetch_add(1, Relaxed) + 1 == self.threads {
            self.end.get_or_init(Clocks::now);
        }
        self.end.wait();
    }
}
