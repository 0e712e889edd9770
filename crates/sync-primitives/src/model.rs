//! What a loom model needs besides loom: a clock, and switches for choices that depend on time.
//!
//! It exists only under `--cfg loom`. To keep models small, the bucket lock and the parker are
//! each one step of loom's here; the shipped [`WordLock`] and [`Parker`] have models of their own.
//! Nobody spins, and a waiter is overdue as soon as it has been woken and has lost.

use std::{sync::atomic::Ordering::Relaxed, task::Waker, time::Duration};

use crate::{
    cancel,
    sys::stand_ins::{CLOCK, switch},
    table, timer,
};
pub use crate::{
    park::{parker::Parker, word_lock::WordLock},
    sys::stand_ins::now,
};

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
        timer::touch_globals();
        cancel::touch_globals();
        let _ = &*CLOCK;
        switch(|switches| *switches = Default::default());
        body();
    });
}

/// Makes `audit_due` always true in this run. Otherwise it is never.
pub fn always_audit() {
    switch(|switches| switches.audits = true);
}

/// Takes the fence out of a plain unlock in this run, as on a real system, since it may hide a
/// missing ordering. A waiter then looks again until it sees the store, which makes models larger.
pub fn unfenced_unlocks() {
    switch(|switches| switches.is_unfenced = true);
}

/// Makes no thread overdue in this run.
pub fn never_overdue() {
    switch(|switches| switches.patient = true);
}

/// Lets time pass: timed sleepers wake, and the alarms that are due ring on this thread, unless the
/// model has a [`with_timer_thread`].
pub fn advance(time: Duration) {
    CLOCK.nanos.fetch_add(time.as_nanos() as u64, Relaxed);
    switch(|switches| switches.time_passed += time);
    let sleepers = std::mem::take(&mut *CLOCK.sleepers.lock().unwrap());
    sleepers.into_iter().for_each(Waker::wake);
    timer::work_inline();
}

/// Keeps time passing, with turns for the other threads, until `is_done`.
pub fn advance_until(step: Duration, is_done: impl Fn() -> bool) {
    while !is_done() {
        advance(step);
        loom::thread::yield_now();
    }
}

/// Runs `body` with the shipped timer thread, which starts and ends as it does in a program.
pub fn with_timer_thread(body: impl FnOnce()) {
    switch(|switches| switches.has_timer_thread = true);
    body();
    timer::dismiss_all();
}
