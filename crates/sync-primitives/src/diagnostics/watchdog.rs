//! A thread that looks for deadlocks.

use std::{collections::HashMap, io, thread, time::Duration};

use super::{Deadlock, deadlocks, record::Ticket, standstill::is_standstill};
use crate::{
    cancel::{CancellationToken, WaitError},
    sys::contain::contain,
};

/// Looks for deadlocks on a thread of its own, until it is dropped.
///
/// A certain deadlock is reported at once, and a suspected one when the same waits have made it up
/// in two looks in a row. Each is reported once, and once more if it becomes certain.
///
/// ```
/// use std::time::Duration;
/// use sync_primitives::diagnostics::Watchdog;
///
/// Watchdog::start(Duration::from_secs(5), |deadlock| {
///     eprintln!("{deadlock}");
///     if deadlock.is_certain() {
///         std::process::abort();
///     }
/// })?
/// .detach();
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "the watchdog stops as soon as it is dropped; call `detach` to keep it"]
pub struct Watchdog {
    stop: Option<CancellationToken>,
}

impl Watchdog {
    /// Looks once every `period`, and calls `report` on the watchdog's thread. If `report` panics,
    /// the watchdog carries on.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](io::ErrorKind::InvalidInput) if `period` is zero, or whatever keeps the
    /// thread from starting.
    pub fn start(
        period: Duration,
        mut report: impl FnMut(&Deadlock) + Send + 'static,
    ) -> io::Result<Self> {
        if period.is_zero() {
            let cause = "a watchdog's period must be longer than zero";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
        }
        let token = CancellationToken::new();
        let stop = Some(token.clone());
        let watch = move || {
            let mut known = Known::new();
            while token.wait_within(period) == Err(WaitError::TimedOut) {
                for deadlock in news(look(), &mut known) {
                    if !token.is_cancelled() {
                        contain(|| report(&deadlock));
                    }
                }
            }
        };
        let builder = thread::Builder::new().name("deadlock watchdog".into());
        builder.spawn(watch).map(|_| Self { stop })
    }

    /// Lets it run until the process ends.
    pub fn detach(mut self) {
        self.stop = None;
    }
}

/// It does not wait for a report in progress, which may itself be stuck behind the deadlock.
impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some(stop) = &self.stop {
            stop.cancel();
        }
    }
}

fn look() -> Vec<Deadlock> {
    let found = deadlocks();
    if found.iter().all(Deadlock::is_certain) || !is_standstill() {
        return found;
    }
    // Read again, since the first reading may be from before everything stood still.
    let mut found = deadlocks();
    found.iter_mut().for_each(|cycle| cycle.doubts.clear());
    found
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Glimpsed,
    Suspected,
    Certain,
}

/// The cycles of the last look.
type Known = HashMap<Vec<Ticket>, Stage>;

/// Those of `found` that are due to be reported.
fn news(mut found: Vec<Deadlock>, known: &mut Known) -> Vec<Deadlock> {
    let before = std::mem::take(known);
    found.retain(|deadlock| {
        let was = before.get(&deadlock.identity).copied();
        let stage = match was {
            _ if deadlock.is_certain() => Stage::Certain,
            Some(was) => was.max(Stage::Suspected),
            None => Stage::Glimpsed,
        };
        known.insert(deadlock.identity.clone(), stage);
        stage > was.unwrap_or(Stage::Glimpsed)
    });
    found
}
