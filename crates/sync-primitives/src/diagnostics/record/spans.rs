//! The latest waits and holds, kept while a trace is being recorded.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Instant,
};

use super::{Actor, Request, store::List};
use crate::park::word_lock::WordLock;

const MOST_SPANS: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(crate) enum Phase {
    Wait,
    Hold,
}

#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub(crate) phase: Phase,
    pub(crate) request: Request,
    /// The thread on which it ended.
    pub(crate) actor: Actor,
    pub(crate) start: Instant,
    pub(crate) end: Instant,
}

struct Ring {
    spans: List<Span>,
    overwritten: u64,
}

const EMPTY: Ring = Ring {
    spans: List::new(),
    overwritten: 0,
};

static RING: WordLock<Ring> = WordLock::new(EMPTY);
// Relaxed, with no partner: it publishes nothing.
static IS_ON: AtomicBool = AtomicBool::new(false);

pub(crate) fn start() {
    *RING.lock() = EMPTY;
    IS_ON.store(true, Relaxed);
}

pub(crate) fn stop() {
    IS_ON.store(false, Relaxed);
}

#[inline]
pub(super) fn is_recording() -> bool {
    IS_ON.load(Relaxed)
}

#[cold]
pub(super) fn keep(phase: Phase, &request: &Request, start: Instant, end: Instant) {
    let span = Span {
        phase,
        request,
        actor: Actor::current(),
        start,
        end,
    };
    let ring = &mut *RING.lock();
    if ring.spans.len() < MOST_SPANS {
        ring.spans.push(span);
    } else {
        ring.spans[(ring.overwritten % MOST_SPANS as u64) as usize] = span;
        ring.overwritten += 1;
    }
}

/// The spans in no order, and how many earlier ones have made way for them.
pub(crate) fn read() -> (Vec<Span>, u64) {
    let mut spans = List::new();
    let ring = RING.lock();
    spans.extend(ring.spans.iter().copied());
    let overwritten = ring.overwritten;
    drop(ring);
    (spans.to_vec(), overwritten)
}
