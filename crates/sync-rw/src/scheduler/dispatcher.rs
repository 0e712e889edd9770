//! Decides when each job may start, and hands it to the pool then.
//!
//! One thread at a time calls the spawner, and others leave their jobs to it. So that they cannot
//! keep it for long, it makes only its own share of the calls and then *defers* the rest to a job
//! that the pool has yet to begin. That job's thread goes on from there.

use std::{collections::VecDeque, fmt, mem, sync::Arc};

use sync_primitives::{
    contain::contain,
    shim::atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::latch::Latch;
use crate::{
    RwLock,
    hold_counts::{Depths, Level, Name},
};

/// In `in_pool`: the next job to begin must go on dispatching.
const DEFERRED: usize = 1;
const ONE_JOB: usize = 2;

/// A job's closure, with the promise of its result.
pub(super) struct Work(pub(super) Box<dyn FnOnce() + Send>);

// SAFETY: nothing can be done with a `&Work`.
unsafe impl Sync for Work {}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Concurrent,
    Exclusive,
}

#[derive(Default)]
struct State {
    /// Oldest first. Only the front may start, which is why neither kind starves.
    waiting: VecDeque<(Kind, Work)>,
    /// Jobs that have had their turn and have yet to end.
    started: usize,
    /// Whether the job that started last is exclusive.
    is_exclusive: bool,
    /// One thread at a time calls the spawner. That keeps the order, and keeps a spawner that runs
    /// or drops jobs on the spot from recursing.
    is_dispatching: bool,
    is_closed: bool,
}

impl State {
    fn can_start_next(&self) -> bool {
        self.waiting.front().is_some_and(|(kind, _)| {
            self.started == 0 || (*kind == Kind::Concurrent && !self.is_exclusive)
        })
    }

    fn start_next(&mut self) -> Option<Work> {
        let (kind, work) = self.waiting.pop_front()?;
        self.started += 1;
        self.is_exclusive = kind == Kind::Exclusive;
        Some(work)
    }
}

/// How many jobs a thread hands to the pool before it defers the rest.
#[derive(Clone, Copy)]
enum Share {
    /// For a thread that has something of its own to get on with.
    One,
    /// Those that are waiting as it comes.
    Backlog,
}

pub(super) struct Dispatcher {
    /// No user code runs under it.
    state: RwLock<State>,
    spawn: Box<dyn Fn(Job) + Send + Sync>,
    /// The jobs that the pool has been given and has not begun, above `DEFERRED`. Memory limits them
    /// long before they could wrap. Always `Relaxed`, with no partner: of a thread that defers and a
    /// job that begins, the later update sees the earlier, and the job then locks `state`.
    in_pool: AtomicUsize,
    /// In the table of each thread that is inside one of the jobs.
    name: Name,
    /// Opens once the pair is closed and its last job has ended.
    pub(super) drained: Latch,
}

impl Dispatcher {
    pub(super) fn new(spawn: Box<dyn Fn(Job) + Send + Sync>) -> Arc<Self> {
        Arc::new(Self {
            state: RwLock::default(),
            spawn,
            in_pool: AtomicUsize::new(0),
            name: Name::new(),
            drained: Latch::new(),
        })
    }

    pub(super) fn submit(self: &Arc<Self>, kind: Kind, work: Work) {
        self.advance(Share::One, |state| state.waiting.push_back((kind, work)));
    }

    pub(super) fn close(self: &Arc<Self>) {
        self.advance(Share::Backlog, |state| state.is_closed = true);
    }

    pub(super) fn is_in_job(&self) -> bool {
        self.name.depths() != Depths::NONE
    }

    /// The jobs that wait for their turn and those that have had it, unless that takes waiting.
    pub(super) fn try_counts(&self) -> Option<(usize, usize)> {
        self.state
            .try_read()
            .map(|state| (state.waiting.len(), state.started))
    }

    /// Called by each job as the pool runs or drops it.
    fn begin_job(self: &Arc<Self>) {
        let begin = |in_pool: usize| Some((in_pool - ONE_JOB) & !DEFERRED);
        let (Ok(before) | Err(before)) = self.in_pool.fetch_update(Relaxed, Relaxed, begin);
        if before & DEFERRED != 0 {
            self.advance(Share::One, |_| ());
        }
    }

    /// Returns whether there is a job to defer to.
    fn defer(&self) -> bool {
        let defer = |in_pool: usize| (in_pool >= ONE_JOB).then_some(in_pool | DEFERRED);
        self.in_pool.fetch_update(Relaxed, Relaxed, defer).is_ok()
    }

    /// Changes the state, and sees to it that every job whose turn that brings is started.
    fn advance(self: &Arc<Self>, share: Share, change: impl FnOnce(&mut State)) {
        let mut state = self.state.write();
        change(&mut state);
        if mem::replace(&mut state.is_dispatching, true) {
            return;
        }
        let mut share = match share {
            Share::One => 1,
            Share::Backlog => state.waiting.len(),
        };
        while state.can_start_next() && (share > 0 || !self.defer()) {
            share = share.saturating_sub(1);
            let work = state.start_next();
            self.in_pool.fetch_add(ONE_JOB, Relaxed);
            drop(state);
            let job = Job {
                work,
                dispatcher: Arc::clone(self),
            };
            contain(|| (self.spawn)(job));
            state = self.state.write();
        }
        state.is_dispatching = false;
        let is_drained = state.is_closed && state.started == 0;
        drop(state);
        if is_drained {
            self.drained.open();
        }
    }
}

/// A job whose turn has come, on its way to a pool. Dropping it unrun fails its handle, and lets
/// the next jobs have their turn.
///
/// ```
/// use sync_rw::{Job, SchedulerPair};
///
/// let pair = SchedulerPair::with_spawner(|job: Job| drop(std::thread::spawn(|| job.run())));
/// assert_eq!(pair.exclusive(|| 7).join().unwrap(), 7);
/// ```
#[must_use = "a job does nothing unless it is run"]
pub struct Job {
    work: Option<Work>,
    dispatcher: Arc<Dispatcher>,
}

impl Job {
    /// Runs the job on this thread. It waits for no turn, and does not panic if the job does.
    pub fn run(mut self) {
        self.end_with(|work| work.0());
    }

    fn end_with(&mut self, end: impl FnOnce(Work)) {
        if let Some(work) = self.work.take() {
            self.dispatcher.name.add(Level::Read);
            self.dispatcher.begin_job();
            contain(|| end(work));
            self.dispatcher.name.remove(Level::Read);
            self.dispatcher
                .advance(Share::Backlog, |state| state.started -= 1);
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.end_with(drop);
    }
}

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Job").finish_non_exhaustive()
    }
}
