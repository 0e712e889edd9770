//! The short form of a protocol, for waits that have no state and no output.

use super::{Lane, Protocol, Queue, Step};
use crate::policy::{Key, Spin, Turn};

/// A condition that can be waited for through a shared reference, alone or with
/// [`wait_any`](crate::wait_any). A `&Signal` is a [`Protocol`], whose rules apply here too.
///
/// The [module's documentation](crate::wait_queue) has an example.
pub trait Signal: Sync {
    /// See [`Protocol::key`].
    fn key(&self) -> Key;

    /// See [`Protocol::lane`].
    fn lane(&self) -> Lane {
        Lane::FIRST
    }

    /// Whether the condition holds, consuming it if it is of the kind that is consumed.
    /// It is also called under the queue lock.
    fn try_take(&self) -> bool;

    /// Undoes a successful wait, outside the queue lock. Only a signal that is consumed needs it.
    fn put_back(&self) {}

    /// See [`Protocol::spin`].
    fn spin(&self) -> bool {
        false
    }

    /// See [`Protocol::linger`].
    fn linger(&self) -> Spin {
        Spin::NONE
    }

    /// See [`Protocol::expects_waiters`].
    fn expects_waiters(&self) -> bool;

    /// See [`Protocol::settle`].
    fn settle(&self, queue: &mut Queue);

    /// See [`Protocol::accepts`].
    fn accepts(&self, _message: usize) -> bool {
        true
    }

    /// Passes on a grant that a dropped future leaves unused, under the queue lock. Only a signal
    /// that is consumed needs it.
    fn pass_on(&self, _queue: &mut Queue) {}

    /// For a signal that can be reset: the number of the stretch of its life in which a wait that
    /// began now would begin. Its waiters carry that as their [units](Protocol::units).
    #[doc(hidden)]
    fn epoch(&self) -> usize {
        1
    }

    /// [`try_take`](Self::try_take), for a wait that began in `epoch`. It returns a receipt, which
    /// is what the message of a grant is too.
    #[doc(hidden)]
    fn take_since(&self, _epoch: usize) -> Option<usize> {
        self.try_take().then_some(0)
    }

    /// [`pass_on`](Self::pass_on) if there is a queue, and otherwise [`put_back`](Self::put_back).
    /// The receipt lets a signal that has been reset meanwhile stay so.
    #[doc(hidden)]
    fn refund(&self, _receipt: usize, queue: Option<&mut Queue>) {
        match queue {
            Some(queue) => self.pass_on(queue),
            None => self.put_back(),
        }
    }
}

impl<S: Signal + ?Sized> Protocol for &S {
    type Output = ();

    fn key(&self) -> Key {
        S::key(self)
    }
    fn lane(&self) -> Lane {
        S::lane(self)
    }
    fn units(&self) -> usize {
        self.epoch()
    }
    #[inline]
    fn try_now(&mut self, _: Turn) -> Option<()> {
        self.try_take().then_some(())
    }
    fn spin(&mut self, _: Turn) -> Option<()> {
        S::spin(self).then_some(())
    }
    fn linger(&self) -> Spin {
        S::linger(self)
    }
    fn expects_waiters(&self) -> bool {
        S::expects_waiters(self)
    }
    fn attempt(&mut self, _: &mut Queue, turn: Turn) -> Step<()> {
        self.try_now(turn).map_or(Step::Sleep, Step::Done)
    }
    fn settle(&mut self, queue: &mut Queue) {
        S::settle(self, queue);
    }
    fn accepts(&self, message: usize) -> bool {
        S::accepts(self, message)
    }
    fn granted(&mut self, _: usize) {}
    fn abandon(&mut self, queue: &mut Queue, grant: Option<usize>) {
        if let Some(receipt) = grant {
            self.refund(receipt, Some(queue));
        }
    }
}
