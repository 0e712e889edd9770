//! A waiter's entry in the table, and the rings that link entries.
//!
//! A node lives in its waiter's pinned future or stack frame. One rule makes sharing it sound:
//! **every field that changes is touched only under the lock of the node's bucket**, and the owner
//! takes that lock and unlinks the node before it lets it go. The exception is a node whose grant
//! has been delivered: it is linked nowhere, and is handed back to its owner by `is_released`. A
//! node holds no pointer into its construct, so a leaked one may outlive it.

use std::{
    cell::Cell, marker::PhantomPinned, num::NonZeroU32, ops::Deref, ptr::NonNull, task::Waker,
    time::Duration,
};

use super::Lane;
use crate::{
    policy::{Key, Party, tuning::GRACE},
    sys::{clock::Stamp, shim::atomic::AtomicBool},
    timer::Alarm,
};

/// | state | in a ring | changed by |
/// |---|---|---|
/// | `Out` | none | its owner, who lists it |
/// | `Asleep` | its lane's `asleep` | a nudge, a grant, the watch, or its owner |
/// | `Woken` | its lane's `woken` | a grant, the watch, or its owner |
/// | `Displaced` | the key's `displaced` | the thread that displaced it, or its owner |
/// | `Granted` | none | its owner |
#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Out,
    Asleep,
    Woken,
    /// A task that cannot run, since its own thread is blocked in the same queue.
    Displaced,
    Granted,
}

/// How far a wait has come.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Stage {
    New,
    Queued,
    /// It has been nudged in vain.
    HasLost,
}

/// The links that place a node in its lane.
pub(super) const PLACE: usize = 0;
/// The links that put it among those whose wakers a releaser has yet to use.
pub(super) const DELIVERY: usize = 1;

pub(super) type Pointer = Cell<Option<NodeRef>>;

#[derive(Default)]
struct Links {
    previous: Pointer,
    next: Pointer,
}

/// It is most of every future's size.
pub(super) struct Node {
    pub(super) key: Key,
    pub(super) lane: Lane,
    pub(super) party: Party,
    pub(super) units: usize,
    /// Its order of arrival in the bucket. It wraps.
    pub(super) ticket: Cell<u32>,
    /// The low bits of the number of the thread that last polled it.
    pub(super) thread: Cell<u32>,
    /// For a thread, when it arrived. For a task, when it was last woken; but to spare the clock,
    /// `None` if a check was coming soon, until that check.
    pub(super) since: Cell<Option<Stamp>>,
    /// When it joined the queue, or came to the front as another waiter succeeded. To spare the
    /// clock, a task goes without until it loses or is audited.
    pub(super) moved_up: Cell<Option<Stamp>>,
    /// How many milliseconds a task has to answer a wake-up, once it has been late.
    pub(super) grace: Cell<Option<NonZeroU32>>,
    /// A waiter of another lane was served while it was at the front.
    pub(super) was_passed_over: Cell<bool>,
    pub(super) state: Cell<State>,
    /// Only its owner uses this, who needs no lock.
    pub(super) stage: Cell<Stage>,
    /// A task that has been woken, for whatever reason, and not polled since.
    pub(super) is_awaited: Cell<bool>,
    /// It has a grant, and nobody but its owner will touch it again.
    pub(super) is_released: AtomicBool,
    /// A thread whose sleep ends in time for the key's next check.
    pub(super) is_watching: Cell<bool>,
    pub(super) waker: Cell<Option<Waker>>,
    links: [Links; 2],
    /// While the key is in the tree, the front node of each lane carries the lane.
    pub(super) carried: Cell<Carried>,
    /// The first of those is the key's host, and also carries these.
    pub(super) branches: [Pointer; 2],
    pub(super) watch: Cell<Watch>,
    _pinned: PhantomPinned,
}

/// A lane, apart from its front node.
#[derive(Clone, Copy, Default)]
pub(super) struct Carried {
    pub(super) first_asleep: Option<NodeRef>,
    /// The front node of the key's next lane that has one.
    pub(super) next_front: Option<NodeRef>,
    pub(super) asleep_count: u32,
    pub(super) woken_count: u32,
    /// A granted node is in no lane, and keeps its message here.
    pub(super) woken_units: usize,
}

/// What the watch knows of one key.
pub(super) struct Watch {
    /// Why the queue must be checked although nobody is woken: a bit for each lane whose front task
    /// holds others back, and one for an unlock that may have gone unseen.
    pub(super) reasons: u8,
    /// How many checks there have been for those reasons.
    pub(super) round: u8,
    /// When the last was made, or the reasons arose.
    pub(super) since: Option<Stamp>,
    /// When a thread or the alarm will check.
    pub(super) armed_for: Option<Stamp>,
    /// That was at most a grace away when it was arranged.
    pub(super) is_armed_soon: bool,
    pub(super) alarm: Option<Alarm>,
    /// There is no timer to be had.
    pub(super) is_untimed: bool,
    pub(super) pinged: Pinged,
    /// A future has been set aside here, and none has come back since.
    pub(super) has_set_aside: bool,
    /// Its waiters have been polled by more than one thread.
    pub(super) has_many_threads: bool,
    /// A hint: one bit, by its number, for each executor's thread that is blocked here.
    pub(super) executors: u8,
}

impl Watch {
    pub(super) const NEW: Self = Self {
        reasons: 0,
        round: 0,
        since: None,
        armed_for: None,
        is_armed_soon: false,
        alarm: None,
        is_untimed: false,
        pinged: Pinged::Nobody,
        has_set_aside: false,
        has_many_threads: false,
        executors: 0,
    };

    /// Whether a check will be made within a grace from now.
    #[inline]
    pub(super) fn is_check_near(&self) -> bool {
        self.armed_for.is_some() && self.is_armed_soon
    }
}

impl Default for Watch {
    fn default() -> Self {
        Self::NEW
    }
}

/// Whom the last check has woken, while none of them has answered.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pinged {
    #[default]
    Nobody,
    /// The front of each lane, to settle the queue again.
    Fronts,
    /// The first few sleepers, to set a neglected future aside.
    Few,
    All,
}

impl Node {
    #[inline]
    pub(super) fn new(key: Key, lane: Lane, party: Party, units: usize) -> Self {
        Self {
            key,
            lane,
            party,
            units,
            ticket: Cell::new(0),
            thread: Cell::new(0),
            since: Cell::default(),
            moved_up: Cell::default(),
            grace: Cell::new(None),
            was_passed_over: Cell::new(false),
            state: Cell::new(State::Out),
            stage: Cell::new(Stage::New),
            is_awaited: Cell::new(false),
            is_released: AtomicBool::new(false),
            is_watching: Cell::new(false),
            waker: Cell::new(None),
            links: Default::default(),
            carried: Cell::default(),
            branches: Default::default(),
            watch: Cell::default(),
            _pinned: PhantomPinned,
        }
    }

    #[inline]
    pub(super) fn is_task(&self) -> bool {
        self.party == Party::Task
    }

    #[inline]
    pub(super) fn is_older_than(&self, other: &Self) -> bool {
        self.ticket
            .get()
            .wrapping_sub(other.ticket.get())
            .cast_signed()
            < 0
    }

    #[inline]
    pub(super) fn is_undelivered(&self) -> bool {
        self.links[DELIVERY].next.get().is_some()
    }

    /// That of its grant.
    #[inline]
    pub(super) fn message(&self) -> usize {
        self.carried.get().woken_units
    }

    pub(super) fn grace(&self) -> Duration {
        let millis = self.grace.get();
        millis.map_or(GRACE, |millis| Duration::from_millis(millis.get().into()))
    }
}

/// A pointer to a live node, for use under its bucket's lock.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct NodeRef(NonNull<Node>);

impl NodeRef {
    /// # Safety
    ///
    /// The node must stay where it is until it has been taken out of every ring and of the tree.
    /// The pointer and its copies may be dereferenced only by its owner, or under the lock of the
    /// node's bucket while it is linked. Its cells need that lock until it is released.
    #[inline]
    pub(super) unsafe fn new(node: &Node) -> Self {
        Self(NonNull::from(node))
    }
}

impl Deref for NodeRef {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        // SAFETY: the contract of `new`. A node's owner cannot free it without the bucket's lock.
        unsafe { self.0.as_ref() }
    }
}

/// A circular doubly linked list through the nodes' links number `L`.
#[derive(Clone, Copy)]
pub(super) struct Ring<const L: usize>(Option<NodeRef>);

impl<const L: usize> Ring<L> {
    pub(super) const EMPTY: Self = Self(None);

    pub(super) fn starting_at(first: Option<NodeRef>) -> Self {
        Self(first)
    }

    /// Its nodes, of which the one just returned may be removed before the next is asked for.
    pub(super) fn nodes(self) -> impl Iterator<Item = NodeRef> {
        let (mut next, last) = (self.first(), self.last());
        std::iter::from_fn(move || {
            let node = next?;
            next = node.links[L].next.get().filter(|_| Some(node) != last);
            Some(node)
        })
    }

    #[inline]
    pub(super) fn first(&self) -> Option<NodeRef> {
        self.0
    }

    #[inline]
    pub(super) fn last(&self) -> Option<NodeRef> {
        self.0?.links[L].previous.get()
    }

    /// The node that follows `node`, or `None` at the end.
    #[inline]
    pub(super) fn after(&self, node: NodeRef) -> Option<NodeRef> {
        node.links[L]
            .next
            .get()
            .filter(|&next| Some(next) != self.0)
    }

    /// Puts `node` in front of `successor`, or at the end.
    #[inline]
    pub(super) fn insert(&mut self, node: NodeRef, successor: Option<NodeRef>) {
        let next = successor.or(self.0).unwrap_or(node);
        let previous = next.links[L].previous.replace(Some(node)).unwrap_or(node);
        node.links[L].previous.set(Some(previous));
        node.links[L].next.set(Some(next));
        previous.links[L].next.set(Some(node));
        if successor == self.0 {
            self.0 = Some(node);
        }
    }

    /// Unlinks `node`. It may also be in another ring of this kind, if it is not that one's first.
    #[inline]
    pub(super) fn remove(&mut self, node: NodeRef) {
        if self.0 == Some(node) {
            self.0 = self.after(node);
        }
        let links = &node.links[L];
        if let (Some(previous), Some(next)) = (links.previous.take(), links.next.take())
            && next != node
        {
            previous.links[L].next.set(Some(next));
            next.links[L].previous.set(Some(previous));
        }
    }
}
