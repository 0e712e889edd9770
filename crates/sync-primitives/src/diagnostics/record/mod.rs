//! The record of holds, waits and statistics, which the hooks write and the reports read.
//!
//! It is split into shards by party, so that threads seldom meet in it. Under its locks nothing
//! runs but this module's own code: no user code, and no global allocator. It has no thread-local
//! with a destructor, so it works throughout a thread's exit.

mod facts;
mod look_up;
pub(super) mod orders;
pub(super) mod spans;
mod store;

use std::time::Instant;

pub(crate) use facts::{Actor, Manner, Request, Site};
pub(super) use facts::{Hold, Place, Tally, Wait};
pub(crate) use look_up::{downgrade_hold_of, end_hold_of};
pub(crate) use orders::is_checking_order;
use store::{List, Map, Slab, Stub, scatter};

use crate::{
    park::word_lock::{WordGuard, WordLock},
    sys::{clock, thread_id},
};

const SHARDS: usize = 64;
/// How many holds, and how many waits, a shard keeps.
const MOST: usize = 4096;

#[repr(align(128))]
struct Shard {
    holds: Slab<Hold, MOST>,
    waits: Slab<Wait, MOST>,
    tallies: Map<Site, Tally>,
}

static RECORD: [WordLock<Shard>; SHARDS] = [const {
    WordLock::new(Shard {
        holds: Slab::new(),
        waits: Slab::new(),
        tallies: Map::new(),
    })
}; SHARDS];

#[inline]
fn shard_of(manner: Manner, thread: usize) -> usize {
    manner.task().map_or(thread, |task| scatter(task as u64)) % SHARDS
}

/// Names a hold or a wait on record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ticket {
    shard: usize,
    stub: Stub,
}

impl Ticket {
    pub(crate) const NONE: Self = Self {
        shard: 0,
        stub: Stub::NONE,
    };

    #[inline]
    fn lock(self) -> WordGuard<'static, Shard> {
        RECORD[self.shard % SHARDS].lock()
    }
}

pub(crate) fn count(request: &Request) {
    let mut shard = RECORD[shard_of(request.manner, thread_id::current().get())].lock();
    let tally = shard.tallies.get_or_insert(request.site, Tally::default);
    tally.acquisitions += 1;
}

#[inline]
pub(crate) fn begin_hold(request: &Request, thread: usize) -> Ticket {
    Actor::introduce();
    let since = clock::now();
    let index = shard_of(request.manner, thread);
    let mut shard = RECORD[index].lock();
    let tally = shard.tallies.get_or_insert(request.site, Tally::default);
    tally.acquisitions += 1;
    let stub = shard.holds.insert(Hold {
        request: *request,
        thread,
        since,
    });
    Ticket { shard: index, stub }
}

#[cold]
pub(crate) fn amend_hold(ticket: Ticket, amend: impl FnOnce(&mut Hold)) {
    ticket.lock().holds.get_mut(ticket.stub).map(amend);
}

pub(crate) fn end_hold(ticket: Ticket) {
    let now = clock::now();
    end_hold_in(ticket.lock(), ticket.stub, now);
}

fn end_hold_in(mut shard: WordGuard<'_, Shard>, stub: Stub, now: Instant) {
    let Shard { holds, tallies, .. } = &mut *shard;
    if let Some(hold) = holds.remove(stub) {
        let tally = tallies.get_or_insert(hold.request.site, Tally::default);
        tally.holds.add(now - hold.since);
        if spans::is_recording() {
            let hold = *hold;
            drop(shard);
            spans::keep(spans::Phase::Hold, &hold.request, hold.since, now);
        }
    }
}

/// Notes that whatever the caller holds comes before `next`.
#[cold]
pub(crate) fn note_order(next: &Request) {
    if !next.site.kind.has_owner() {
        return;
    }
    let (thread, task) = (thread_id::current().get(), next.manner.task());
    let shard = RECORD[shard_of(next.manner, thread)].lock();
    for (_, hold) in shard.holds.iter() {
        if hold.request.manner.task() == task && (task.is_some() || hold.thread == thread) {
            orders::note(&hold.request, next);
        }
    }
}

/// A wait on record. Dropping it gives the wait up.
pub(crate) struct Waiting {
    ticket: Ticket,
    request: Request,
    since: Instant,
    has_succeeded: bool,
}

impl Waiting {
    pub(crate) fn begin(request: Request, is_limited: bool) -> Self {
        let (actor, since) = (Actor::current(), clock::now());
        let shard = shard_of(request.manner, actor.thread);
        let stub = RECORD[shard].lock().waits.insert(Wait {
            request,
            actor,
            is_limited,
            since,
        });
        Self {
            ticket: Ticket { shard, stub },
            request,
            since,
            has_succeeded: false,
        }
    }

    /// After another poll that left it pending.
    pub(crate) fn renew(&mut self, request: Request, is_limited: bool) {
        let actor = Actor::current();
        self.request = request;
        if let Some(wait) = self.ticket.lock().waits.get_mut(self.ticket.stub) {
            (wait.request, wait.actor, wait.is_limited) = (request, actor, is_limited);
        }
    }

    pub(crate) fn succeed(mut self) {
        self.has_succeeded = true;
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        let now = clock::now();
        let mut shard = self.ticket.lock();
        shard.waits.remove(self.ticket.stub);
        let tally = shard
            .tallies
            .get_or_insert(self.request.site, Tally::default);
        tally.contended += u64::from(self.has_succeeded);
        tally.waits.add(now - self.since);
        drop(shard);
        if spans::is_recording() {
            spans::keep(spans::Phase::Wait, &self.request, self.since, now);
        }
    }
}

/// The holds, and the waits that only a release can end, as they all were at one instant.
pub(super) fn snapshot() -> (Vec<Hold>, Vec<(Ticket, Wait)>) {
    let (mut holds, mut waits) = (List::new(), List::new());
    let shards = RECORD.each_ref().map(WordLock::lock);
    for (index, shard) in shards.iter().enumerate() {
        holds.extend(shard.holds.iter().map(|(_, hold)| *hold));
        let endless = shard.waits.iter().filter(|(_, wait)| !wait.is_limited);
        waits.extend(endless.map(|(stub, wait)| (Ticket { shard: index, stub }, *wait)));
    }
    drop(shards);
    (holds.to_vec(), waits.to_vec())
}

/// Every shard's share of the statistics.
pub(super) fn tallies() -> Vec<(Site, Tally)> {
    let mut tallies = List::new();
    for shard in &RECORD {
        tallies.extend(shard.lock().tallies.iter());
    }
    tallies.to_vec()
}

pub(super) fn clear_tallies() {
    for shard in &RECORD {
        shard.lock().tallies = Map::new();
    }
}
