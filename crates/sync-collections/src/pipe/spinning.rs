//! How a call looks out for the other end of a pipe before it sleeps. Every number is here.
//!
//! Waking a thread takes longer than passing hundreds of items. Once both ends sleep in turn, each
//! is still waking up while the other spins, and so they stay that way. A spin therefore lasts longer
//! than a wake-up. [`Spin`] sees to it that spins which keep failing become rare.

use std::time::{Duration, Instant};

use sync_primitives::shim;
use sync_primitives::wait_queue::{Key, Spin};

/// Looks with no clock between them, where each item needs an answer from the other end.
const GLANCES: u64 = 24;
const THREAD_NANOS: u64 = 50_000;
const TASK_NANOS: u64 = 20_000;
/// After this a thread yields before each look, in case the other end needs its processor.
const NANOS_BEFORE_YIELDING: u64 = 2000;
/// A longer yield shows that others have work for the processor, so the spin counts as a failure.
const LONGEST_YIELD_NANOS: u64 = 250_000;
/// The yields that stand in for a spin that is not made, as on one processor.
const PLAIN_YIELDS: u64 = 16;
/// The gap before a look, for each place in the pipe up to [`GAP_PLACES`]. It lets the other end get
/// a run of items ahead, undisturbed.
const GAP_NANOS_PER_PLACE: u64 = 5;
const GAP_PLACES: u64 = 100;
/// A run of fewer items than this does not pay for the cache lines that it moves.
const SHORT_RUN: u64 = 128;
const FALL_BACK_PAUSES: u64 = 16;

fn plan(nanos: u64, bound: u64) -> Spin {
    let gap = Duration::from_nanos(bound.saturating_sub(1).min(GAP_PLACES) * GAP_NANOS_PER_PLACE);
    Spin::up_to(Duration::from_nanos(nanos)).with_gaps(gap, gap * 2)
}

/// The first looks at a pipe that holds `bound` items. Returns whether one found something.
#[inline]
fn glance(bound: u64, look: impl Fn() -> bool) -> bool {
    bound <= 1
        && Spin::is_possible()
        && (0..GLANCES).any(|_| {
            shim::spin_loop();
            look()
        })
}

/// For a task, which must not yield its executor's thread.
pub(super) fn as_task(key: Key, bound: u64, look: impl Fn() -> bool) -> bool {
    let mut has_glanced = false;
    let look = || {
        let is_first = !std::mem::replace(&mut has_glanced, true);
        (look() || (is_first && glance(bound, &look))).then_some(())
    };
    plan(TASK_NANOS, bound).until(key, look).is_some()
}

/// For a thread. Unless it `is_next`, others have to run before it can go on, so it yields at once.
pub(super) fn as_thread(key: Key, bound: u64, is_next: bool, look: impl Fn() -> bool) -> bool {
    if is_next && glance(bound, &look) {
        return true;
    }
    let patience = Duration::from_nanos(if is_next { NANOS_BEFORE_YIELDING } else { 0 });
    let (mut start, mut has_lost_a_slice) = (None, false);
    let found = plan(THREAD_NANOS, bound).until(key, || {
        if has_lost_a_slice {
            return None;
        }
        if look() {
            return Some(());
        }
        let now = Instant::now();
        if now - *start.get_or_insert(now) < patience {
            return None;
        }
        shim::yield_now();
        has_lost_a_slice |= now.elapsed() > Duration::from_nanos(LONGEST_YIELD_NANOS);
        (!has_lost_a_slice && look()).then_some(())
    });
    let yields = Spin::NONE.then_yield(if start.is_none() {
        PLAIN_YIELDS as u8
    } else {
        0
    });
    found
        .or_else(|| yields.until(key, || look().then_some(())))
        .is_some()
}

/// Whether an end that can go `distance` positions would do better to let the other get ahead.
#[inline]
pub(super) fn is_too_close(distance: u64, bound: u64) -> bool {
    !cfg!(any(loom, miri)) && distance < SHORT_RUN.min(bound / 2)
}

/// Lets the other end get ahead, for some hundred nanoseconds.
#[cold]
pub(super) fn fall_back() {
    (0..FALL_BACK_PAUSES).for_each(|_| shim::spin_loop());
}
