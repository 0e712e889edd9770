//! The mutexes and the semaphore.

use std::cell::RefCell;
use std::sync::Arc;

use sync_hybrid::{KeyedMutex, Mutex, OwnedMutexGuard, ReentrantMutex, Semaphore};
use sync_primitives::SpinLock;

use crate::actor::{Actor, acquire};
use crate::checks::{Guarded, Room};
use crate::round::{Cast, Workload};

#[derive(Default)]
pub struct Spinning(SpinLock<usize>, Guarded);

impl Workload for Spinning {
    const POISONS: bool = true;

    fn new(_: Cast) -> Self {
        Self::default()
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let mut guard = match actor.rng.one_in(4) {
            true => self.0.try_lock()?,
            false => self.0.lock(),
        };
        let _visit = self.1.write(&mut guard);
        actor.stall();
        actor.may_panic();
        Some(())
    }

    fn recover(&self) {
        self.0.clear_poison();
    }

    fn finish(self) {
        self.1.read(*self.0.try_lock().expect("it ends free"));
    }
}

#[derive(Default)]
pub struct Exclusive(Arc<Mutex<usize>>, Guarded);

impl Workload for Exclusive {
    const POISONS: bool = true;

    fn new(_: Cast) -> Self {
        Self::default()
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        if actor.rng.one_in(4) {
            let guard = acquire!(
                actor,
                self.0,
                [
                    lock_owned,
                    try_lock_owned,
                    lock_owned_within,
                    lock_owned_async
                ]
            )?;
            let mut guard = OwnedMutexGuard::map(guard, |value| value);
            let _visit = self.1.write(&mut guard);
            actor.hold().await;
            return Some(());
        }
        let mut guard = acquire!(actor, self.0, [lock, try_lock, lock_within, lock_async])?;
        let visit = self.1.write(&mut guard);
        actor.hold().await;
        drop(visit);
        if actor.rng.one_in(8) {
            guard.unlock_fair();
        }
        Some(())
    }

    fn recover(&self) {
        self.0.clear_poison();
    }

    fn finish(self) {
        self.1.read(*self.0.try_lock().expect("it ends free"));
    }
}

#[derive(Default)]
pub struct Reentrant(ReentrantMutex<RefCell<usize>>, Guarded);

impl Workload for Reentrant {
    fn new(_: Cast) -> Self {
        Self::default()
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        assert!(!self.0.is_held_by_current_thread());
        let outer = acquire!(actor, self.0, [lock, try_lock, lock_within])?;
        let inner = self.0.try_lock().expect("its holder may enter again");
        drop(outer);
        let _visit = self.1.write(&mut inner.borrow_mut());
        actor.stall();
        actor.may_panic();
        Some(())
    }

    fn finish(self) {
        self.1.read(self.0.try_lock().expect("it ends free").take());
    }
}

/// It outlives the rounds, and its keys keep changing, so that growth shows.
static KEYED: KeyedMutex<(usize, usize)> = KeyedMutex::new();

pub struct Keyed(Vec<[Room; 2]>);

impl Workload for Keyed {
    fn new(cast: Cast) -> Self {
        Self(cast.per_step(Default::default))
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let key = (actor.step / 16, actor.rng.below(2));
        let _guard = acquire!(actor, KEYED, [lock, try_lock, lock_within, lock_async], key)?;
        let _visit = self.0[key.0][key.1].alone();
        actor.hold().await;
        Some(())
    }

    fn finish(self) {
        assert_eq!(KEYED.len(), 0, "an idle key was kept");
    }
}

const PERMITS: usize = 4;

pub struct Permits(Semaphore, Room<PERMITS>);

impl Workload for Permits {
    fn new(_: Cast) -> Self {
        // With no maximum, which would swallow a permit too many.
        Self(Semaphore::new(PERMITS), Room::default())
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let count = 1 + actor.rng.below(PERMITS);
        let permit = acquire!(
            actor,
            self.0,
            [
                acquire_many,
                try_acquire_many,
                acquire_many_within,
                acquire_many_async
            ],
            count
        )?;
        let visit = self.1.share(count);
        actor.hold().await;
        drop(visit);
        if actor.rng.one_in(4) {
            permit.forget();
            for _ in 0..count {
                self.0.release(1).expect("there is room for it");
            }
        }
        Some(())
    }

    fn finish(self) {
        assert_eq!(self.0.available(), PERMITS, "permits were lost or made");
        assert!(self.0.try_acquire_many(PERMITS).is_some(), "it ends free");
    }
}
