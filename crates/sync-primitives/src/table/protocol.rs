//! What a construct tells the wait queue.

use super::{Lane, Queue};
use crate::policy::{Key, Spin, Turn};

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

    /// Runs under the queue lock whenever this waiter has joined or left the queue, or has set
    /// neglected futures aside. It records in the state whether there are waiters, *then* looks at
    /// the state and wakes those who can go on, perhaps this one. That order is what keeps a
    /// concurrent release from being missed.
    fn settle(&mut self, queue: &mut Queue);

    /// Runs once, outside the queue lock, when the waiter is first listed. A condition variable
    /// releases its mutex here.
    fn queued(&mut self) {}

    /// How a listed thread watches for its wake-up before it goes to sleep.
    fn linger(&self) -> Spin {
        Spin::NONE
    }

    /// Whether a [`Queue::grant`] with this message ends the wait. One that is refused counts as a
    /// nudge. It is asked with or without the queue lock, and a refusal may be asked for twice.
    ///
    /// Safe code can lock any key and grant any message. So a construct that only nudges refuses
    /// them all, and unsafe code confirms a grant in the construct's own state.
    fn accepts(&self, _message: usize) -> bool {
        true
    }

    /// Turns the message of an accepted [`Queue::grant`] into the output.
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
    fn accepts(&self, message: usize) -> bool {
        P::accepts(self, message)
    }
    fn granted(&mut self, message: usize) -> P::Output {
        P::granted(self, message)
    }
    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        P::abandon(self, queue, grant);
    }
}
