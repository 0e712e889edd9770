//! Calls wakers, with the bucket unlocked and without allocating.

use std::task::Waker;

use super::{
    bucket::{self, Locked},
    deferral,
    node::{DELIVERY, Node, NodeRef, Ring, State},
};
use crate::{
    policy::Party,
    sys::{contain::contain, shim::atomic::Ordering::Release},
};

/// How many wakers are taken out for each time that the bucket is locked.
const BATCH: usize = if cfg!(loom) { 2 } else { 16 };

/// Unlocks, runs `first`, and wakes the nodes of `ring`, whose states already say why.
#[inline(always)]
pub(super) fn unlock_and_wake(bucket: Locked, mut ring: Ring<DELIVERY>, first: impl FnOnce()) {
    let Some(front) = ring.first() else {
        drop(bucket);
        return first();
    };
    if ring.after(front).is_some() {
        return wake_in_batches(bucket, ring, front, first);
    }
    let waker = take_waker(&mut ring, front);
    drop(bucket);
    contain(first);
    waker.into_iter().for_each(wake);
}

#[inline(never)]
fn wake_in_batches(
    mut bucket: Locked,
    mut ring: Ring<DELIVERY>,
    front: NodeRef,
    first: impl FnOnce(),
) {
    let (key, mut first) = (front.key, Some(first));
    // Between batches, owners unlink their nodes without knowing where `ring` is. That works for
    // any node but the first, so the first is one of our own.
    let anchor = Node::new(key, front.lane, Party::Thread, 0);
    // SAFETY: the loop ends only once no other node links to `anchor`, and nothing in it unwinds,
    // since panics are contained.
    let anchor = unsafe { NodeRef::new(&anchor) };
    ring.insert(anchor, Some(front));
    loop {
        let wakers: [_; BATCH] = std::array::from_fn(|_| {
            let node = ring.after(anchor)?;
            take_waker(&mut ring, node)
        });
        let is_last = ring.after(anchor).is_none();
        drop(bucket);
        first.take().into_iter().for_each(contain);
        wakers.into_iter().flatten().for_each(wake);
        if is_last {
            return;
        }
        bucket = bucket::lock(key);
    }
}

#[inline]
fn take_waker(ring: &mut Ring<DELIVERY>, node: NodeRef) -> Option<(Party, Waker)> {
    ring.remove(node);
    let found = node.waker.take().map(|waker| (node.party, waker));
    if node.state.get() == State::Granted {
        // Release: pairs with the load in `Waiter::take_grant`. The node may be gone after it.
        node.is_released.store(true, Release);
    }
    found
}

#[inline]
fn wake((party, waker): (Party, Waker)) {
    match party {
        Party::Thread => contain(|| waker.wake()),
        Party::Task => deferral::wake_task(waker),
    }
}
