//! What stands in for the system in a loom model: a clock, statics, and switches for the choices
//! that depend on time.

use std::{
    cell::Cell,
    sync::OnceLock,
    task::Waker,
    time::{Duration, Instant},
};

use loom::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::shim::global;

#[derive(Clone, Copy, Default)]
pub(crate) struct Switches {
    pub(crate) audits: bool,
    pub(crate) is_unfenced: bool,
    pub(crate) patient: bool,
    pub(crate) has_timer_thread: bool,
    /// What the clock says, for readings that loom need not reorder.
    pub(crate) time_passed: Duration,
}

// All the threads of a model run on one real thread.
std::thread_local!(pub(crate) static SWITCHES: Cell<Switches> = Cell::default());

pub(crate) fn switch(change: impl FnOnce(&mut Switches)) {
    let mut switches = SWITCHES.get();
    change(&mut switches);
    SWITCHES.set(switches);
}

#[derive(Default)]
pub(crate) struct Clock {
    /// Read and written only by `Relaxed` additions, which see the latest value and order nothing.
    pub(crate) nanos: AtomicU64,
    pub(crate) sleepers: std::sync::Mutex<Vec<Waker>>,
}

global!(
    pub(crate) static CLOCK: Clock = Clock::default();
);

/// The model's time. Make deadlines from it before spawning the thread that advances it.
pub fn now() -> Instant {
    static START: OnceLock<Instant> = OnceLock::new();
    *START.get_or_init(Instant::now) + Duration::from_nanos(CLOCK.nanos.fetch_add(0, Relaxed))
}

/// A static that is made anew for each run.
pub(crate) struct Global<T>(loom::lazy_static::Lazy<T>);

impl<T> Global<T> {
    pub(crate) const fn new(init: fn() -> T) -> Self {
        Self(loom::lazy_static::Lazy {
            init,
            _p: std::marker::PhantomData,
        })
    }
}

impl<T: 'static> std::ops::Deref for Global<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: every `Global` is declared by `global!`, as a static.
        unsafe { &*std::ptr::from_ref(self) }.0.get()
    }
}
