//! A waiter's entry in the table, and the rings that link entries.
//!
//! A node lives in its waiter's pinned future or stack frame. One rule makes sharing it sound:
//! **every field that changes is touched only under the lock of the node's bucket**, and the owner
//! takes that lock and unlinks the node before it lets it go. A node holds no pointer into its
//! construct, so a leaked one may outlive it.

use std::{
    cell::Cell, marker::PhantomPinned, ops::Deref, ptr::NonNull, task::Waker, time::Instant,
};

use super::{Key, Lane, line::Line, waiter::Party};

/// | state | in a ring of its lane | changed by |
/// |---|---|---|
/// | `Out` | none | its owner, who lists it |
/// | `Asleep` | `asleep` | a nudge, a grant, or its owner |
/// | `Woken` | `woken` | a grant, the patrol, or its owner |
/// | `Granted` | none | its owner |
#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Out,
    Asleep,
    Woken,
    Granted(usize),
}

/// Which `ERRAND` ring the node is in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Errand {
    None,
    /// A releaser has yet to use its waker.
    Undelivered,
    /// A task that has been nudged, in this slot of its bucket's roster until it is polled.
    Patrolled(u8),
}

/// The links that place a node in its lane.
pub(super) const PLACE: usize = 0;
/// The links that put it on a list of things to do.
pub(super) const ERRAND: usize = 1;

pub(super) type Pointer = Cell<Option<NodeRef>>;

#[derive(Default)]
struct Links {
    previous: Pointer,
    next: Pointer,
}

pub(super) struct Node {
    pub(super) key: Key,
    pub(super) lane: Lane,
    pub(super) party: Party,
    pub(super) units: usize,
    pub(super) since: Instant,
    /// When it joined the queue, or came to the front as another waiter succeeded.
    pub(super) moved_up: Cell<Instant>,
    pub(super) state: Cell<State>,
    pub(super) errand: Cell<Errand>,
    pub(super) waker: Cell<Option<Waker>>,
    links: [Links; 2],
    /// One node of each key is its host, and carries the key's lists and its branches in the
    /// bucket's tree. In the others these two fields mean nothing.
    pub(super) line: Cell<Line>,
    pub(super) branches: [Pointer; 2],
    _pinned: PhantomPinned,
}

impl Node {
    pub(super) fn new(key: Key, lane: Lane, party: Party, units: usize, since: Instant) -> Self {
        Self {
            key,
            lane,
            party,
            units,
            since,
            moved_up: Cell::new(since),
            state: Cell::new(State::Out),
            errand: Cell::new(Errand::None),
            waker: Cell::new(None),
            links: Default::default(),
            line: Cell::new(Line::EMPTY),
            branches: Default::default(),
            _pinned: PhantomPinned,
        }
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
    /// node's bucket while it is linked. Its cells always need that lock.
    pub(super) unsafe fn new(node: &Node) -> Self {
        Self(NonNull::from(node))
    }
}

impl Deref for NodeRef {
    type Target = Node;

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

    pub(super) fn first(&self) -> Option<NodeRef> {
        self.0
    }

    pub(super) fn last(&self) -> Option<NodeRef> {
        self.0?.links[L].previous.get()
    }

    /// The node that follows `node`, or `None` at the end.
    pub(super) fn after(&self, node: NodeRef) -> Option<NodeRef> {
        node.links[L]
            .next
            .get()
            .filter(|&next| Some(next) != self.0)
    }

    /// Puts `node` in front of `successor`, or at the end.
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
