//! The holders and the waiters in the lock's word, and what they allow.

use sync_primitives::{
    plain_unlock,
    wait_queue::{Lane, Queue, Turn},
};

/// Who holds the lock: three flags, and above them the number of plain readers.
pub(super) mod holders {
    pub(in crate::raw) const FREE: u32 = 0;
    /// A writer that will leave by a store.
    pub(in crate::raw) const WRITER_PLAIN: u32 = 1;
    /// A writer that will leave by a swap.
    pub(in crate::raw) const WRITER_SWAP: u32 = 2;
    /// While either is set the count means nothing, and may wrap: readers that were turned away
    /// leave their increments behind, and the writer overwrites them as it leaves.
    pub(in crate::raw) const WRITER: u32 = WRITER_PLAIN | WRITER_SWAP;
    pub(in crate::raw) const UPGRADABLE: u32 = 4;
    pub(in crate::raw) const ONE_READER: u32 = 8;
    /// One of these is set once there are `MAX_READERS`.
    pub(in crate::raw) const CROWDED: u32 = !(super::MAX_READERS * ONE_READER - 1);
    /// Half of what the count can hold, so that racing increments cannot wrap it.
    pub(in crate::raw) const FULL: u32 = 1 << 31;
}

/// The guards refuse any more. The lock itself goes on to `FULL`, so that taking it never unwinds.
pub(crate) const MAX_READERS: u32 = 1 << 24;

/// A summary of the queue. All but `WRITER_SPINS` are written only under the queue lock.
pub(super) mod waiters {
    /// Somebody waits.
    pub(in crate::raw) const QUEUED: u16 = 1;
    /// A leaving writer or upgradable reader has readers to wake.
    pub(in crate::raw) const WAKE_SHARED: u16 = 1 << 1;
    /// The last holder to leave has a writer or an upgrade to wake.
    pub(in crate::raw) const WAKE_EXCLUSIVE: u16 = 1 << 2;
    pub(in crate::raw) const WAKE_ANY: u16 = WAKE_SHARED | WAKE_EXCLUSIVE;
    /// A writer or an upgrade waits for the readers that are in: newcomers may not join them. A
    /// writer that is on its way, or that waits for nudged readers to come, does not count yet.
    pub(in crate::raw) const WRITER_WAITS: u16 = 1 << 3;
    /// An upgrade is among those who wait.
    pub(in crate::raw) const UPGRADE_WAITS: u16 = 1 << 11;
    /// A running writer asks new readers to pause. Nobody sleeps on this, and anybody may clear it.
    pub(in crate::raw) const WRITER_SPINS: u16 = 1 << 4;
    /// A writer sleeps until a crowd of nudged readers has come. Only a hint: nobody relies on it.
    pub(in crate::raw) const WRITER_BEHIND: u16 = 1 << 10;

    // The rest are claims: they outlast a summary, until their lane is served or empty.

    /// A writer has waited for readers: new ones stay out even of a free lock.
    pub(in crate::raw) const STOP_READERS: u16 = 1 << 5;
    /// The front of a lane is overdue: new writers and upgradable readers stay out.
    pub(in crate::raw) const KEPT_FOR_READERS: u16 = 1 << 6;
    /// As above.
    pub(in crate::raw) const KEPT_FOR_UPGRADABLE: u16 = 1 << 7;
    /// As above.
    pub(in crate::raw) const KEPT_FOR_WRITER: u16 = 1 << 8;
    /// A task has queued. It may be set aside, which leaves the summary out of date.
    pub(in crate::raw) const HAS_TASKS: u16 = 1 << 9;
}

use holders::{FREE, FULL, ONE_READER, UPGRADABLE, WRITER, WRITER_PLAIN, WRITER_SWAP};
use waiters::{
    HAS_TASKS, KEPT_FOR_READERS, KEPT_FOR_UPGRADABLE, KEPT_FOR_WRITER, QUEUED, STOP_READERS,
    UPGRADE_WAITS, WAKE_EXCLUSIVE, WAKE_SHARED, WRITER_BEHIND, WRITER_SPINS, WRITER_WAITS,
};

pub(super) const READERS: Lane = Lane::FIRST;
pub(super) const UPGRADABLES: Lane = Lane::SECOND;
pub(super) const WRITERS: Lane = Lane::THIRD;
pub(super) const UPGRADE: Lane = Lane::FOURTH;

/// What a caller asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Read,
    Upgradable,
    Write,
    /// From upgradable to write.
    Upgrade,
}

impl Mode {
    pub(super) const ALL: [Self; 4] = [Self::Write, Self::Upgradable, Self::Read, Self::Upgrade];

    pub(crate) fn lane(self) -> Lane {
        match self {
            Self::Read => READERS,
            Self::Upgradable => UPGRADABLES,
            Self::Write => WRITERS,
            Self::Upgrade => UPGRADE,
        }
    }

    pub(super) fn is_exclusive(self) -> bool {
        matches!(self, Self::Write | Self::Upgrade)
    }

    /// The claim of an overdue waiter. An upgrade needs none, since nobody can overtake it.
    pub(super) fn reservation(self) -> u16 {
        match self {
            Self::Read => KEPT_FOR_READERS,
            Self::Upgradable => KEPT_FOR_UPGRADABLE,
            Self::Write => KEPT_FOR_WRITER,
            Self::Upgrade => 0,
        }
    }

    /// Every claim that is made on behalf of this mode's lane.
    pub(super) fn claims(self) -> u16 {
        self.reservation() | if self == Self::Write { STOP_READERS } else { 0 }
    }

    /// The bits of `waiters` that keep a newcomer out of a lock that is free, or that is not.
    #[inline]
    pub(super) fn bars(self, is_free: bool) -> u16 {
        let readers = STOP_READERS | WRITER_SPINS | if is_free { 0 } else { WRITER_WAITS };
        match self {
            Self::Read => readers,
            Self::Upgradable => readers | KEPT_FOR_READERS | KEPT_FOR_UPGRADABLE | KEPT_FOR_WRITER,
            Self::Write => KEPT_FOR_READERS | KEPT_FOR_UPGRADABLE | KEPT_FOR_WRITER,
            Self::Upgrade => 0,
        }
    }

    /// The holders once this mode has joined them, if it can.
    #[inline]
    pub(super) fn join(self, holders: u32, turn: Turn) -> Option<u32> {
        match self {
            Self::Read if holders & (WRITER | FULL) == 0 => Some(holders + ONE_READER),
            Self::Upgradable if holders & (WRITER | UPGRADABLE) == 0 => Some(holders | UPGRADABLE),
            Self::Write if holders == FREE => Some(writer(turn)),
            Self::Upgrade if holders == UPGRADABLE => Some(writer(turn)),
            _ => None,
        }
    }
}

/// A store makes a waiting task need the timer, and a task's rivals are likely to be tasks.
#[inline]
pub(super) fn writer(turn: Turn) -> u32 {
    if plain_unlock::IS_USED && !turn.is_task() {
        WRITER_PLAIN
    } else {
        WRITER_SWAP
    }
}

#[inline]
pub(super) fn reader_count(holders: u32) -> u32 {
    if holders & WRITER == 0 {
        holders / ONE_READER
    } else {
        0
    }
}

/// Whether a writer or an upgrade waits.
pub(super) fn has_exclusive(queue: &Queue) -> bool {
    queue.len(WRITERS) + queue.len(UPGRADE) > 0
}

pub(super) fn is_anyone_woken(queue: &Queue) -> bool {
    Mode::ALL.iter().any(|mode| queue.woken(mode.lane()) > 0)
}

/// Whether the longest sleeper in `lane` has no writer or upgrade to wait for that came before it.
pub(super) fn came_before_writers(queue: &Queue, lane: Lane) -> bool {
    queue.came_before(lane, WRITERS) && queue.came_before(lane, UPGRADE)
}

pub(super) fn is_writer_behind_crowd(queue: &Queue) -> bool {
    queue.woken(READERS) > 1 && queue.asleep(WRITERS) > 0 && queue.woken(WRITERS) == 0
}

/// The value of `waiters` for `queue`, with those of `claims` that still have a claimant.
pub(super) fn summarize(queue: &Queue, claims: u16) -> u16 {
    if queue.is_empty() {
        return 0;
    }
    let flag = |flag, is_set| if is_set { flag } else { 0 };
    let is_idle = |lane| queue.asleep(lane) > 0 && queue.woken(lane) == 0;
    let is_writer_next = is_idle(WRITERS) && !is_anyone_woken(queue);
    let live_claims = Mode::ALL.iter().fold(HAS_TASKS, |live, mode| {
        live | flag(mode.claims(), queue.len(mode.lane()) > 0)
    });
    QUEUED
        | flag(
            WAKE_SHARED,
            queue.asleep(READERS) > 0 || is_idle(UPGRADABLES),
        )
        | flag(WAKE_EXCLUSIVE, is_idle(UPGRADE) || is_writer_next)
        | flag(WRITER_WAITS, queue.len(UPGRADE) > 0 || is_writer_next)
        | flag(UPGRADE_WAITS, queue.len(UPGRADE) > 0)
        | flag(WRITER_BEHIND, is_writer_behind_crowd(queue))
        | (claims & live_claims)
}
