//! Adding to, and taking from, whichever of several pipes is ready first.

use sync_primitives::shim::atomic::Ordering::Relaxed;
use sync_primitives::{WaitLimit, budget, wait_queue, within};

use super::blocking::start;
use super::gauge::Role;
use super::operation::Operation;
use super::side::Pass;
use super::supply_wait::{Purpose, SupplyWait};
use super::{Failure, Pipe};
use crate::ProducerConsumer;

/// A collection, or a handle of a channel.
pub(crate) trait HasPipe {
    type Item;
    type Store: ProducerConsumer<Self::Item>;

    fn pipe(&self) -> &Pipe<Self::Item, Self::Store>;
}

/// Which of several pipes that are ready is used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    /// The first.
    Listed,
    /// The one that a fair choice has not fallen on for longest. The pipes remember that, so the
    /// caller keeps no state, and no run differs from another.
    Fair,
}

/// The index of the pipe that served an operation, and the operation's output.
type Outcome<R> = Result<(usize, R), Failure>;

enum Scan<R> {
    Over(Outcome<R>),
    /// The pipe at this index, for one, is worth waiting for.
    Blocked(usize),
}

pub(crate) struct Any<'a, H> {
    pub(crate) members: &'a [&'a H],
    pub(crate) order: Order,
}

impl<H> Clone for Any<'_, H> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H> Copy for Any<'_, H> {}

impl<'a, H: HasPipe> Any<'a, H> {
    pub(crate) fn try_now<E: Operation<H::Item>>(self, operation: &mut E) -> Outcome<E::Output> {
        match self.scan(operation, None) {
            Scan::Over(outcome) => outcome,
            Scan::Blocked(_) => Err(Failure::Blocked),
        }
    }

    pub(crate) fn run<E: Operation<H::Item>>(
        self,
        operation: &mut E,
        mut limit: WaitLimit<'_>,
    ) -> Outcome<E::Output> {
        if limit.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        let (mut round, mut pass) = (0, None);
        loop {
            let open = match self.scan(operation, pass) {
                Scan::Over(outcome) => return outcome,
                Scan::Blocked(open) => open,
            };
            limit = start(limit)?;
            let waits = self.waits(E::ROLE, open, Purpose::ThreadChoice, round);
            pass = match wait_queue::first_within(waits, limit) {
                Ok((_, pass)) => Some(pass),
                Err(error) => return self.honour_requests(operation, error.into()),
            };
            round = round.saturating_add(1);
        }
    }

    pub(crate) async fn run_async<E: Operation<H::Item>>(
        self,
        operation: &mut E,
        limit: WaitLimit<'_>,
    ) -> Outcome<E::Output> {
        if limit.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        let waited = within(limit, async {
            budget::spend().await;
            let (mut round, mut pass) = (0, None);
            loop {
                let open = match self.scan(operation, pass) {
                    Scan::Over(outcome) => return outcome,
                    Scan::Blocked(open) => open,
                };
                let waits = self.waits(E::ROLE, open, Purpose::TaskChoice, round);
                let first = wait_queue::first_async(waits);
                pass = Some(first.await.1);
                round = round.saturating_add(1);
            }
        });
        match waited.await {
            Ok(outcome) => outcome,
            Err(error) => self.honour_requests(operation, error.into()),
        }
    }

    fn honour_requests<E: Operation<H::Item>>(
        self,
        operation: &mut E,
        failure: Failure,
    ) -> Outcome<E::Output> {
        let mut pipes = self.pipes().enumerate();
        pipes
            .find_map(|(index, pipe)| Some((index, operation.honour_request(pipe)?)))
            .ok_or(failure)
    }

    fn pipes(self) -> impl Iterator<Item = &'a Pipe<H::Item, H::Store>> {
        self.members.iter().map(|member| member.pipe())
    }

    /// Tries the pipe that gave `pass`, whose other waiters count on that, and then the rest.
    fn scan<E: Operation<H::Item>>(
        self,
        operation: &mut E,
        pass: Option<(usize, Pass<'_>)>,
    ) -> Scan<E::Output> {
        let passed = pass.map(|(index, _)| index);
        let favoured = passed.or_else(|| self.longest_unchosen(E::ROLE));
        let rest = (0..self.members.len()).filter(|&index| Some(index) != favoured);
        let (mut open, mut is_rejected) = (None, false);
        for index in favoured.into_iter().chain(rest) {
            let at = self.members[index].pipe();
            match if Some(index) == passed {
                operation.try_again(at)
            } else {
                operation.try_now(at)
            } {
                Ok(output) => {
                    self.note_choice(E::ROLE, index);
                    return Scan::Over(Ok((index, output)));
                }
                Err(Failure::Blocked) => open = Some(index),
                Err(Failure::Rejected) => {
                    // It has had its turn, or it would be favoured for ever.
                    self.note_choice(E::ROLE, index);
                    is_rejected = true;
                }
                Err(_) => {}
            }
        }
        match open {
            _ if is_rejected => Scan::Over(Err(Failure::Rejected)),
            Some(index) => Scan::Blocked(index),
            None => Scan::Over(Err(Failure::Completed)),
        }
    }

    /// For a fair choice, among the pipes that are ready.
    fn longest_unchosen(self, role: Role) -> Option<usize> {
        if self.order == Order::Listed {
            return None;
        }
        let is_ready = |pipe: &Pipe<_, _>| {
            let side = pipe.side(role);
            let is_ready = side.spare() > 0 && !side.is_finished();
            // Or a busy pipe would keep those who wait at a rendezvous from ever being asked.
            if !is_ready && role == Role::Taker {
                pipe.side(Role::Adder).ask_adders();
            }
            is_ready
        };
        let ready = self.pipes().enumerate().filter(|(_, pipe)| is_ready(pipe));
        // Relaxed, here and below, with no partner: an old value only changes whose turn it is.
        let chosen = ready.min_by_key(|(_, pipe)| pipe.chosen_at[role as usize].load(Relaxed));
        chosen.map(|(index, _)| index)
    }

    fn note_choice(self, role: Role, index: usize) {
        if self.order == Order::Fair {
            let chosen_at = |pipe: &'a Pipe<_, _>| &pipe.chosen_at[role as usize];
            let latest = self.pipes().map(|pipe| chosen_at(pipe).load(Relaxed)).max();
            chosen_at(self.members[index].pipe()).store(latest.unwrap_or(0) + 1, Relaxed);
        }
    }

    /// A wait on each pipe that is not finished. The one at `open` is included even if it has
    /// finished since the scan, because a wait on nothing would never end.
    fn waits(
        self,
        role: Role,
        open: usize,
        purpose: Purpose,
        round: u8,
    ) -> impl Iterator<Item = SupplyWait<'a>> {
        let sides = self.pipes().map(move |pipe| pipe.side(role)).enumerate();
        sides
            .filter(move |&(index, side)| index == open || !side.is_finished())
            .map(move |(index, side)| SupplyWait::new(side, purpose, round).tagged(index))
    }
}
