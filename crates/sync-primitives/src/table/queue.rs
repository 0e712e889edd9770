//! The locked view of one key's waiters.

use std::{cell::Cell, fmt, mem::ManuallyDrop, time::Duration};

use super::{
    Lane,
    bucket::{self, Locked},
    delivery,
    line::SEARCH_DEPTH,
    node::{Carried, DELIVERY, NodeRef, Ring, State},
};
use crate::{
    policy::{
        Key, audit,
        tuning::{PATIENCE, YIELD_AFTER},
    },
    sys::{clock::Stamp, shim, thread_id},
};

/// Locks the waiters of `key`. Neglected futures that no other waiter watches are set aside first.
///
/// Keys share locks, so while the result lives, run no user code and lock no other key.
pub fn lock(key: Key) -> Queue {
    let mut queue = lock_to_wake(key);
    queue.set_aside_unwatched();
    queue
}

/// As [`lock`], for a releaser, whose choices must not depend on the clock.
#[doc(hidden)]
#[inline]
pub fn lock_to_wake(key: Key) -> Queue {
    let line = bucket::lock(key);
    Queue {
        key,
        scheduled: line.watch.reasons,
        line: ManuallyDrop::new(line),
        undelivered: Ring::EMPTY,
        now: Cell::new(None),
        yields: false,
    }
}

/// How many waiters are listed under addresses inside `value`, at the cost of a look-up per byte.
///
/// A test uses it to learn, without sleeping, that another thread has started to wait.
pub fn waiters_on<T: ?Sized>(value: &T) -> usize {
    let listed = |queue: Queue| {
        Lane::ALL
            .into_iter()
            .map(|lane| queue.len(lane))
            .sum::<usize>()
    };
    keys_inside(value).map(|key| listed(lock(key))).sum()
}

/// The bucket of the first waiters that [`waiters_on`] finds, so that a test can make two
/// constructs share one. It is outside the compatibility promise.
#[doc(hidden)]
pub fn bucket_of_waiters_on<T: ?Sized>(value: &T) -> Option<usize> {
    let awaited = keys_inside(value).find(|&key| !lock(key).is_empty());
    awaited.map(bucket::index_of)
}

fn keys_inside<T: ?Sized>(value: &T) -> impl Iterator<Item = Key> {
    let Key(start) = Key::of(value);
    (start..start + size_of_val(value)).map(Key)
}

/// The waiters of one key, locked. Those that it wakes are told once it has been dropped.
///
/// ```
/// use sync_primitives::wait_queue::{self, Key, Lane};
///
/// let state = 0_u32;
/// let mut queue = wait_queue::lock(Key::of(&state));
/// assert!(queue.is_empty());
/// assert!(!queue.nudge(Lane::FIRST));
/// ```
#[must_use = "the queue is unlocked as soon as this is dropped"]
pub struct Queue {
    pub(super) line: ManuallyDrop<Locked>,
    pub(super) key: Key,
    /// The watch's reasons that are not new, and so keep their schedule.
    pub(super) scheduled: u8,
    undelivered: Ring<DELIVERY>,
    /// The clock is read at most once, and under the lock, so that no node's stamp is later.
    now: Cell<Option<Stamp>>,
    yields: bool,
}

/// What a node keeps of this thread's number.
#[inline]
pub(super) fn this_thread() -> u32 {
    thread_id::current().get() as u32
}

impl Queue {
    /// Whether no lane has a waiter, asleep or woken.
    #[must_use]
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.line.lanes().next().is_none()
    }

    /// The waiters in `lane`, asleep or woken.
    #[must_use]
    #[inline]
    pub fn len(&self, lane: Lane) -> usize {
        self.asleep(lane) + self.woken(lane)
    }

    /// The waiters in `lane` that have not been nudged.
    #[must_use]
    #[inline]
    pub fn asleep(&self, lane: Lane) -> usize {
        self.line.lane(lane).asleep_count as usize
    }

    /// The waiters in `lane` that have been nudged and have yet to try again.
    #[must_use]
    #[inline]
    pub fn woken(&self, lane: Lane) -> usize {
        self.line.lane(lane).woken_count as usize
    }

    /// The sum of the [units](super::Protocol::units) that the woken waiters in `lane` want.
    #[must_use]
    #[inline]
    pub fn woken_units(&self, lane: Lane) -> usize {
        self.line.lane(lane).woken_units
    }

    /// The [units](super::Protocol::units) that the longest sleeper in `lane` wants.
    #[must_use]
    #[inline]
    pub fn next_units(&self, lane: Lane) -> Option<usize> {
        self.line.lane(lane).asleep.first().map(|node| node.units)
    }

    /// Whether a sleeper in `lane` wants at most `units`. In a long lane it takes one to be there.
    #[doc(hidden)]
    #[must_use]
    pub fn has_sleeper_for(&self, lane: Lane, units: usize) -> bool {
        let mut sleepers = self.line.lane(lane).asleep.nodes().enumerate();
        sleepers.any(|(depth, node)| node.units <= units || depth == SEARCH_DEPTH)
    }

    /// Whether the longest sleeper in `lane` came before the front waiter of `other`.
    #[doc(hidden)]
    #[must_use]
    pub fn came_before(&self, lane: Lane, other: Lane) -> bool {
        let (sleeper, front) = (
            self.line.lane(lane).asleep.first(),
            self.line.lane(other).front(),
        );
        sleeper.is_some_and(|sleeper| front.is_none_or(|front| sleeper.is_older_than(&front)))
    }

    /// Whether the front waiter of `lane` is a task.
    #[doc(hidden)]
    #[must_use]
    pub fn has_task_in_front(&self, lane: Lane) -> bool {
        let front = self.line.lane(lane).front();
        front.is_some_and(|node| node.is_task())
    }

    /// Whether `lane` has served nobody for so long that newcomers should stand back for its front
    /// waiter. A long queue that moves is not overdue: reserving every turn would make a convoy.
    ///
    /// For a task of the calling thread, "so long" is a number of overtakings and not a time. Any
    /// task is overdue once a waiter of another lane has been served before it.
    #[must_use]
    pub fn is_overdue(&self, lane: Lane) -> bool {
        self.line.lane(lane).front().is_some_and(|node| {
            self.has_waited_long(node) || (node.is_task() && node.was_passed_over.get())
        })
    }

    /// [`is_overdue`](Self::is_overdue), for a thread that has just released. If the front waiter
    /// is a nudged thread that has not shown up, it is probably waiting for this processor, so
    /// dropping the queue then yields. That costs far less than a reservation, which stops everyone.
    pub fn audit(&mut self, lane: Lane) -> bool {
        let lists = self.line.lane(lane);
        let is_overdue = lists.front().is_some_and(|node| self.has_waited_long(node));
        let is_stuck =
            |node: NodeRef| !node.is_task() && self.has_been_front_for(YIELD_AFTER, node);
        self.yields |= !is_overdue && lists.woken.first().is_some_and(is_stuck);
        is_overdue
    }

    /// [`is_overdue`](Self::is_overdue), for a newcomer that has passed a front waiter which wants
    /// too much to have been nudged. A task is overdue at once, and is nudged to show that it is alive.
    #[doc(hidden)]
    pub fn overtake(&mut self, lane: Lane) -> bool {
        match self.line.lane(lane).front() {
            Some(node) if node.is_task() && node.state.get() == State::Asleep => self.nudge(lane),
            _ => self.is_overdue(lane),
        }
    }

    /// Tells the longest sleeper in `lane` to try again. Returns whether there was one.
    pub fn nudge(&mut self, lane: Lane) -> bool {
        let sleeper = self.line.lane(lane).asleep.first();
        let Some(node) = sleeper else { return false };
        self.line.set_state(node, State::Woken);
        if node.is_task() {
            // It may have been pinged, but its turn begins only now.
            let is_left_to_check =
                self.line.watch.is_check_near() && self.woken(lane) <= SEARCH_DEPTH;
            node.since.set((!is_left_to_check).then(|| self.now()));
        }
        if !node.is_task() || !node.is_awaited.replace(true) {
            self.deliver(node);
        }
        true
    }

    /// Tells every sleeper in `lane` to try again. Returns how many there were.
    pub fn nudge_all(&mut self, lane: Lane) -> usize {
        std::iter::from_fn(|| self.nudge(lane).then_some(())).count()
    }

    /// Ends the wait of the front waiter in `lane`, with a message for
    /// [`Protocol::granted`](super::Protocol::granted). Returns whether there was one.
    pub fn grant(&mut self, lane: Lane, message: usize) -> bool {
        let Some(node) = self.line.lane(lane).front() else {
            return false;
        };
        self.line.set_state(node, State::Granted);
        node.carried.set(Carried {
            woken_units: message,
            ..Carried::default()
        });
        self.deliver(node);
        true
    }

    /// Ends every wait in `lane`, in one step. Returns how many there were.
    #[inline]
    pub fn grant_all(&mut self, lane: Lane, message: usize) -> usize {
        (0..self.len(lane))
            .filter(|_| self.grant(lane, message))
            .count()
    }

    /// Wakes a node, and if it is a task's, starts the time that it has to answer.
    pub(super) fn ping(&mut self, node: NodeRef) {
        if !node.is_task() {
            self.deliver(node);
        } else if !node.is_awaited.replace(true) {
            node.since.set(Some(self.now()));
            self.deliver(node);
        }
    }

    fn has_waited_long(&self, node: NodeRef) -> bool {
        if node.is_task() && node.thread.get() == this_thread() {
            audit::is_hogging()
        } else {
            self.has_been_front_for(PATIENCE, node)
        }
    }

    fn has_been_front_for(&self, time: Duration, node: NodeRef) -> bool {
        let since = node.moved_up.get().unwrap_or_else(|| self.now());
        node.moved_up.set(Some(since));
        audit::is_long(self.now().since(since), time)
    }

    #[inline]
    fn deliver(&mut self, node: NodeRef) {
        if !node.is_undelivered() {
            self.undelivered.insert(node, None);
        }
    }

    #[inline]
    pub(super) fn now(&self) -> Stamp {
        let now = self.now.get().unwrap_or_else(Stamp::now);
        self.now.set(Some(now));
        now
    }

    #[inline]
    pub(super) fn next_ticket(&mut self) -> u32 {
        self.line.ticket = self.line.ticket.wrapping_add(1);
        self.line.ticket
    }

    /// For a node's owner, who is awake and so needs no wake-up. Returns the node's state.
    ///
    /// The owner calls it first whenever a protocol has had the queue, since safe code that is lent
    /// a `&mut Queue` can put another in its place, which does not lock `node`.
    #[inline]
    pub(super) fn claim(&mut self, node: NodeRef) -> State {
        assert!(
            self.key == node.key,
            "a protocol replaced its `Queue` with that of another key"
        );
        if node.is_undelivered() {
            // It is in this guard's ring, or in one that `delivery` has given a first node of its own.
            self.undelivered.remove(node);
        }
        node.state.get()
    }

    /// Throws out nodes that were leaked under this address. They are woken, in case one is not.
    pub(super) fn purge(&mut self) {
        let any_node = |queue: &Self| queue.line.fronts().next();
        while let Some(node) = any_node(self) {
            self.line.set_state(node, State::Out);
            self.deliver(node);
        }
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        let timer_work = self.arrange_watch();
        // SAFETY: taken once, here, and the field is not used again.
        let line = unsafe { ManuallyDrop::take(&mut self.line) };
        // Before any waker, which may come back here and count on the alarm.
        match timer_work {
            None => delivery::unlock_and_wake(line, self.undelivered, || ()),
            Some(work) => delivery::unlock_and_wake(line, self.undelivered, || work.run(self.key)),
        }
        if self.yields {
            shim::yield_now();
        }
    }
}

impl fmt::Debug for Queue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queue")
            .field("waiters", &Lane::ALL.map(|lane| self.len(lane)))
            .finish()
    }
}
