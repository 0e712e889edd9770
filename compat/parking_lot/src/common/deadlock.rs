//! parking_lot's deadlock detector, on top of [`diagnostics`](crate::diagnostics).

use std::{
    fmt,
    sync::{Mutex, PoisonError},
    thread::ThreadId,
    time::Duration,
};

use sync_hybrid::diagnostics::{Deadlock, Doubt, Link, deadlocks};

/// How long a reader must have been kept out by a waiting writer before that counts as lasting.
const LASTING: Duration = Duration::from_secs(1);

/// The cycles of threads that have come to a deadlock since the last call.
///
/// It takes each guard to be on the thread that locked, which only `send_guard` can make untrue.
///
/// ```
/// for thread in parking_lot::deadlock::check_deadlock().iter().flatten() {
///     eprintln!("{:?} {:?}", thread.thread_id(), thread.backtrace());
/// }
/// ```
#[must_use]
pub fn check_deadlock() -> Vec<Vec<DeadlockedThread>> {
    static REPORTED: Mutex<Vec<ThreadId>> = Mutex::new(Vec::new());

    let mut cycles: Vec<_> = deadlocks().iter().filter_map(stuck_threads).collect();
    let mut reported = REPORTED.lock().unwrap_or_else(PoisonError::into_inner);
    cycles.retain(|cycle| cycle.iter().any(|thread| !reported.contains(&thread.id)));
    reported.extend(cycles.iter().flatten().map(|thread| thread.id));
    cycles
}

/// `None` if the cycle may yet end.
fn stuck_threads(deadlock: &Deadlock) -> Option<Vec<DeadlockedThread>> {
    let links = deadlock.links();
    let is_dismissed = |doubt: &Doubt| match doubt {
        Doubt::GuardMayHaveMoved => true,
        Doubt::ReaderMayGetIn => links.iter().all(|link| link.waited >= LASTING),
        _ => false,
    };
    let thread = |link: &Link| {
        Some(DeadlockedThread {
            id: link.party.thread_id()?,
            places: Places(link.clone()),
        })
    };
    let is_stuck = deadlock.doubts().iter().all(is_dismissed);
    links
        .iter()
        .map(thread)
        .collect::<Option<_>>()
        .filter(|_| is_stuck)
}

/// One thread of a cycle that [`check_deadlock`] has found.
#[derive(Debug)]
pub struct DeadlockedThread {
    id: ThreadId,
    places: Places,
}

impl DeadlockedThread {
    /// Which thread it is.
    #[must_use]
    pub fn thread_id(&self) -> ThreadId {
        self.id
    }

    /// Where it took what it holds, and where it waits. It prints in place of a backtrace.
    #[must_use]
    pub fn backtrace(&self) -> &(impl fmt::Debug + Clone + Send + Sync + use<>) {
        &self.places
    }
}

#[derive(Clone)]
struct Places(Link);

impl fmt::Debug for Places {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(held) = &self.0.holds {
            writeln!(f, "holds {held}")?;
        }
        write!(f, "waits for {}", self.0.waits_for)
    }
}
