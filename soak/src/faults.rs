//! What is done to the constructs on purpose, and the count of it.

use std::any::Any;
use std::panic;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use testkit::panic_message;

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Timeout,
    Cancellation,
    DroppedFuture,
    NeglectedFuture,
    Panic,
    Signal,
}

/// Relaxed, with no partner: statistics.
static COUNTS: [AtomicU64; Event::ALL.len()] = [const { AtomicU64::new(0) }; Event::ALL.len()];

impl Event {
    pub const ALL: [Self; 6] = [
        Self::Timeout,
        Self::Cancellation,
        Self::DroppedFuture,
        Self::NeglectedFuture,
        Self::Panic,
        Self::Signal,
    ];

    pub fn record(self) {
        COUNTS[self as usize].fetch_add(1, Relaxed);
    }

    pub fn count(self) -> u64 {
        COUNTS[self as usize].load(Relaxed)
    }
}

struct Planned;

/// Unwinds, past the panic hook.
pub fn planned_panic() -> ! {
    Event::Panic.record();
    panic::resume_unwind(Box::new(Planned))
}

pub fn is_planned(payload: &(dyn Any + Send)) -> bool {
    payload.is::<Planned>()
}

pub fn is_poison(payload: &(dyn Any + Send)) -> bool {
    panic_message(payload).contains(" is poisoned")
}

/// A failed check must end the run at once, whoever would catch its panic.
pub fn end_process_on_unplanned_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !is_poison(panic.payload()) {
            report(panic);
            std::process::exit(1);
        }
    }));
}
