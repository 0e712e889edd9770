//! The fixed table of buckets, and the tree of keys inside each.
//!
//! The tree is a digital search tree over the hash of the key: at depth `n`, bit `n` picks the
//! branch. It needs no rebalancing, and keeps a key's cost apart from how many wait on the others.

use super::node::{NodeRef, Pointer};
use crate::{
    park::{InnerGuard, InnerLock},
    policy::Key,
    sys::shim::global,
};

/// Under loom there is one bucket, so that a model does not depend on addresses.
const BITS: u32 = if cfg!(loom) { 0 } else { 10 };
const BUCKETS: usize = 1 << BITS;

pub(super) struct Bucket {
    root: Pointer,
    /// The latest that was given out.
    pub(super) ticket: u32,
}

// SAFETY: the nodes that a bucket points to are touched only under its lock, from any thread, and
// what they own, a `Waker` and an `Alarm`, is `Send`.
unsafe impl Send for Bucket {}

#[repr(align(64))]
struct Slot(InnerLock<Bucket>);

macro_rules! empty_slot {
    () => {
        Slot(InnerLock::new(Bucket {
            root: Pointer::new(None),
            ticket: 0,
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

pub(super) fn lock(key: Key) -> InnerGuard<'static, Bucket> {
    TABLE[index_of(key)].0.lock()
}

/// Where a key is in the tree, or would be. It holds until the bucket is unlocked.
pub(super) struct Position {
    /// The host of another key and which of its branches, or `None` for the root.
    parent: Option<(NodeRef, usize)>,
    branches: [Option<NodeRef>; 2],
}

impl Bucket {
    /// Finds the key's host. The tree is not to be used again until `set_host`.
    pub(super) fn find(&self, key: Key) -> (Option<NodeRef>, Position) {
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
    pub(super) fn set_host(&self, host: Option<NodeRef>, position: &Position) {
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
