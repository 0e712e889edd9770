//! What a loom model needs besides loom: a clock, and switches for choices that depend on time.
//!
//! It exists only under `--cfg loom`. To keep models small, the bucket lock and the parker are
//! each one step of loom's here; the shipped [`WordLock`] and [`Parker`] have models of their own.
//! Nobody spins, and a waiter is overdue as soon as it has been woken and has lost.

use std::{
    cell::Cell,
    sync::{Arc, OnceLock},
    task::{Wake, Waker},
    time::{Duration, Instant},
};

use loom::sync::{
    Notify,
    atomic::{AtomicU64, Ordering::Relaxed},
};

pub use crate::{parker::Parker, word_lock::WordLock};
use crate::{shim::global, timer, token, wait_queue::table};

/// Runs `body` in every interleaving with at most two preemptions, or `LOOM_MAX_PREEMPTIONS`.
pub fn check(body: impl Fn() + Send + Sync + 'static) {
    check_bounded(2, body);
}

/// As [`check`], with another number of preemptions.
pub fn check_bounded(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 10_000;
    // Either of these would end a run early as a pass.
    (builder.max_duration, builder.max_permutations) = (None, None);
    builder.check(move || {
        // The first use of a global orders its thread before all later users, and so would hide races.
        table::touch_globals();
        crate::thread_id::touch_globals();
        timer::touch_globals();
        token::tree::touch_globals();
        let _ = &*CLOCK;
        SWITCHES.set(Switches::default());
        body();
    });
}

#[derive(Clone, Copy, Default)]
struct Switches {
    audits: bool,
    patient: bool,
    refuses_barriers: bool,
    lacks_barriers: bool,
    has_timer_thread: bool,
}

// All the threads of a model run on one real thread.
std::thread_local!(static SWITCHES: Cell<Switches> = Cell::default());

/// Makes `audit_due` always true in this run. Otherwise it is never.
pub fn always_audit() {
    SWITCHES.set(Switches {
        audits: true,
        ..SWITCHES.get()
    });
}

/// Makes no waiter overdue in this run.
pub fn never_overdue() {
    SWITCHES.set(Switches {
        patient: true,
        ..SWITCHES.get()
    });
}

/// Makes the system refuse process-wide barriers in this run.
pub fn refuse_barriers() {
    SWITCHES.set(Switches {
        refuses_barriers: true,
        ..SWITCHES.get()
    });
}

/// As [`refuse_barriers`], before the first heavy barrier that matters. A light one then orders
/// nothing, as on a real system, instead of being a fence that may hide a missing ordering.
pub fn remove_barriers() {
    SWITCHES.set(Switches {
        refuses_barriers: true,
        lacks_barriers: true,
        ..SWITCHES.get()
    });
}

pub(crate) fn lacks_barriers() -> bool {
    SWITCHES.get().lacks_barriers
}

pub(crate) fn audits() -> bool {
    SWITCHES.get().audits
}

pub(crate) fn has_passed(_time: Duration, _since: Instant) -> bool {
    !SWITCHES.get().patient
}

pub(crate) fn grants_barriers() -> bool {
    !SWITCHES.get().refuses_barriers
}

pub(crate) fn has_timer_thread() -> bool {
    SWITCHES.get().has_timer_thread
}

#[derive(Default)]
struct Clock {
    /// Read and written only by `Relaxed` additions, which see the latest value and order nothing.
    nanos: AtomicU64,
    sleepers: std::sync::Mutex<Vec<Waker>>,
}

global!(
    static CLOCK: Clock = Clock::default();
);

/// The model's time. Make deadlines from it before spawning the thread that advances it.
pub fn now() -> Instant {
    static START: OnceLock<Instant> = OnceLock::new();
    *START.get_or_init(Instant::now) + Duration::from_nanos(CLOCK.nanos.fetch_add(0, Relaxed))
}

/// Lets time pass: timed sleepers wake, and the timer's work (alarms, and one round of the patrol)
/// is done on this thread, unless the model has a [`with_timer_thread`].
pub fn advance(time: Duration) {
    CLOCK.nanos.fetch_add(time.as_nanos() as u64, Relaxed);
    let sleepers = std::mem::take(&mut *CLOCK.sleepers.lock().unwrap());
    sleepers.into_iter().for_each(Waker::wake);
    while !has_timer_thread() && timer::work() {}
}

/// Keeps time passing, with turns for the other threads, until `is_done`.
pub fn advance_until(step: Duration, is_done: impl Fn() -> bool) {
    while !is_done() {
        advance(step);
        loom::thread::yield_now();
    }
}

/// Runs `body` beside the shipped timer thread.
pub fn with_timer_thread(body: impl FnOnce()) {
    SWITCHES.set(Switches {
        has_timer_thread: true,
        ..SWITCHES.get()
    });
    // Relaxed: read under the timer's lock, which `rouse` takes after the store.
    let stop = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let seen = Arc::clone(&stop);
    let thread = loom::thread::spawn(move || timer::serve(|| seen.load(Relaxed)));
    body();
    stop.store(true, Relaxed);
    timer::rouse();
    thread.join().unwrap();
}

struct Bell(Notify);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

pub(crate) struct ThreadWaker(Arc<Bell>);

impl ThreadWaker {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Bell(Notify::new())))
    }

    pub(crate) fn waker(&self) -> Waker {
        Waker::from(Arc::clone(&self.0))
    }

    pub(crate) fn is_woken(&self) -> bool {
        unreachable!("nobody spins in a model")
    }

    pub(crate) fn sleep(&self, deadline: Option<Instant>) {
        if let Some(deadline) = deadline {
            if now() >= deadline {
                return;
            }
            // Loom switches threads only before an operation of its own, so not since `now`.
            CLOCK.sleepers.lock().unwrap().push(self.waker());
        }
        self.0.0.wait();
    }
}

pub(crate) type OneStepGuard<'a, T> = loom::sync::MutexGuard<'a, T>;

pub(crate) struct OneStepLock<T>(loom::sync::Mutex<T>);

impl<T> OneStepLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> OneStepGuard<'_, T> {
        self.0
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }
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
