//! What is put on record: plain values, which neither allocate nor point into a construct.

use std::{
    cell::Cell,
    panic::Location,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    task::Waker,
    thread::ThreadId,
    time::{Duration, Instant},
};

use super::store::Digest;
use crate::{
    park::ThreadWaker,
    support::kinds::{Access, Kind},
    sys::{contain::contain, thread_id},
};

pub(crate) type Place = &'static Location<'static>;

/// Where a construct was made, or else first used.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub(crate) kind: Kind,
    pub(crate) place: Place,
    pub(crate) is_first_use: bool,
}

impl Site {
    pub(crate) const fn made(kind: Kind, place: Place) -> Self {
        Self {
            kind,
            place,
            is_first_use: false,
        }
    }

    pub(crate) const fn first_used(kind: Kind, place: Place) -> Self {
        Self {
            kind,
            place,
            is_first_use: true,
        }
    }
}

/// By address, for speed. One line can have several addresses, which a reader must merge.
impl PartialEq for Site {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.place, other.place) && self.kind == other.kind
    }
}

impl Digest for Site {
    #[inline]
    fn digest(&self) -> u64 {
        std::ptr::from_ref(self.place).addr() as u64
    }
}

/// How a call waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Manner {
    Blocking,
    /// In a future that `block_on` polls, so that the task and the thread are one party.
    BlockOn,
    /// In the task whose waker has this address.
    Task(usize),
}

impl Manner {
    #[inline]
    pub(crate) fn task(self) -> Option<usize> {
        match self {
            Self::Task(task) => Some(task),
            Self::Blocking | Self::BlockOn => None,
        }
    }
}

/// One call's wish for a construct.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub(crate) site: Site,
    pub(crate) number: u64,
    /// Zero, or a key's identity for as long as it is in use.
    pub(crate) entry: usize,
    /// Zero, or a key's hash.
    pub(crate) hash: u64,
    pub(crate) access: Access,
    pub(crate) place: Place,
    pub(crate) manner: Manner,
}

impl Request {
    /// The same for two requests in progress exactly if they are for one lock.
    pub(crate) fn lock(&self) -> (u64, usize) {
        (self.number, self.entry)
    }

    /// Like `lock`, but it outlasts a key's use, at the price of confusing keys with one hash.
    pub(crate) fn lasting_lock(&self) -> (u64, u64) {
        (self.number, self.hash)
    }
}

impl Kind {
    pub(crate) fn is_reentrant(self) -> bool {
        matches!(
            self,
            Self::ReentrantMutex | Self::Monitor | Self::ReentrantRwLock
        )
    }

    pub(crate) fn is_once(self) -> bool {
        matches!(self, Self::OnceLock | Self::Lazy)
    }

    pub(crate) fn has_owner(self) -> bool {
        !matches!(
            self,
            Self::Semaphore
                | Self::ManualResetEvent
                | Self::AutoResetEvent
                | Self::CountdownEvent
                | Self::Notify
        )
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Hold {
    pub(crate) request: Request,
    /// Where its guard was last seen.
    pub(crate) thread: usize,
    pub(crate) since: Instant,
}

#[derive(Clone, Copy)]
pub(crate) struct Wait {
    pub(crate) request: Request,
    /// The thread that is blocked, or that last polled.
    pub(crate) actor: Actor,
    pub(crate) is_limited: bool,
    pub(crate) since: Instant,
}

const LONGEST_NAME: usize = 63;

/// A thread, with the beginning of its name.
#[derive(Clone, Copy)]
pub(crate) struct Actor {
    pub(crate) thread: usize,
    /// Counts up from 1, for people to read.
    pub(crate) ordinal: usize,
    pub(crate) id: Option<ThreadId>,
    name: [u8; LONGEST_NAME],
    name_len: u8,
}

static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    // It has no destructor, so it can still be read from those of other thread-locals.
    static ACTOR: Cell<Actor> = const {
        Cell::new(Actor { thread: 0, ordinal: 0, id: None, name: [0; LONGEST_NAME], name_len: 0 })
    };
}

impl Actor {
    pub(crate) fn current() -> Self {
        Self::introduce();
        ACTOR.get()
    }

    /// Learns the thread's name at the first chance, since std forgets it as the thread ends.
    #[inline]
    pub(crate) fn introduce() {
        if ACTOR.get().thread == 0 {
            Self::learn_name();
        }
    }

    #[cold]
    fn learn_name() {
        let mut actor = ACTOR.get();
        actor.thread = thread_id::current().get();
        // Relaxed, with no partner: it only counts.
        actor.ordinal = THREADS.fetch_add(1, Relaxed) + 1;
        ACTOR.set(actor);
        // `current` panics in a foreign destructor that runs after all of std's.
        contain(|| {
            let thread = std::thread::current();
            actor.id = Some(thread.id());
            let name = thread.name().unwrap_or_default();
            let len = name.floor_char_boundary(LONGEST_NAME);
            actor.name[..len].copy_from_slice(&name.as_bytes()[..len]);
            actor.name_len = len as u8;
        });
        ACTOR.set(actor);
    }

    pub(crate) fn name(&self) -> Option<&str> {
        let name = str::from_utf8(&self.name[..self.name_len.into()]).ok();
        name.filter(|name| !name.is_empty())
    }

    /// A task has no name but its waker.
    pub(crate) fn manner_of(waker: &Waker) -> Manner {
        match ThreadWaker::made(waker) {
            true => Manner::BlockOn,
            false => Manner::Task(waker.data().addr()),
        }
    }
}

/// The sum and the extremes of some lengths of time, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lengths {
    pub(crate) count: u64,
    pub(crate) total: u128,
    pub(crate) shortest: u64,
    pub(crate) longest: u64,
}

impl Lengths {
    #[inline]
    pub(crate) fn add(&mut self, length: Duration) {
        let length = u64::try_from(length.as_nanos()).unwrap_or(u64::MAX);
        self.merge(Self {
            count: 1,
            total: length.into(),
            shortest: length,
            longest: length,
        });
    }

    #[inline]
    pub(crate) fn merge(&mut self, other: Self) {
        if other.count > 0 && (self.count == 0 || other.shortest < self.shortest) {
            self.shortest = other.shortest;
        }
        self.count += other.count;
        self.total += other.total;
        self.longest = self.longest.max(other.longest);
    }
}

/// The statistics of a site.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) acquisitions: u64,
    /// The waits that succeeded.
    pub(crate) contended: u64,
    pub(crate) waits: Lengths,
    pub(crate) holds: Lengths,
}
