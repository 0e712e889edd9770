//! The hooks when nothing is recorded. `on.rs` says what each is for.
#![expect(missing_docs, reason = "each item is documented in `on.rs`")]

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use crate::{
    cancel::{WaitError, WaitLimit},
    support::kinds::{Access, Kind},
    wait_queue::{self, Protocol},
};

#[derive(Debug)]
pub struct Probe(());

impl Probe {
    #[inline(always)]
    pub const fn new(_: Kind) -> Self {
        Self(())
    }

    #[inline(always)]
    pub fn ask(&self, _: Access) -> Ask {
        Ask(())
    }
}

#[derive(Debug, Default)]
pub struct BareProbe(());

impl BareProbe {
    #[inline(always)]
    pub const fn new() -> Self {
        Self(())
    }

    #[inline(always)]
    pub fn ask(&self, _: Kind, _: Access) -> Ask {
        Ask(())
    }

    #[inline(always)]
    pub fn downgrade(&self, _: Access, _: Access) {}

    #[inline(always)]
    pub fn end(&self, _: Access) -> Option<Ask> {
        None
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Ask(());

impl Ask {
    #[inline(always)]
    pub fn for_key(self, _entry: usize, _hash: u64) -> Self {
        self
    }

    #[inline(always)]
    pub fn wait<P: Protocol>(self, protocol: P) -> P::Output {
        wait_queue::wait(protocol)
    }

    #[inline(always)]
    pub fn wait_or<P: Protocol>(
        self,
        _: impl FnOnce() -> P,
        shortcut: impl FnOnce() -> P::Output,
    ) -> P::Output {
        shortcut()
    }

    #[inline(always)]
    pub fn wait_within<'a, P: Protocol>(
        self,
        protocol: P,
        limit: impl Into<WaitLimit<'a>>,
    ) -> Result<P::Output, WaitError> {
        wait_queue::wait_within(protocol, limit)
    }

    #[inline(always)]
    pub fn count(self) {}

    #[inline(always)]
    pub fn hold(self) -> Held {
        Held::NONE
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Held(());

impl Held {
    pub const NONE: Self = Self(());

    #[inline(always)]
    pub fn used_here(&mut self) {}

    #[inline(always)]
    pub fn downgrade(self, _: Access) {}

    #[inline(always)]
    pub fn end(self) {}
}

pub(super) struct Recorder;

impl Recorder {
    #[inline(always)]
    pub(super) fn new(_: Ask) -> Self {
        Self
    }

    #[inline(always)]
    pub(super) fn with_limit(self, _: &WaitLimit<'_>) -> Self {
        self
    }

    #[inline(always)]
    pub(super) fn poll<F: Future>(
        &mut self,
        future: Pin<&mut F>,
        cx: &mut Context<'_>,
    ) -> Poll<(F::Output, Ask)> {
        future.poll(cx).map(|output| (output, Ask(())))
    }
}
