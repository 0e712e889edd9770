//! What becomes of the timer thread when the process forks, exits or unloads this library.

use std::{
    cell::Cell,
    mem::ManuallyDrop,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use super::{AGENDA, Locked, dismiss, lock_at_rest, serve};
use crate::sys::helper::{Duties, Thread};

pub(super) static DUTIES: Duties = Duties {
    run: serve,
    before_fork,
    in_parent,
    in_child,
    before_exit,
    before_unload,
};

/// Relaxed, with no partner: the agenda's lock orders what follows.
static HAS_FORKED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The agenda is locked across a `fork`, so that the child's copy is whole.
    static FORKING: Cell<Option<ManuallyDrop<Locked>>> = const { Cell::new(None) };
}

/// At rest the thread holds no lock of the wait table either.
extern "C" fn before_fork() {
    FORKING.set(Some(ManuallyDrop::new(lock_at_rest())));
}

extern "C" fn in_parent() {
    FORKING.take().map(ManuallyDrop::into_inner);
}

/// It starts no thread, since the child may be about to `exec`, or need to have only one.
extern "C" fn in_child() {
    if let Some(mut agenda) = FORKING.take().map(ManuallyDrop::into_inner) {
        agenda.on_duty.clear();
        agenda.in_callbacks.clear();
        (agenda.ended, agenda.sleeper) = (None, None);
        HAS_FORKED.store(true, Relaxed);
    }
}

/// Starts a thread for the alarms that this process has inherited. Every wait calls it.
#[inline]
pub(crate) fn resume_after_fork() {
    if HAS_FORKED.load(Relaxed) {
        resume();
    }
}

#[cold]
fn resume() {
    if HAS_FORKED.swap(false, Relaxed) {
        // If it is refused, the next alarm that is set asks again.
        _ = AGENDA.lock().staff();
    }
}

fn before_unload() {
    let mut agenda = AGENDA.lock();
    agenda.is_unloading = true;
    dismiss(agenda);
}

/// A thread that has ended and is not joined counts as a leak for ThreadSanitizer.
extern "C" fn before_exit() {
    let mut agenda = AGENDA.lock();
    agenda.is_exiting = true;
    let ended = agenda.ended.take();
    drop(agenda);
    ended.into_iter().for_each(Thread::join);
}
