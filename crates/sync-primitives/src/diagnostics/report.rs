//! A deadlock, as data and as text.

use std::{fmt, panic::Location, thread::ThreadId, time::Duration};

use super::{
    Access, Kind,
    record::{Actor, Manner, Request, Ticket},
};

/// A cycle of parties, each of which waits without a limit for the next. It prints as a report.
///
/// It is **certain** if nothing can end it, and **suspected** if something that the library cannot
/// see still might. A healthy program never has a certain one. A cycle is certain in two cases:
///
/// - Every party is a blocked thread, and what it holds cannot leave that thread: a re-entrant
///   lock, a monitor, or a once-cell that it is initializing.
/// - A [`Watchdog`](super::Watchdog) finds that every other thread of the process sleeps for good,
///   so that nobody is left to release anything. This needs Linux.
///
/// Otherwise [`doubts`](Self::doubts) says what might end it. In a program that hands no guard to
/// another thread, a cycle whose one doubt is [`Doubt::GuardMayHaveMoved`] is a deadlock.
///
/// ```
/// use sync_primitives::diagnostics::{Doubt, deadlocks};
///
/// let is_hung = deadlocks().iter().any(|deadlock| {
///     deadlock.is_certain() || deadlock.doubts() == [Doubt::GuardMayHaveMoved]
/// });
/// assert!(!is_hung);
/// ```
#[derive(Clone, Debug)]
pub struct Deadlock {
    pub(super) links: Vec<Link>,
    pub(super) doubts: Vec<Doubt>,
    /// The same for as long as the same waits make up the cycle.
    pub(super) identity: Vec<Ticket>,
}

impl Deadlock {
    /// Whether nothing can end it.
    #[must_use]
    pub fn is_certain(&self) -> bool {
        self.doubts.is_empty()
    }

    /// Why it is only suspected. A certain one has none.
    #[must_use]
    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    /// The parties. Each waits for the next, and the last for the first. A self-deadlock has one.
    #[must_use]
    pub fn links(&self) -> &[Link] {
        &self.links
    }
}

impl fmt::Display for Deadlock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = if self.is_certain() {
            "certain"
        } else {
            "suspected"
        };
        match self.links.len() {
            1 => write!(f, "{verdict} deadlock of one party with itself")?,
            count => write!(f, "{verdict} deadlock of {count} parties")?,
        }
        for link in &self.links {
            write!(f, "\n  {}", link.party)?;
            match &link.holds {
                Some(held) => write!(f, "\n    holds {held}")?,
                None => write!(f, "\n    keeps new readers out")?,
            }
            let (waited, wanted) = (link.waited, &link.waits_for);
            write!(f, "\n    has waited {waited:.1?} for {wanted}")?;
        }
        let mut doubts = self.doubts.iter();
        doubts.try_for_each(|doubt| write!(f, "\n  unless {doubt}"))
    }
}

/// What might yet end a suspected [`Deadlock`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Doubt {
    /// A guard is `Send`, and a move leaves no trace, so somebody outside the cycle may have it.
    GuardMayHaveMoved,
    /// A task may be waiting for other things too, as in a `select!`, a `join!` or its runtime's own
    /// timeout.
    TaskMayGoOn,
    /// A reader is kept out only by a waiting writer, and may be ahead of it.
    ReaderMayGetIn,
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::GuardMayHaveMoved => "a guard was handed to another thread or task",
            Self::TaskMayGoOn => "a task is also waiting for something else",
            Self::ReaderMayGetIn => "a reader is ahead of the waiting writer",
        })
    }
}

/// One party's share of a [`Deadlock`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Link {
    /// Who it is.
    pub party: Party,
    /// What it holds that the party before it wants. It is `None` for a writer that stops that party
    /// from reading just by waiting.
    pub holds: Option<Acquisition>,
    /// What it wants.
    pub waits_for: Acquisition,
    /// For how long it has wanted that.
    pub waited: Duration,
}

/// A thread or a task in a [`Deadlock`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Party {
    thread: usize,
    id: Option<ThreadId>,
    name: Option<String>,
    manner: Manner,
}

impl Party {
    pub(super) fn new(actor: &Actor, manner: Manner) -> Self {
        Self {
            thread: actor.ordinal,
            id: actor.id,
            name: actor.name().map(str::to_owned),
            manner,
        }
    }

    /// Whether it awaits, as opposed to blocking.
    #[must_use]
    pub fn is_task(&self) -> bool {
        self.manner != Manner::Blocking
    }

    /// The thread, or the one that last polled the task. It is unknown only if that first locked
    /// as it ended.
    #[must_use]
    pub fn thread_id(&self) -> Option<ThreadId> {
        self.id
    }

    /// The name of the thread, or of the one that last polled the task, cut to 63 bytes.
    #[must_use]
    pub fn thread_name(&self) -> Option<&str> {
        self.name.as_deref()
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.manner {
            Manner::Blocking => {}
            Manner::BlockOn => f.write_str("the task that runs on ")?,
            Manner::Task(task) => write!(f, "task {task:#x}, last polled on ")?,
        }
        match &self.name {
            Some(name) => write!(f, "thread {name:?}"),
            None => write!(f, "unnamed thread {}", self.thread),
        }
    }
}

/// A call that took a lock, or asked for one.
#[derive(Clone, Copy)]
pub struct Acquisition(pub(super) Request);

impl Acquisition {
    /// Where the call is.
    #[must_use]
    pub fn place(&self) -> &'static Location<'static> {
        self.0.place
    }

    /// What it has, or wants.
    #[must_use]
    pub fn access(&self) -> Access {
        self.0.access
    }

    /// The lock's type.
    #[must_use]
    pub fn kind(&self) -> Kind {
        self.0.site.kind
    }

    /// Where the lock was made. For one of the `lock_api` types, where it was first locked.
    #[must_use]
    pub fn site(&self) -> &'static Location<'static> {
        self.0.site.place
    }

    /// A number that no other lock in this process has or will have. The keys of a `KeyedMutex`
    /// share one.
    #[must_use]
    pub fn lock_id(&self) -> u64 {
        self.0.number
    }
}

impl fmt::Display for Acquisition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, id, site, place) = (self.kind(), self.lock_id(), self.site(), self.place());
        let access = match self.access() {
            Access::Shared => "shared",
            Access::Upgradable => "upgradable",
            Access::Exclusive => "exclusive",
            Access::Upgrade => "upgrade",
        };
        let origin = if self.0.site.is_first_use {
            "first locked"
        } else {
            "made"
        };
        write!(
            f,
            "{kind:?} #{id} ({access}) at {place}, {origin} at {site}"
        )
    }
}

impl fmt::Debug for Acquisition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Acquisition({self})")
    }
}
