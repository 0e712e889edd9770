//! Constructs that hand a signal to one waiter. Each passes a few batons around, so that a signal
//! that is lost leaves somebody waiting, and one that is doubled breaks exclusion.

use std::cell::Cell;

use sync_hybrid::{
    AutoResetEvent, Condvar, Monitor, Mutex, WaitLimit, Waitable, wait_any, wait_any_async,
};

use crate::actor::{Actor, Neglect};
use crate::checks::Room;
use crate::round::{Cast, Workload};

const BATONS: usize = 2;

/// A round keeps to one kind of notification, or each kind would make up for a fault in the other.
fn notifies_all(cast: Cast) -> bool {
    cast.steps.is_multiple_of(4)
}

pub struct Notified {
    free: Mutex<usize>,
    returned: Condvar,
    room: Room<BATONS>,
    cast: Cast,
}

impl Workload for Notified {
    fn new(cast: Cast) -> Self {
        Self {
            cast,
            free: Mutex::new(BATONS),
            returned: Condvar::new(),
            room: Room::default(),
        }
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let Self { free, returned, .. } = self;
        let is_none = |free: &mut usize| *free == 0;
        let taking = actor.wait(
            Neglect::Blocks,
            || returned.wait_while(free.lock(), is_none),
            || free.try_lock().filter(|free| **free > 0),
            |limit| {
                let (guard, outcome) = returned.wait_while_within(free.lock(), limit, is_none);
                outcome.map(|()| guard)
            },
            || async {
                returned
                    .wait_while_async(free.lock_async().await, is_none)
                    .await
            },
        );
        *taking.await? -= 1;
        let visit = self.room.share(1);
        actor.dawdle().await;
        drop(visit);
        *free.lock_async().await += 1;
        match notifies_all(self.cast) {
            true => returned.notify_all(),
            false => returned.notify_one(),
        }
        Some(())
    }

    fn finish(self) {
        assert_eq!(*self.free.try_lock().expect("it ends free"), BATONS);
    }
}

pub struct Pulsed(Monitor<Cell<usize>>, Room<BATONS>, Cast);

impl Workload for Pulsed {
    fn new(cast: Cast) -> Self {
        Self(Monitor::new(Cell::new(BATONS)), Room::default(), cast)
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let is_none = |free: &Cell<usize>| free.get() == 0;
        let outer = actor.rng.one_in(2).then(|| self.0.enter());
        let limited = |limit: WaitLimit<'_>| {
            let mut free = self.0.enter_within(limit)?;
            free.wait_while_within(limit, is_none).map(|()| free)
        };
        let free = actor.block(
            || limited(WaitLimit::NONE).expect("it has no limit"),
            || self.0.try_enter().filter(|free| !is_none(free)),
            limited,
        )?;
        free.set(free.get() - 1);
        drop((outer, free));
        let visit = self.1.share(1);
        actor.stall();
        drop(visit);
        let free = self.0.enter();
        free.set(free.get() + 1);
        match notifies_all(self.2) {
            true => free.pulse_all(),
            false => free.pulse(),
        }
        actor.may_panic();
        Some(())
    }

    fn finish(self) {
        assert_eq!(self.0.try_enter().expect("it ends free").get(), BATONS);
    }
}

/// Waits for one event, or for either.
pub struct Batons([AutoResetEvent; BATONS], [Room; BATONS]);

impl Workload for Batons {
    fn new(_: Cast) -> Self {
        Self([true; BATONS].map(AutoResetEvent::new), Default::default())
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let mut which = actor.rng.below(2 * BATONS);
        if let Some(event) = self.0.get(which) {
            let taking = actor.wait(
                Neglect::Blocks,
                || event.wait(),
                || event.try_wait().then_some(()),
                |limit| event.wait_within(limit),
                || event.wait_async(),
            );
            taking.await?;
        } else {
            let events = self.0.each_ref().map(|event| event as &dyn Waitable);
            let taking = actor.wait(
                Neglect::Blocks,
                || wait_any(&events, WaitLimit::NONE).expect("it has no limit"),
                || self.0.iter().position(AutoResetEvent::try_wait),
                |limit| wait_any(&events, limit),
                || wait_any_async(&events),
            );
            which = taking.await?;
        }
        let visit = self.1[which].alone();
        actor.dawdle().await;
        drop(visit);
        self.0[which].set();
        Some(())
    }

    fn finish(self) {
        for event in &self.0 {
            assert!(event.try_wait(), "a signal was lost");
            assert!(!event.try_wait(), "a signal was doubled");
        }
    }
}
