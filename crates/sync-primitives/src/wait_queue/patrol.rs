//! The backstop against futures that are nudged and then never polled.
//!
//! The timer thread takes such a node out of its lane and nudges the sleepers behind it. It never
//! touches the construct, which may be gone: the waiters that it nudges put the state right. If
//! the future is polled after all, it tries again as a woken waiter, with its old seniority.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use super::{
    Queue,
    node::{ERRAND, Errand, NodeRef, Ring, State},
    table::{self, BUCKETS, ON_PATROL},
};
use crate::timer;

/// The time between rounds, while any nudged task has yet to be polled.
pub(crate) const PERIOD: Duration = Duration::from_millis(5);
/// So a task has 10 to 15 ms. Those that the patrol itself nudges have one round.
pub(super) const ROUNDS_ALLOWED: usize = if cfg!(loom) { 1 } else { 3 };
/// The patrol nudges this many, and this many times more each time that none of them answers. So
/// a long run of neglected futures is crossed in a few rounds, yet a slow executor gets no herd.
const FAN_OUT: usize = 16;

/// A bucket's nudged tasks, by the round in which their time runs out: a small timing wheel.
pub(super) struct Roster {
    due: [Ring<ERRAND>; Self::SLOTS],
    /// The slot of the latest round.
    current: usize,
}

impl Roster {
    const SLOTS: usize = ROUNDS_ALLOWED + 1;
    pub(super) const EMPTY: Self = Self {
        due: [Ring::EMPTY; Self::SLOTS],
        current: 0,
    };

    pub(super) fn enrol(&mut self, node: NodeRef, rounds_allowed: usize) {
        let slot = (self.current + rounds_allowed) % Self::SLOTS;
        node.errand.set(Errand::Patrolled(slot as u8));
        self.due[slot].insert(node, None);
    }

    pub(super) fn remove(&mut self, node: NodeRef, slot: u8) {
        self.due[usize::from(slot)].remove(node);
    }
}

pub(crate) fn make_round() {
    let mut again = false;
    // Relaxed: see `ON_PATROL`.
    for index in (0..BUCKETS).filter(|&index| ON_PATROL[index].load(Relaxed)) {
        again |= visit(index);
    }
    if again {
        // This is the timer thread, so the request cannot fail.
        timer::request_patrol();
    }
}

/// Returns whether the bucket needs another round.
fn visit(index: usize) -> bool {
    let mut bucket = table::lock_bucket(index);
    let slot = (bucket.roster.current + 1) % Roster::SLOTS;
    bucket.roster.current = slot;
    while let Some(neglected) = bucket.roster.due[slot].first() {
        set_aside(Queue::open(bucket, neglected.key), neglected);
        bucket = table::lock_bucket(index);
    }
    let again = bucket.roster.due.iter().any(|ring| ring.first().is_some());
    // Relaxed: see `ON_PATROL`.
    ON_PATROL[index].store(again, Relaxed);
    again
}

fn set_aside(mut queue: Queue, neglected: NodeRef) {
    queue.set_state(neglected, State::Out);
    if queue.woken(neglected.lane) == 0 {
        queue.line.unanswered = queue.line.unanswered.saturating_add(1);
        queue.rounds_allowed = 1;
        queue.nudge_idle_lanes(FAN_OUT.saturating_pow(queue.line.unanswered.into()));
    }
}
