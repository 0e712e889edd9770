//! The fixed table of buckets, and the tree of keys inside each.
//!
//! A bucket has room for the line of one key, the last that was locked, and mostly no other key
//! needs it. The lines of the others are carried by their own nodes, in a digital search tree over
//! the hash of the key: at depth `n`, bit `n` picks the branch. It needs no rebalancing, and keeps a
//! key's cost apart from how many wait on the others.

use std::ops::{Deref, DerefMut};

use super::{
    line::Line,
    node::{NodeRef, Pointer},
};
use crate::{
    park::{InnerGuard, InnerLock},
    policy::Key,
    sys::shim::global,
};

/// Under loom there is one bucket, so that a model does not depend on addresses.
const BITS: u32 = if cfg!(loom) { 0 } else { 9 };
const BUCKETS: usize = 1 << BITS;

/// All zeroes at first, so that the table takes no room in the program's file. What most waits use
/// comes first.
#[repr(C)]
pub(super) struct Bucket {
    /// Whose line it has.
    key: Key,
    line: Line,
    root: Pointer,
}

// SAFETY: the nodes that a bucket points to are touched only under its lock, from any thread, and
// what they own, a `Waker` and an `Alarm`, is `Send`.
unsafe impl Send for Bucket {}

#[repr(align(128))]
struct Slot(InnerLock<Bucket>);

macro_rules! empty_slot {
    () => {
        Slot(InnerLock::new(Bucket {
            key: Key(0),
            line: Line::EMPTY,
            root: Pointer::new(None),
        }))
    };
}

#[cfg(not(loom))]
global!(
    static TABLE: [Slot; BUCKETS] = [const { empty_slot!() }; BUCKETS];
);
#[cfg(loom)]
global!(
    static TABLE: [Slot; BUCKETS] = [empty_slot!()];
);

#[cfg(loom)]
pub(crate) fn touch_globals() {
    let _ = &*TABLE;
}

pub(super) fn index_of(key: Key) -> usize {
    key.index(BITS)
}

/// The line of one key, under its bucket's lock.
pub(super) struct Locked(InnerGuard<'static, Bucket>);

#[inline]
pub(super) fn lock(key: Key) -> Locked {
    let mut bucket = TABLE[index_of(key)].0.lock();
    if bucket.key != key {
        bucket.turn_to(key);
    }
    Locked(bucket)
}

impl Deref for Locked {
    type Target = Line;

    #[inline]
    fn deref(&self) -> &Line {
        &self.0.line
    }
}

impl DerefMut for Locked {
    #[inline]
    fn deref_mut(&mut self) -> &mut Line {
        &mut self.0.line
    }
}

/// Where a key is in the tree, or would be. It holds until the tree changes.
struct Position {
    /// The host of another key and which of its branches, or `None` for the root.
    parent: Option<(NodeRef, usize)>,
    branches: [Option<NodeRef>; 2],
}

impl Bucket {
    /// Puts the line that it has into the tree, and takes that of `key` out.
    #[cold]
    fn turn_to(&mut self, key: Key) {
        if let Some(host) = self.line.pack() {
            self.set_host(Some(host), &self.find(self.key).1);
        }
        let (host, position) = self.find(key);
        if let Some(host) = host {
            self.set_host(None, &position);
            self.line.unpack(host);
        }
        self.key = key;
    }

    /// Finds the key's host.
    fn find(&self, key: Key) -> (Option<NodeRef>, Position) {
        let mut path = key.scatter() << BITS;
        let (mut parent, mut host) = (None, self.root.get());
        while let Some(other) = host.filter(|host| host.key != key) {
            let side = (path >> (u64::BITS - 1)) as usize;
            path <<= 1;
            (parent, host) = (Some((other, side)), other.branches[side].get());
        }
        let branches = host.map_or([None; 2], branches_of);
        (host, Position { parent, branches })
    }

    /// Gives the key a host, or removes it.
    fn set_host(&self, host: Option<NodeRef>, position: &Position) {
        let mut branches = position.branches;
        // Any key below this place shares the path to it, and so may stand here.
        let host = host.or_else(|| detach_leaf(&mut branches));
        if let Some(host) = host {
            host.branches[0].set(branches[0]);
            host.branches[1].set(branches[1]);
        }
        match position.parent {
            Some((parent, side)) => parent.branches[side].set(host),
            None => self.root.set(host),
        }
    }
}

fn branches_of(host: NodeRef) -> [Option<NodeRef>; 2] {
    host.branches.each_ref().map(Pointer::get)
}

fn detach_leaf(top: &mut [Option<NodeRef>; 2]) -> Option<NodeRef> {
    let descend =
        |branches: [Option<NodeRef>; 2]| (0..2).find_map(|side| Some((side, branches[side]?)));
    let (mut side, mut leaf) = descend(*top)?;
    let mut parent = None;
    while let Some(below) = descend(branches_of(leaf)) {
        parent = Some(leaf);
        (side, leaf) = below;
    }
    match parent {
        Some(parent) => parent.branches[side].set(None),
        None => top[side] = None,
    }
    Some(leaf)
}
