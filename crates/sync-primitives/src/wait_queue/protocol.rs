//! What a construct tells the wait queue.

use super::{Queue, Spin, waiter::Party};

/// The address under which a construct's waiters are listed. It is never dereferenced.
///
/// ```
/// use sync_primitives::wait_queue::Key;
///
/// let words = [0_u32; 2];
/// assert_ne!(Key::of(&words[0]), Key::of(&words[1]));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(pub(super) usize);

impl Key {
    /// The key of `state`. Pass a private field that is not zero-sized, such as the state word,
    /// so that no other construct has the same address.
    #[inline]
    #[must_use]
    pub fn of<T: ?Sized>(state: &T) -> Self {
        Self(std::ptr::from_ref(state).addr())
    }
}

/// One of a key's four queues, for constructs with several kinds of waiter.
///
/// ```
/// use sync_primitives::wait_queue::{self, Key, Lane};
///
/// const WRITERS: Lane = Lane::SECOND;
/// let state = 0_u32;
/// assert_eq!(wait_queue::lock(Key::of(&state)).len(WRITERS), 0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lane(u8);

impl Lane {
    /// The lane of a construct that has only one.
    pub const FIRST: Self = Self(0);
    /// The second lane.
    pub const SECOND: Self = Self(1);
    /// The third lane.
    pub const THIRD: Self = Self(2);
    /// The fourth lane.
    pub const FOURTH: Self = Self(3);

    pub(super) const ALL: [Self; 4] = [Self::FIRST, Self::SECOND, Self::THIRD, Self::FOURTH];

    pub(super) fn index(self) -> usize {
        usize::from(self.0) % Self::ALL.len()
    }
}

/// How a waiter comes to be trying. See [`Protocol`] for an example.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub(super) party: Party,
    pub(super) is_woken: bool,
    pub(super) is_overdue: bool,
    pub(super) has_spun: bool,
}

impl Turn {
    /// A thread that has not queued: what a try form passes to [`Protocol::try_now`].
    pub const NEWCOMER: Self = Self {
        party: Party::Thread,
        is_woken: false,
        is_overdue: false,
        has_spun: false,
    };

    #[inline]
    pub(super) fn first(party: Party) -> Self {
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

    /// Whether it has queued for so long that newcomers should stand back. A thread must also have
    /// lost before, so that in a long queue each holder gets a turn worth the change.
    #[must_use]
    pub fn is_overdue(&self) -> bool {
        self.is_overdue
    }

    /// Whether [`Step::Spin`] would spin: once for each time that a nudged thread wakes up.
    #[must_use]
    pub fn may_spin(&self) -> bool {
        self.is_woken() && !self.is_task() && !self.has_spun
    }
}

/// What comes of a [`Protocol::attempt`]. See [`Protocol`] for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step<T> {
    /// The wait is over.
    Done(T),
    /// Queue up and sleep.
    Sleep,
    /// It lost to a holder who may soon be done. A nudged thread stays listed as woken, runs
    /// [`Protocol::spin`] outside the queue lock, and attempts again. If that fails too and it is
    /// not overdue, it naps for some tens of microseconds, so that the holder need not wake it
    /// over and over. For anyone else it means `Sleep`.
    Spin,
}

/// One wait on a construct: its state transitions, with no sleeping, waking or timing in them.
///
/// A wait calls [`try_now`](Self::try_now), then [`spin`](Self::spin) if it is a thread's, and then,
/// under the queue lock, [`attempt`](Self::attempt) and [`settle`](Self::settle), again after each
/// nudge. Methods that get a [`Queue`] must be brief, and must neither run user code nor lock
/// another queue, which would deadlock if the two keys shared a bucket.
///
/// ```
/// use std::sync::atomic::{AtomicU8, Ordering::{Acquire, Relaxed, Release}};
/// use sync_primitives::wait_queue::{self, Key, Lane, Protocol, Queue, Step, Turn};
///
/// const HELD: u8 = 1;
/// const AWAITED: u8 = 2;
/// /// Takes a lock that is simple, but not fair.
/// struct Take<'a>(&'a AtomicU8);
///
/// impl Protocol for Take<'_> {
///     type Output = ();
///
///     fn key(&self) -> Key {
///         Key::of(self.0)
///     }
///     fn try_now(&mut self, _: Turn) -> Option<()> {
///         (self.0.fetch_or(HELD, Acquire) & HELD == 0).then_some(())
///     }
///     fn expects_waiters(&self) -> bool {
///         self.0.load(Relaxed) & AWAITED != 0
///     }
///     fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<()> {
///         self.try_now(turn).map_or(Step::Sleep, Step::Done)
///     }
///     fn settle(&mut self, queue: &mut Queue) {
///         if queue.is_empty() {
///             self.0.fetch_and(!AWAITED, Relaxed);
///         } else if self.0.fetch_or(AWAITED, Relaxed) & HELD == 0 && queue.woken(Lane::FIRST) == 0 {
///             queue.nudge(Lane::FIRST);
///         }
///     }
/// }
///
/// let state = AtomicU8::new(0);
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| {
///             wait_queue::wait(Take(&state));
///             if state.fetch_and(!HELD, Release) & AWAITED != 0 {
///                 Take(&state).settle(&mut wait_queue::lock(Key::of(&state)));
///             }
///         });
///     }
/// });
/// assert_eq!(state.load(Relaxed), 0);
/// ```
pub trait Protocol {
    /// What a successful wait returns.
    type Output;

    /// Where to queue.
    fn key(&self) -> Key;

    /// In which of the key's lanes.
    fn lane(&self) -> Lane {
        Lane::FIRST
    }

    /// How much this waiter wants, as [`Queue::next_units`] and [`Queue::woken_units`] report it.
    fn units(&self) -> usize {
        1
    }

    /// A newcomer's attempt, outside the queue lock. It is all that a zero time limit does.
    fn try_now(&mut self, turn: Turn) -> Option<Self::Output>;

    /// A thread's busy wait outside the queue lock: before it first queues, and after
    /// [`Step::Spin`]. Use [`Spin`], which learns whether it pays.
    fn spin(&mut self, _turn: Turn) -> Option<Self::Output> {
        None
    }

    /// Whether the state records any waiter, in any lane. It must be `true` whenever
    /// [`settle`](Self::settle) left the queue with one. If it is `false`, whatever is listed under
    /// the key was leaked by an earlier construct at this address, and is thrown out.
    fn expects_waiters(&self) -> bool;

    /// An attempt under the queue lock. The waiter itself is not in `queue` meanwhile.
    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<Self::Output>;

    /// Runs under the queue lock whenever this waiter has joined or left the queue. It records in
    /// the state whether there are waiters, *then* looks at the state and wakes those who can go
    /// on, perhaps this one. That order is what keeps a concurrent release from being missed.
    fn settle(&mut self, queue: &mut Queue);

    /// Runs once, outside the queue lock, when the waiter is first listed. A condition variable
    /// releases its mutex here.
    fn queued(&mut self) {}

    /// How a listed thread watches for its wake-up before it goes to sleep.
    fn linger(&self) -> Spin {
        Spin::NONE
    }

    /// Turns the message of a [`Queue::grant`] into the output.
    ///
    /// Safe code can lock any key and grant any message, so unsafe code must confirm a grant in the
    /// construct's own state before it relies on it.
    ///
    /// # Panics
    ///
    /// By default, since a construct that only nudges never gets here.
    fn granted(&mut self, _message: usize) -> Self::Output {
        panic!("a waiter got a grant, but its protocol does not implement `granted`")
    }

    /// Runs under the queue lock, before `settle`, when a listed waiter gives up. `grant` is the
    /// message of a grant that it leaves unused, which only a dropped future does.
    fn abandon(&mut self, _queue: &mut Queue, _grant: Option<usize>) {}
}

/// Lets the caller keep the protocol, and take back what it holds if the wait fails.
impl<P: Protocol + ?Sized> Protocol for &mut P {
    type Output = P::Output;

    fn key(&self) -> Key {
        P::key(self)
    }
    fn lane(&self) -> Lane {
        P::lane(self)
    }
    fn units(&self) -> usize {
        P::units(self)
    }
    #[inline]
    fn try_now(&mut self, turn: Turn) -> Option<P::Output> {
        P::try_now(self, turn)
    }
    fn spin(&mut self, turn: Turn) -> Option<P::Output> {
        P::spin(self, turn)
    }
    fn expects_waiters(&self) -> bool {
        P::expects_waiters(self)
    }
    fn attempt(&mut self, queue: &mut Queue, turn: Turn) -> Step<P::Output> {
        P::attempt(self, queue, turn)
    }
    fn settle(&mut self, queue: &mut Queue) {
        P::settle(self, queue);
    }
    fn queued(&mut self) {
        P::queued(self);
    }
    fn linger(&self) -> Spin {
        P::linger(self)
    }
    fn granted(&mut self, message: usize) -> P::Output {
        P::granted(self, message)
    }
    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        P::abandon(self, queue, grant);
    }
}
