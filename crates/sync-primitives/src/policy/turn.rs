//! Who is trying, and with what right.

/// Who waits. A thread is sure to act on a nudge, and may spin; a task is and may not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Party {
    Thread,
    Task,
}

/// How a waiter comes to be trying. See [`Protocol`](crate::wait_queue::Protocol) for an example.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub(crate) party: Party,
    pub(crate) is_woken: bool,
    pub(crate) is_front: bool,
    pub(crate) has_priority: bool,
    pub(crate) is_overdue: bool,
    pub(crate) has_spun: bool,
}

impl Turn {
    /// A thread that has not queued: what a try form passes to
    /// [`Protocol::try_now`](crate::wait_queue::Protocol::try_now).
    pub const NEWCOMER: Self = Self {
        party: Party::Thread,
        is_woken: false,
        is_front: false,
        has_priority: false,
        is_overdue: false,
        has_spun: false,
    };

    #[inline]
    pub(crate) fn first(party: Party) -> Self {
        Self {
            party,
            ..Self::NEWCOMER
        }
    }

    /// Whether it is a task and not a blocked thread.
    #[inline]
    #[must_use]
    pub fn is_task(&self) -> bool {
        self.party == Party::Task
    }

    /// Whether it was nudged out of the queue, as opposed to being a newcomer.
    #[inline]
    #[must_use]
    pub fn is_woken(&self) -> bool {
        self.is_woken
    }

    /// [`is_woken`](Self::is_woken), but not for a future that was set aside and comes back behind
    /// older waiters.
    #[doc(hidden)]
    #[must_use]
    pub fn has_priority(&self) -> bool {
        self.has_priority
    }

    /// In an attempt under the queue lock: whether nobody in its lane has waited longer.
    #[doc(hidden)]
    #[must_use]
    pub fn is_front(&self) -> bool {
        self.is_front
    }

    /// Whether newcomers should stand back for it if it loses. For a task that is soon, and
    /// among the tasks of one thread at once. A
    /// thread must have queued for long and have lost before, so that in a long queue each holder
    /// gets a turn worth the change.
    #[must_use]
    pub fn is_overdue(&self) -> bool {
        self.is_overdue
    }

    /// Whether [`Step::Spin`](crate::wait_queue::Step::Spin) would spin: once
    /// for each time that a nudged thread wakes up.
    #[must_use]
    pub fn may_spin(&self) -> bool {
        self.is_woken() && !self.is_task() && !self.has_spun
    }
}
