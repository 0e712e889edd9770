//! Decides which thread runs, and what time it is.
//!
//! One thread has the baton, and every other is asleep in the real kernel. The baton goes to the
//! thread that is due first, and the clock jumps to that moment. The seed picks each small delay.

use std::cell::{Cell, UnsafeCell};
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use testkit::Rng;

use super::interposed::real_futex;

/// Nanoseconds since the run began.
pub type Time = u64;
pub const NEVER: Time = Time::MAX;
/// No scenario lasts this long unless it hangs.
const HORIZON: Time = 60_000_000_000;

/// What it costs to read the clock, which is all that moves it while a thread spins.
const CLOCK_READING: Range<Time> = 20..100;
const YIELD: Range<Time> = 300..2_000;
/// From a wake-up, a start or the end of a timed wait until the thread runs.
const LATENCY: Range<Time> = 2_000..60_000;
/// A spinning thread lets another that is due run at about one clock reading in this many.
const READINGS_PER_SWITCH: usize = 32;

struct Thread {
    /// Becomes 1 when the thread is given the baton.
    baton: &'static AtomicU32,
    due: Time,
    /// The address that it waits on, and the step at which it began to.
    waits_on: Option<(usize, u64)>,
    has_ended: bool,
    handle: libc::pthread_t,
}

struct Scheduler {
    now: Time,
    steps: u64,
    cpus: usize,
    threads: Vec<Thread>,
    rng: Rng,
}

struct BatonHolders(UnsafeCell<Option<Scheduler>>);

// SAFETY: only the thread with the baton uses it, and passing the baton orders one after another.
unsafe impl Sync for BatonHolders {}

static SCHEDULER: BatonHolders = BatonHolders(UnsafeCell::new(None));

thread_local! {
    /// This thread's index, while it is in the simulation. It then runs only with the baton.
    static ME: Cell<Option<usize>> = const { Cell::new(None) };
}

/// `work` must not call an interposed function.
fn with<R>(work: impl FnOnce(&mut Scheduler, usize) -> R) -> R {
    let me = ME.get().expect("this thread is not in the simulation");
    // SAFETY: the thread is running, so it has the baton, and no call of this function is nested.
    let scheduler = unsafe { &mut *SCHEDULER.0.get() };
    work(scheduler.as_mut().expect("`boot` has made it"), me)
}

impl Scheduler {
    fn after(&mut self, time: Time, delay: Range<Time>) -> Time {
        let extra = self.rng.below((delay.end - delay.start) as usize) as Time;
        time.saturating_add(delay.start + extra)
    }

    fn add_thread(&mut self) -> Start {
        let (baton, due) = (&*Box::leak(Box::default()), self.after(self.now, LATENCY));
        self.threads.push(Thread {
            baton,
            due,
            waits_on: None,
            has_ended: false,
            handle: 0,
        });
        Start {
            index: self.threads.len() - 1,
            baton,
        }
    }

    /// Moves the clock on to the thread that is due first, and returns that thread's baton.
    fn pick(&mut self) -> Option<&'static AtomicU32> {
        let next = self.threads.iter().min_by_key(|thread| thread.due)?;
        (next.due < HORIZON).then(|| {
            self.now = self.now.max(next.due);
            self.steps += 1;
            next.baton
        })
    }
}

/// Makes the calling thread, which must be the only one, the first of a simulation.
pub fn boot(mut rng: Rng) {
    let mut scheduler = Scheduler {
        now: 0,
        steps: 0,
        cpus: [1, 2, 2, 8][rng.below(4)],
        threads: Vec::new(),
        rng,
    };
    ME.set(Some(scheduler.add_thread().index));
    // SAFETY: there is no other thread.
    unsafe { *SCHEDULER.0.get() = Some(scheduler) };
}

pub fn is_simulated() -> bool {
    ME.get().is_some()
}

pub fn now() -> Time {
    with(|scheduler, _| scheduler.now)
}

pub fn steps() -> u64 {
    with(|scheduler, _| scheduler.steps)
}

/// How many processors the library is told of, which decides whether it spins.
pub fn cpus() -> usize {
    with(|scheduler, _| scheduler.cpus)
}

pub fn read_clock() -> Time {
    let (now, switches) = with(|scheduler, _| {
        scheduler.now = scheduler.after(scheduler.now, CLOCK_READING);
        (scheduler.now, scheduler.rng.one_in(READINGS_PER_SWITCH))
    });
    if switches {
        sleep_until(now);
    }
    now
}

pub fn yield_now() {
    sleep_until(with(|scheduler, _| scheduler.after(scheduler.now, YIELD)));
}

pub fn sleep_until(due: Time) {
    let (mine, next) = with(|scheduler, me| {
        scheduler.threads[me].due = due;
        (scheduler.threads[me].baton, scheduler.pick())
    });
    if !next.is_some_and(|next| std::ptr::eq(next, mine)) {
        pass(next);
        receive(mine);
    }
}

/// Sleeps until `address` is woken or the deadline comes. Returns whether it was woken.
pub fn wait_on(address: usize, deadline: Time) -> bool {
    sleep_until(with(|scheduler, me| {
        scheduler.threads[me].waits_on = Some((address, scheduler.steps));
        scheduler.after(deadline, LATENCY)
    }));
    with(|scheduler, me| scheduler.threads[me].waits_on.take().is_none())
}

/// Wakes up to `most` of those who wait on `address`, longest first, and returns their number.
pub fn wake(address: usize, most: usize) -> usize {
    with(|scheduler, _| {
        let mut wake_one = || {
            let due = scheduler.after(scheduler.now, LATENCY);
            let threads = scheduler.threads.iter_mut();
            let thread = threads
                .filter(|thread| thread.waits_on.is_some_and(|(at, _)| at == address))
                .min_by_key(|thread| thread.waits_on)?;
            (thread.waits_on, thread.due) = (None, due.min(thread.due));
            Some(())
        };
        (0..most).map_while(|_| wake_one()).count()
    })
}

/// A new thread's way into the simulation.
#[derive(Clone, Copy)]
pub struct Start {
    index: usize,
    baton: &'static AtomicU32,
}

impl Start {
    pub fn new() -> Self {
        with(|scheduler, _| scheduler.add_thread())
    }

    /// Called by the creator.
    pub fn record(self, handle: libc::pthread_t) {
        with(|scheduler, _| scheduler.threads[self.index].handle = handle);
    }

    /// Called first by the new thread.
    pub fn enter(self) {
        receive(self.baton);
        ME.set(Some(self.index));
    }
}

/// Takes the calling thread out of the simulation, as the last thing that it does.
pub fn leave() {
    wake(
        with(|scheduler, me| scheduler.threads[me].handle) as usize,
        usize::MAX,
    );
    pass(with(|scheduler, me| {
        let thread = &mut scheduler.threads[me];
        (thread.has_ended, thread.due) = (true, NEVER);
        scheduler.pick()
    }));
    ME.set(None);
}

pub fn await_end(handle: libc::pthread_t) {
    let is_alive = |thread: &Thread| thread.handle == handle && !thread.has_ended;
    while with(|scheduler, _| scheduler.threads.iter().any(is_alive)) {
        wait_on(handle as usize, NEVER);
    }
}

fn pass(next: Option<&AtomicU32>) {
    let Some(baton) = next else {
        super::fail("it hangs: somebody is still waiting, and nothing will end that");
    };
    // Release: pairs with the swap in `receive`.
    baton.store(1, Release);
    real_futex(baton, libc::FUTEX_WAKE, 1);
}

fn receive(baton: &AtomicU32) {
    // Acquire: pairs with the store in `pass`.
    while baton.swap(0, Acquire) == 0 {
        real_futex(baton, libc::FUTEX_WAIT, 0);
    }
}
