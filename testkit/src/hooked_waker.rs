//! A waker that runs a test's code wherever a waker can.

use std::sync::Arc;
use std::task::{RawWaker, RawWakerVTable, Waker};

/// What is being done to a [`hooked_waker`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WakerEvent {
    /// It is cloned.
    Clone,
    /// It is woken, by value or by reference.
    Wake,
    /// It is dropped without being woken.
    Drop,
}

struct Hook(Box<dyn Fn(WakerEvent) + Send + Sync>);

/// A waker that calls `hook` at each event, its clones' too. It leaks nothing if `hook` panics.
pub fn hooked_waker(hook: impl Fn(WakerEvent) + Send + Sync + 'static) -> Waker {
    let data = Arc::into_raw(Arc::new(Hook(Box::new(hook))));
    // SAFETY: each waker owns one count of the `Arc`, which is what `VTABLE` expects, and the hook
    // may be used from any thread.
    unsafe { Waker::new(data.cast(), &VTABLE) }
}

static VTABLE: RawWakerVTable = RawWakerVTable::new(
    |data| {
        // SAFETY: the waker being cloned keeps the hook alive; the new count is the clone's.
        unsafe {
            (*data.cast::<Hook>()).0(WakerEvent::Clone);
            Arc::increment_strong_count(data.cast::<Hook>());
        }
        RawWaker::new(data, &VTABLE)
    },
    // SAFETY: waking by value consumes the waker, and so its count.
    |data| unsafe { Arc::from_raw(data.cast::<Hook>()) }.0(WakerEvent::Wake),
    // SAFETY: the borrowed waker keeps the hook alive.
    |data| unsafe { &*data.cast::<Hook>() }.0(WakerEvent::Wake),
    // SAFETY: dropping consumes the waker, and so its count.
    |data| unsafe { Arc::from_raw(data.cast::<Hook>()) }.0(WakerEvent::Drop),
);
