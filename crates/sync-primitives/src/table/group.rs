//! Several waits of which the first to succeed counts.

use std::{
    pin::Pin,
    task::{Poll, Waker},
};

use super::{LongestSleep, Protocol, Waiter};
use crate::policy::Party;

/// How many alternatives are waited for without allocating.
pub(crate) const INLINE: usize = 8;

pub(crate) struct Group<P: Protocol, const N: usize> {
    /// Pinned, as are the elements of `rest`.
    first: [Option<Waiter<P>>; N],
    rest: Vec<Waiter<P>>,
}

impl<P: Protocol, const N: usize> Group<P, N> {
    pub(crate) fn new(protocols: impl IntoIterator<Item = P>) -> Self {
        let mut waiters = protocols.into_iter().map(Waiter::new).fuse();
        Self {
            first: std::array::from_fn(|_| waiters.next()),
            rest: waiters.collect(),
        }
    }

    pub(crate) fn waiters(self: Pin<&mut Self>) -> impl Iterator<Item = Pin<&mut Waiter<P>>> {
        // SAFETY: no waiter is moved: they are only lent out pinned, and `rest` never grows.
        let this = unsafe { self.get_unchecked_mut() };
        let all = this.first.iter_mut().flatten().chain(&mut this.rest);
        // SAFETY: as above.
        all.map(|waiter| unsafe { Pin::new_unchecked(waiter) })
    }

    /// The first answer that `ask` gets, and whose it is.
    pub(crate) fn find<T>(
        self: Pin<&mut Self>,
        mut ask: impl FnMut(Pin<&mut Waiter<P>>) -> Option<T>,
    ) -> Option<(usize, T)> {
        self.waiters()
            .enumerate()
            .find_map(|(index, waiter)| Some((index, ask(waiter)?)))
    }

    pub(crate) fn poll_as(
        self: Pin<&mut Self>,
        party: Party,
        waker: &Waker,
        longest_sleep: &mut LongestSleep,
    ) -> Option<(usize, P::Output)> {
        self.find(|waiter| match waiter.poll_as(party, waker, longest_sleep) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        })
    }
}
