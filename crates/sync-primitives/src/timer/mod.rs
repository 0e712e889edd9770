//! Alarms, and the thread that rings them.
//!
//! The thread starts with an alarm and ends soon after the last. Blocked threads keep their own
//! time and never need it. While it runs a callback that may block, another takes its place, and
//! whichever then finds the other at work ends.

mod heap;
mod process;

use std::{
    io, mem,
    num::NonZeroU32,
    task::Waker,
    time::{Duration, Instant},
};

use heap::Heap;
pub(crate) use process::resume_after_fork;

use crate::{
    park::{InnerGuard, InnerLock, ThreadWaker},
    policy::tuning::TIMER_IDLE,
    sys::{clock, contain::contain, helper::Thread, shim::global},
};

struct Agenda {
    alarms: Heap,
    /// An alarm has been set since the thread last went to sleep with none.
    was_used: bool,
    /// The threads that will look at the alarms again. One that is in no list ends.
    on_duty: Vec<Thread>,
    in_callbacks: Vec<Thread>,
    /// The latest to end. The next one joins it, so that none is ever detached.
    ended: Option<Thread>,
    sleeper: Option<Sleeper>,
    /// The process is exiting, and nobody would join a thread that ended.
    is_exiting: bool,
    /// This library is being unloaded, so no thread may start.
    is_unloading: bool,
}

struct Sleeper {
    until: Instant,
    /// It would outlast its alarms by more than `TIMER_IDLE`.
    is_long: bool,
    waker: Waker,
}

global! {
    static AGENDA: InnerLock<Agenda> = InnerLock::new(Agenda {
        alarms: Heap::new(),
        was_used: false,
        on_duty: Vec::new(),
        in_callbacks: Vec::new(),
        ended: None,
        sleeper: None,
        is_exiting: false,
        is_unloading: false,
    });
}

type Locked = InnerGuard<'static, Agenda>;

/// Wakes a waker at a deadline, unless it is dropped first.
pub(crate) struct Alarm {
    /// One more than its slot in the heap.
    number: NonZeroU32,
}

impl Alarm {
    /// Sets the alarm in `place`, in place of any earlier setting. It fails if the system refuses a
    /// thread, and the alarm then rings only once a later start succeeds.
    pub(crate) fn set(place: &mut Option<Self>, deadline: Instant, waker: Waker) -> io::Result<()> {
        let mut agenda = AGENDA.lock();
        let alarm = place.get_or_insert_with(|| {
            let number = u32::try_from(agenda.alarms.claim_slot() + 1).ok();
            let number = number.and_then(NonZeroU32::new).expect("too many alarms");
            Self { number }
        });
        let replaced = agenda.alarms.set(alarm.slot(), deadline, waker);
        agenda.was_used = true;
        let started = agenda.staff();
        unlock_and_rouse(agenda, |sleeper| sleeper.until > deadline);
        contain(|| drop(replaced));
        #[cfg(loom)]
        work_inline();
        started
    }

    /// As [`set`](Self::set), for a limit that the user has asked for.
    pub(crate) fn set_limit(place: &mut Option<Self>, deadline: Instant, waker: Waker) {
        if let Err(error) = Self::set(place, deadline, waker) {
            *place = None;
            panic!("cannot start the timer thread that a time limit on a task needs: {error}");
        }
    }

    fn slot(&self) -> usize {
        self.number.get() as usize - 1
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        let mut agenda = AGENDA.lock();
        let waker = agenda.alarms.free_slot(self.slot());
        let is_idle = agenda.alarms.earliest().is_none();
        unlock_and_rouse(agenda, |sleeper| is_idle && sleeper.is_long);
        contain(|| drop(waker));
    }
}

impl Agenda {
    /// Starts a thread if the alarms have none. That is done under the lock, so that nobody counts
    /// on a thread that the system then refuses.
    fn staff(&mut self) -> io::Result<()> {
        #[cfg(loom)]
        if !crate::sys::stand_ins::SWITCHES.get().has_timer_thread {
            return Ok(());
        }
        if self.on_duty.is_empty() && self.alarms.earliest().is_some() && !self.is_unloading {
            self.on_duty.push(Thread::start(&process::DUTIES)?);
        }
        Ok(())
    }

    fn is_on_duty(&self) -> bool {
        self.on_duty.iter().any(Thread::is_current)
    }
}

fn take_current(threads: &mut Vec<Thread>) -> Option<Thread> {
    let index = threads.iter().position(Thread::is_current)?;
    Some(threads.swap_remove(index))
}

fn unlock_and_rouse(mut agenda: Locked, is_needed: impl FnOnce(&mut Sleeper) -> bool) {
    let sleeper = agenda.sleeper.take_if(is_needed);
    drop(agenda);
    if let Some(sleeper) = sleeper {
        sleeper.waker.wake();
    }
}

/// The life of a timer thread.
fn serve() {
    let thread = ThreadWaker::for_helper();
    let mut agenda = AGENDA.lock();
    while agenda.is_on_duty() {
        let now = clock::now();
        if let Some(waker) = agenda.alarms.pop_due(now) {
            drop(agenda);
            contain(|| waker.wake());
            agenda = AGENDA.lock();
            continue;
        }
        let soon = now + TIMER_IDLE;
        let until = agenda
            .alarms
            .earliest()
            .or_else(|| (mem::take(&mut agenda.was_used) || agenda.is_exiting).then_some(soon));
        let Some(until) = until.filter(|_| agenda.on_duty.len() == 1) else {
            let this = take_current(&mut agenda.on_duty);
            let previous = mem::replace(&mut agenda.ended, this);
            drop(agenda);
            return previous.into_iter().for_each(Thread::join);
        };
        let (is_long, waker) = (until > soon, thread.waker());
        agenda.sleeper = Some(Sleeper {
            until,
            is_long,
            waker,
        });
        drop(agenda);
        thread.sleep(Some(until));
        agenda = AGENDA.lock();
        if agenda.is_on_duty() {
            agenda.sleeper = None;
        }
    }
}

/// Runs `callbacks`, which must not unwind, from an alarm's waker, while another thread sees to the
/// other alarms. If the system refuses one, they wait.
pub(crate) fn run_aside(callbacks: impl FnOnce()) {
    let mut agenda = AGENDA.lock();
    let this = take_current(&mut agenda.on_duty);
    agenda.in_callbacks.extend(this);
    _ = agenda.staff();
    drop(agenda);
    callbacks();
    let mut agenda = AGENDA.lock();
    let this = take_current(&mut agenda.in_callbacks);
    agenda.on_duty.extend(this);
}

/// Waits, for a bounded time, until no thread is in the middle of ringing an alarm.
fn lock_at_rest() -> Locked {
    for _ in 0..2000 {
        let agenda = AGENDA.lock();
        let asleep = usize::from(agenda.sleeper.is_some());
        if agenda.on_duty.len() == asleep || agenda.is_on_duty() {
            return agenda;
        }
        drop(agenda);
        if cfg!(loom) {
            crate::sys::shim::yield_now();
        } else {
            std::thread::sleep(Duration::from_micros(50));
        }
    }
    AGENDA.lock()
}

/// Ends every thread, and waits for that.
fn dismiss(mut agenda: Locked) {
    let mut threads = mem::take(&mut agenda.on_duty);
    threads.append(&mut mem::take(&mut agenda.in_callbacks));
    threads.extend(agenda.ended.take());
    unlock_and_rouse(agenda, |_| true);
    take_current(&mut threads);
    threads.into_iter().for_each(Thread::join);
}

/// Ends the timer thread now if it is idle, and returns whether the library is then without threads.
///
/// The thread ends by itself within 100 ms of its last work, and starts again when there is more.
/// Call this where that is too late: before a call that needs a process with one thread, or at the
/// end of a test under Miri. It returns `false`, having changed nothing, while a task's time limit
/// or a `cancel_after` is pending, a callback of one runs, or tasks that are queued need watching.
///
/// ```
/// use std::{future::pending, time::Duration};
/// use sync_primitives::{block_on, stop_timer_thread, within};
///
/// assert!(block_on(within(Duration::from_millis(1), pending::<()>())).is_err());
/// assert!(stop_timer_thread());
/// ```
pub fn stop_timer_thread() -> bool {
    let agenda = lock_at_rest();
    let is_idle = agenda.alarms.earliest().is_none()
        && agenda.in_callbacks.is_empty()
        && agenda.on_duty.len() == usize::from(agenda.sleeper.is_some());
    if is_idle {
        dismiss(agenda);
    }
    is_idle
}

/// Rings the alarms that are due on this thread, unless the model has a timer thread.
#[cfg(loom)]
pub(crate) fn work_inline() {
    let next = || AGENDA.lock().alarms.pop_due(clock::now());
    if !crate::sys::stand_ins::SWITCHES.get().has_timer_thread {
        std::iter::from_fn(next).for_each(Waker::wake);
    }
}

#[cfg(loom)]
pub(crate) fn touch_globals() {
    let _ = &*AGENDA;
}

#[cfg(loom)]
pub(crate) fn dismiss_all() {
    dismiss(AGENDA.lock());
}
