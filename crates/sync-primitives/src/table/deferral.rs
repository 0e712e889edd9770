//! Stretches in which a thread must run no task's waker, since that is user code.

use std::{cell::Cell, mem::ManuallyDrop, task::Waker};

use crate::sys::{contain::contain, shim};

shim::thread_local! {
    // `Some` during a stretch. It has no destructor, so other thread-locals' can still use it.
    static DEFERRED: Cell<Option<ManuallyDrop<Vec<Waker>>>> = const { Cell::new(None) };
}

/// Runs `work`, and only after it the wakers of the tasks that it woke. Threads are woken at once.
///
/// A task that `work` depends on must therefore be woken by somebody else.
#[doc(hidden)]
#[inline]
pub fn defer_task_wakers<R>(work: impl FnOnce() -> R) -> R {
    let outer = DEFERRED.with(|deferred| deferred.replace(Some(ManuallyDrop::default())));
    let _stretch = Stretch { outer };
    work()
}

struct Stretch {
    outer: Option<ManuallyDrop<Vec<Waker>>>,
}

impl Drop for Stretch {
    fn drop(&mut self) {
        let wakers = DEFERRED.with(|deferred| deferred.replace(self.outer.take()));
        let wakers = wakers.into_iter().flat_map(ManuallyDrop::into_inner);
        wakers.for_each(wake_task);
    }
}

/// Calls `waker` now, or at the end of this thread's stretch.
#[inline]
pub(super) fn wake_task(waker: Waker) {
    match DEFERRED.with(Cell::take) {
        None => contain(|| waker.wake()),
        Some(mut wakers) => {
            wakers.push(waker);
            DEFERRED.with(|deferred| deferred.set(Some(wakers)));
        }
    }
}
