//! The one background thread, which keeps time for tasks.
//!
//! It starts with the first alarm or patrol, and sleeps without a timeout when it has neither.
//! Blocked threads keep their own time and never need it.

mod heap;

use std::{task::Waker, time::Instant};

use crate::{
    clock,
    contain::contain,
    shim::global,
    wait_queue::patrol,
    word_lock::{InnerGuard, InnerLock},
};
use heap::Heap;

struct Agenda {
    alarms: Heap,
    next_patrol: Option<Instant>,
    thread: Thread,
}

enum Thread {
    NotStarted,
    /// It will look at the agenda again before it sleeps.
    Working,
    Asleep {
        until: Option<Instant>,
        waker: Waker,
    },
}

global! {
    static AGENDA: InnerLock<Agenda> =
        InnerLock::new(Agenda { alarms: Heap::new(), next_patrol: None, thread: Thread::NotStarted });
}

/// Wakes a waker at a deadline, unless it is dropped first.
pub(crate) struct Alarm {
    slot: usize,
}

impl Alarm {
    pub(crate) fn new() -> Self {
        Self {
            slot: AGENDA.lock().alarms.claim_slot(),
        }
    }

    /// Replaces any earlier setting.
    pub(crate) fn set(&mut self, deadline: Instant, waker: Waker) {
        let mut agenda = AGENDA.lock();
        let replaced = agenda.alarms.set(self.slot, deadline, waker);
        let started = be_awake_at(agenda, deadline);
        contain(|| drop(replaced));
        if let Err(error) = started {
            panic!("cannot start the timer thread that a time limit on a task needs: {error}");
        }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        let waker = AGENDA.lock().alarms.free_slot(self.slot);
        contain(|| drop(waker));
    }
}

/// Has the wait queue patrolled one period from now at the latest. Returns `false` if the system
/// refuses a thread, since the caller is unlocking and must not panic.
pub(crate) fn request_patrol() -> bool {
    let mut agenda = AGENDA.lock();
    let due = *agenda
        .next_patrol
        .get_or_insert_with(|| clock::now() + patrol::PERIOD);
    be_awake_at(agenda, due).is_ok()
}

fn be_awake_at(mut agenda: InnerGuard<'_, Agenda>, time: Instant) -> std::io::Result<()> {
    #[cfg(loom)]
    if !crate::model::has_timer_thread() {
        drop(agenda);
        while work() {}
        return Ok(());
    }
    if matches!(agenda.thread, Thread::Asleep { until: Some(until), .. } if until <= time) {
        return Ok(());
    }
    if matches!(agenda.thread, Thread::NotStarted) {
        // Under the lock, so that nobody counts on a thread that the system then refuses.
        start()?;
    }
    let before = std::mem::replace(&mut agenda.thread, Thread::Working);
    drop(agenda);
    if let Thread::Asleep { waker, .. } = before {
        waker.wake();
    }
    Ok(())
}

/// Does one thing that is due, if there is one.
pub(crate) fn work() -> bool {
    let mut agenda = AGENDA.lock();
    let now = clock::now();
    if agenda.next_patrol.take_if(|due| *due <= now).is_some() {
        drop(agenda);
        patrol::make_round();
    } else if let Some(waker) = agenda.alarms.pop_due(now) {
        drop(agenda);
        contain(|| waker.wake());
    } else {
        return false;
    }
    true
}

impl Agenda {
    fn earliest(&self) -> Option<Instant> {
        self.alarms
            .earliest()
            .into_iter()
            .chain(self.next_patrol)
            .min()
    }
}

/// The timer thread's life, until `stop` holds.
pub(crate) fn serve(stop: impl Fn() -> bool) {
    let thread = crate::ThreadWaker::new();
    loop {
        while work() {}
        let mut agenda = AGENDA.lock();
        if stop() {
            return;
        }
        let until = agenda.earliest();
        agenda.thread = Thread::Asleep {
            until,
            waker: thread.waker(),
        };
        drop(agenda);
        thread.sleep(until);
    }
}

#[cfg(not(loom))]
fn start() -> std::io::Result<()> {
    std::thread::Builder::new()
        .name("sync-timer".into())
        .spawn(|| serve(|| false))
        .map(drop)
}

/// A model that needs the timer gives it one of its own threads.
#[cfg(loom)]
fn start() -> std::io::Result<()> {
    Ok(())
}

#[cfg(loom)]
pub(crate) fn touch_globals() {
    let _ = &*AGENDA;
}

/// Makes a sleeping timer thread look at its `stop` condition.
#[cfg(loom)]
pub(crate) fn rouse() {
    let before = std::mem::replace(&mut AGENDA.lock().thread, Thread::Working);
    if let Thread::Asleep { waker, .. } = before {
        waker.wake();
    }
}
