//! The raw lock's two waits, with the slots put in front of them.

use sync_primitives::wait_queue::{Key, Lane, Protocol, Queue, Step, Turn};

use super::slots::{Readers, Slot, Slots};
use crate::raw::{Acquire, Mode, RawRwLock};

/// A wait to read or to write. It gives a slot if it took one, and otherwise holds the raw lock.
pub(super) struct Enter<'a, const WRITES: bool> {
    raw: &'a RawRwLock,
    slots: &'a Slots,
    inner: Acquire<'a>,
}

impl<'a, const WRITES: bool> Enter<'a, WRITES> {
    #[inline]
    pub(super) fn new(raw: &'a RawRwLock, slots: &'a Slots) -> Self {
        let inner = raw.acquire(if WRITES { Mode::Write } else { Mode::Read });
        Self { raw, slots, inner }
    }
}

#[cold]
fn try_read_without_slot(raw: &RawRwLock, slots: &Slots, turn: Turn) -> Option<()> {
    raw.acquire(Mode::Read).try_now(turn)?;
    slots.consider_opening(raw);
    Some(())
}

impl<'a, const WRITES: bool> Protocol for Enter<'a, WRITES> {
    type Output = Option<&'a Slot>;

    fn key(&self) -> Key {
        self.inner.key()
    }

    fn lane(&self) -> Lane {
        self.inner.lane()
    }

    #[inline]
    fn try_now(&mut self, turn: Turn) -> Option<Self::Output> {
        if WRITES {
            self.slots.close_unqueued(self.raw);
            self.inner.try_now(turn).map(|()| None)
        } else if let Some(slot) = self.slots.enter(self.raw, turn) {
            Some(Some(slot))
        } else {
            try_read_without_slot(self.raw, self.slots, turn).map(|()| None)
        }
    }

    fn spin(&mut self, turn: Turn) -> Option<Self::Output> {
        self.inner.spin(turn).map(|()| None)
    }

    fn expects_waiters(&self) -> bool {
        self.inner.expects_waiters()
    }

    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<Self::Output> {
        if WRITES {
            self.slots.close(self.raw, queue);
        }
        match self.inner.attempt(queue, turn) {
            Step::Done(()) => Step::Done(None),
            _ => Step::Spin,
        }
    }

    fn settle(&mut self, queue: &mut Queue) {
        let has_writers = queue.len(Mode::Write.lane()) > 0;
        if has_writers && self.slots.close(self.raw, queue) == Readers::MayLeaveUnseen {
            queue.recheck();
        }
        self.inner.settle(queue);
    }

    fn accepts(&self, message: usize) -> bool {
        self.inner.accepts(message)
    }
}
