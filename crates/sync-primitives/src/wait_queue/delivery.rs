//! Calls wakers, with the bucket unlocked and without allocating.

use std::{sync::atomic::Ordering::Relaxed, task::Waker};

use super::{
    deferral,
    node::{ERRAND, Errand, Node, NodeRef, Ring, State},
    table::{self, Bucket, ON_PATROL},
    waiter::Party,
};
use crate::{contain::contain, timer, word_lock::InnerGuard};

/// How many wakers are taken out for each time that the bucket is locked.
const BATCH: usize = if cfg!(loom) { 2 } else { 16 };

/// Wakes the nodes of `ring`, whose states already say why.
pub(super) fn unlock_and_wake(
    mut bucket: InnerGuard<'static, Bucket>,
    mut ring: Ring<ERRAND>,
    rounds_allowed: usize,
) {
    let Some(first) = ring.first() else { return };
    let index = table::bucket_of(first.key);
    // Between batches, owners unlink their nodes without knowing where `ring` is. That works for
    // any node but the first, so the first is one of our own.
    let anchor = Node::new(first.key, first.lane, Party::Thread, 0, first.since);
    // SAFETY: the loop ends only once no other node links to `anchor`, and nothing in it unwinds:
    // wakers' panics are contained, and a refused timer thread is a return value.
    let anchor = unsafe { NodeRef::new(&anchor) };
    ring.insert(anchor, Some(first));
    loop {
        let mut wakers: [Option<(Party, Waker)>; BATCH] = Default::default();
        let mut needs_patrol = false;
        for waker in &mut wakers {
            let Some(node) = ring.after(anchor) else {
                break;
            };
            ring.remove(node);
            node.errand.set(Errand::None);
            *waker = node.waker.take().map(|waker| (node.party, waker));
            if node.party == Party::Task && node.state.get() == State::Woken {
                bucket.roster.enrol(node, rounds_allowed);
                // Relaxed: see `ON_PATROL`.
                needs_patrol |= !ON_PATROL[index].load(Relaxed);
            }
        }
        if needs_patrol {
            ON_PATROL[index].store(true, Relaxed);
        }
        let is_last = ring.after(anchor).is_none();
        drop(bucket);

        if needs_patrol && !timer::request_patrol() {
            // The next nudge here asks again.
            let _bucket = table::lock_bucket(index);
            ON_PATROL[index].store(false, Relaxed);
        }
        for (party, waker) in wakers.into_iter().flatten() {
            match party {
                Party::Thread => contain(|| waker.wake()),
                Party::Task => deferral::wake_task(waker),
            }
        }
        if is_last {
            return;
        }
        bucket = table::lock_bucket(index);
    }
}
