//! Whom a release wakes, and whose turn it keeps.
//!
//! Waiters are served in phases, and only ever nudged, so each takes the lock by itself:
//!
//! | when | who is nudged |
//! |---|---|
//! | a writer leaves or downgrades, or those that wait came later | every reader, and one upgradable reader |
//! | the last reader leaves an upgradable one behind | its upgrade |
//! | the lock is free, and all who were nudged have tried | one writer |
//! | a writer leaves that overtook several nudged readers | one writer, unless a reader of either kind is overdue |
//!
//! A nudged waiter yields to nobody. A newcomer may take a lock that is free, so that the lock does
//! not lie idle while a thread wakes up, unless a waiter has a claim on it. A claim lasts for one
//! phase: keeping every turn for the queue would make a convoy.

use sync_primitives::wait_queue::Queue;

use super::state::{
    self, Mode, READERS, UPGRADABLES, UPGRADE, WRITERS,
    holders::{FREE, UPGRADABLE},
    waiters::{KEPT_FOR_READERS, KEPT_FOR_UPGRADABLE, KEPT_FOR_WRITER},
};

/// The first three rows of the table. `holders` has no writer.
pub(super) fn nudge(queue: &mut Queue, holders: u32, claims: u16, ends_write: bool) {
    if ends_write || state::came_before_writers(queue, READERS) {
        queue.nudge_all(READERS);
    }
    // Upgradable readers that all upgrade could otherwise pass the lock round for ever.
    let is_writers_turn = claims & KEPT_FOR_WRITER != 0 && queue.len(WRITERS) > 0;
    // Nothing stops an upgrade, so overdue readers must be in before one could begin.
    let is_readers_turn = claims & KEPT_FOR_READERS != 0 && queue.woken(READERS) > 0;
    if ((ends_write && !is_writers_turn) || state::came_before_writers(queue, UPGRADABLES))
        && !is_readers_turn
        && holders & UPGRADABLE == 0
        && queue.woken(UPGRADABLES) == 0
    {
        queue.nudge(UPGRADABLES);
    }
    if holders == UPGRADABLE {
        queue.nudge(UPGRADE);
    } else if holders == FREE && !state::is_anyone_woken(queue) {
        queue.nudge(WRITERS);
    }
}

/// Nudges after a release, and returns the claims that then stand.
pub(super) fn hand_over(
    queue: &mut Queue,
    holders: u32,
    mut claims: u16,
    ends_write: bool,
    is_audit: bool,
) -> u16 {
    let readers_asleep = queue.asleep(READERS);
    claims |= keep_for_writer_behind_upgraders(queue);
    nudge(queue, holders, claims, ends_write);
    if is_audit {
        // After the nudges, so that it can yield the processor to those who got them.
        claims |= audit(queue);
    }
    if ends_write {
        claims |= keep_for_lone_reader(queue, readers_asleep);
        if holders == FREE && readers_asleep == 0 {
            let_writer_pass_crowd(queue, claims);
        }
    }
    watch_writers(queue, holders);
    claims
}

/// The claims of the lanes that are overdue.
pub(super) fn audit(queue: &mut Queue) -> u16 {
    let overdue = Mode::ALL
        .into_iter()
        .filter(|mode| queue.audit(mode.lane()));
    overdue.fold(0, |claims, mode| claims | mode.claims())
}

/// Keeping the lock for one reader costs one wake-up. A crowd must first be overdue.
fn keep_for_lone_reader(queue: &Queue, readers_nudged: usize) -> u16 {
    let is_alone = readers_nudged == 1 && queue.woken(READERS) == 1;
    if is_alone && queue.len(WRITERS) > 0 {
        KEPT_FOR_READERS
    } else {
        0
    }
}

/// Upgraders that take turns never nudge a writer, so it cannot ask, and audits may be rare.
fn keep_for_writer_behind_upgraders(queue: &Queue) -> u16 {
    let is_starving = queue.len(UPGRADABLES) > 0 && queue.is_overdue(WRITERS);
    if is_starving { Mode::Write.claims() } else { 0 }
}

/// The writer that left overtook the crowd, so a queued one need not wait for it either. It would
/// be overdue before the last reader got a processor, and then send them all back to sleep.
fn let_writer_pass_crowd(queue: &mut Queue, claims: u16) {
    if claims & (KEPT_FOR_READERS | KEPT_FOR_UPGRADABLE) == 0
        && state::is_writer_behind_crowd(queue)
    {
        queue.nudge(WRITERS);
    }
}

/// Readers that could join `holders` sleep for the sake of a writer, whose future may be forgotten.
pub(super) fn watch_writers(queue: &mut Queue, holders: u32) {
    if queue.asleep(READERS) > 0 || (holders & UPGRADABLE == 0 && queue.asleep(UPGRADABLES) > 0) {
        queue.holds_back(WRITERS);
        queue.holds_back(UPGRADE);
    }
}
