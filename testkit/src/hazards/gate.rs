//! A [`Subject`] without its type, so that the rows are compiled once and not for each construct.

use std::fmt::Debug;
use std::pin::{Pin, pin};

use super::{Stray, Subject, WaitError, WaitLimit};

pub(super) type Inside<'a> = &'a (dyn Fn() + Sync);
pub(super) type Wait<'a> = dyn Future<Output = ()> + Send + 'a;

pub(super) trait Gate: Debug + Send + Sync {
    fn hold(&self, meanwhile: &mut dyn FnMut());
    fn hold_within(&self, limit: WaitLimit<'_>) -> Result<(), WaitError>;
    fn wait(&self, inside: Inside<'_>);
    fn try_wait(&self, inside: Inside<'_>) -> bool;
    fn wait_within(&self, limit: WaitLimit<'_>, inside: Inside<'_>) -> Result<(), WaitError>;
    fn boxed_wait<'a>(&'a self, inside: Inside<'a>) -> Box<Wait<'a>>;
    /// Lends `drive` the async form without allocating.
    fn with_wait(&self, inside: Inside<'_>, drive: &mut dyn FnMut(Pin<&mut Wait<'_>>));
    fn waiters(&self) -> usize;
    fn disturb(&self, stray: Stray) -> usize;
    /// Drops the object and builds another at its address.
    fn renew(&mut self);
}

impl<S: Subject> Gate for S {
    fn hold(&self, meanwhile: &mut dyn FnMut()) {
        Subject::hold(self, meanwhile);
    }

    fn hold_within(&self, limit: WaitLimit<'_>) -> Result<(), WaitError> {
        Subject::hold_within(self, limit)
    }

    fn wait(&self, inside: Inside<'_>) {
        Subject::wait(self, inside);
    }

    fn try_wait(&self, inside: Inside<'_>) -> bool {
        Subject::try_wait(self, inside)
    }

    fn wait_within(&self, limit: WaitLimit<'_>, inside: Inside<'_>) -> Result<(), WaitError> {
        Subject::wait_within(self, limit, inside)
    }

    fn boxed_wait<'a>(&'a self, inside: Inside<'a>) -> Box<Wait<'a>> {
        Box::new(self.wait_async(inside))
    }

    fn with_wait(&self, inside: Inside<'_>, drive: &mut dyn FnMut(Pin<&mut Wait<'_>>)) {
        drive(pin!(self.wait_async(inside)));
    }

    fn waiters(&self) -> usize {
        Subject::waiters(self)
    }

    fn disturb(&self, stray: Stray) -> usize {
        Subject::disturb(self, stray)
    }

    fn renew(&mut self) {
        *self = S::new();
    }
}
