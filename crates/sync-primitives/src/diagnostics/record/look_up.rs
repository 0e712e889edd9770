//! Finds the hold of a guard that keeps no ticket.

use super::{Manner, RECORD, Request, Shard, Stub, end_hold_in, shard_of};
use crate::{
    park::word_lock::{WordGuard, WordLock},
    support::kinds::Access,
    sys::{clock, thread_id},
};

/// Ends a hold of the lock `number`, and returns what it was asked for with.
pub(crate) fn end_hold_of(number: u64, access: Access) -> Option<Request> {
    let now = clock::now();
    let (mut shard, stub) = find(number, access)?;
    let request = shard.holds.get_mut(stub)?.request;
    end_hold_in(shard, stub, now);
    Some(request)
}

pub(crate) fn downgrade_hold_of(number: u64, from: Access, to: Access) {
    if let Some((mut shard, stub)) = find(number, from)
        && let Some(hold) = shard.holds.get_mut(stub)
    {
        hold.request.access = to;
    }
}

/// The calling thread's own hold. If it has none, the guard has moved, and any such hold stands for
/// it: readers' holds cannot be told apart, but their number stays right.
fn find(number: u64, access: Access) -> Option<(WordGuard<'static, Shard>, Stub)> {
    let within = |shard: WordGuard<'static, Shard>, thread: Option<usize>| {
        let (stub, _) = shard.holds.iter().find(|(_, hold)| {
            (hold.request.number, hold.request.access) == (number, access)
                && thread.is_none_or(|thread| thread == hold.thread)
        })?;
        Some((shard, stub))
    };
    let me = thread_id::current().get();
    let own = within(RECORD[shard_of(Manner::Blocking, me)].lock(), Some(me));
    own.or_else(|| {
        // All at once, or the last one left could be in a shard that has been passed.
        let shards = RECORD.each_ref().map(WordLock::lock);
        shards.into_iter().find_map(|shard| within(shard, None))
    })
}
