//! The reader-writer locks and the scheduler pair.

use std::sync::Arc;

use sync_rw::{ReadMostlyLock, ReentrantRwLock, RwLock, SchedulerPair};

use crate::actor::{Actor, acquire};
use crate::checks::{Guarded, Room, Tally};
use crate::faults::{is_planned, planned_panic};
use crate::round::{Cast, Workload};

/// Reads, or one time in `$rarity` writes and perhaps downgrades.
macro_rules! read_or_write {
    ($actor:ident, $lock:expr, $data:expr, $rarity:expr) => {{
        let guard = if $actor.rng.one_in($rarity) {
            let mut guard = acquire!($actor, $lock, [write, try_write, write_within, write_async])?;
            let visit = $data.write(&mut guard);
            $actor.hold().await;
            drop(visit);
            if $actor.rng.one_in(2) {
                return Some(());
            }
            let (written, guard) = (*guard, guard.downgrade());
            assert_eq!(*guard, written, "a writer slipped into a downgrade");
            guard
        } else {
            acquire!($actor, $lock, [read, try_read, read_within, read_async])?
        };
        let _visit = $data.read(*guard);
        $actor.hold().await;
        Some(())
    }};
}

#[derive(Default)]
pub struct Plain {
    lock: RwLock<usize>,
    data: Guarded,
    upgradable: Room,
}

impl Plain {
    async fn upgrade(&self, actor: &mut Actor) -> Option<()> {
        let guard = acquire!(
            actor,
            self.lock,
            [
                upgradable_read,
                try_upgradable_read,
                upgradable_read_within,
                upgradable_read_async
            ]
        )?;
        let seen = *guard;
        let visits = (self.upgradable.alone(), self.data.read(seen));
        actor.hold().await;
        drop(visits);
        let limit = actor.limit();
        let mut guard = match (actor.may_block(), actor.rng.below(4)) {
            (_, 0) => guard.try_upgrade().ok(),
            (true, 1) => limit.judge(guard.upgrade_within(limit.get()).map_err(|e| e.1)),
            (false, 1) => limit.judge(
                guard
                    .upgrade_within_async(limit.get())
                    .await
                    .map_err(|e| e.1),
            ),
            (true, _) => Some(guard.upgrade()),
            (false, _) => actor.pursue(guard.upgrade_async()).await,
        }?;
        assert_eq!(*guard, seen, "a writer slipped into an upgrade");
        let visit = self.data.write(&mut guard);
        actor.hold().await;
        drop(visit);
        match actor.rng.below(4) {
            0 => assert_eq!(*guard.downgrade_to_upgradable(), seen + 1),
            1 => guard.unlock_fair(),
            _ => {}
        }
        Some(())
    }
}

impl Workload for Plain {
    const POISONS: bool = true;

    fn new(_: Cast) -> Self {
        Self::default()
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        // Writes are too frequent here for reads to earn a bias.
        if actor.step % 64 < 32 {
            self.lock.bias_now();
        }
        match actor.rng.one_in(5) {
            true => self.upgrade(actor).await,
            false => read_or_write!(actor, self.lock, self.data, 3),
        }
    }

    fn recover(&self) {
        self.lock.clear_poison();
    }

    fn finish(self) {
        self.data
            .read(*self.lock.try_write().expect("it ends free"));
    }
}

#[derive(Default)]
pub struct ReadMostly(ReadMostlyLock<usize>, Guarded);

impl Workload for ReadMostly {
    const POISONS: bool = true;

    fn new(_: Cast) -> Self {
        Self::default()
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        // The lock becomes biased only after a run of reads.
        let rarity = if actor.step % 64 < 48 { 100 } else { 4 };
        read_or_write!(actor, self.0, self.1, rarity)
    }

    fn recover(&self) {
        self.0.clear_poison();
    }

    fn finish(self) {
        self.1.read(*self.0.try_write().expect("it ends free"));
    }
}

#[derive(Default)]
pub struct Reentrant(ReentrantRwLock<usize>, Guarded);

impl Workload for Reentrant {
    const POISONS: bool = true;

    fn new(_: Cast) -> Self {
        Self::default()
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let lock = &self.0;
        assert_eq!((lock.read_depth(), lock.write_depth()), (0, 0));
        let inner = if actor.rng.one_in(2) {
            let _outer = acquire!(actor, lock, [read, try_read, read_within])?;
            actor.stall();
            lock.read()
        } else {
            let _upgradable = actor.rng.one_in(2).then(|| lock.upgradable_read());
            let guard = acquire!(actor, lock, [write, try_write, write_within])?;
            let _visit = self.1.write(&mut guard.borrow_mut());
            actor.stall();
            actor.may_panic();
            lock.read()
        };
        let _visit = self.1.read(*inner);
        actor.stall();
        Some(())
    }

    fn recover(&self) {
        self.0.clear_poison();
    }

    fn finish(self) {
        self.1
            .read(*self.0.try_write().expect("it ends free").borrow());
    }
}

pub struct Scheduled(SchedulerPair, Arc<(Room, Tally)>, Cast);

impl Workload for Scheduled {
    fn new(cast: Cast) -> Self {
        Self(SchedulerPair::new(3), Arc::default(), cast)
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let [is_exclusive, yields, panics] = [3, 4, 50].map(|times| actor.rng.one_in(times));
        let (shared, answer) = (Arc::clone(&self.1), actor.rng.next_u64());
        let job = move || {
            let (room, ran) = &*shared;
            let _visit = if is_exclusive {
                room.alone()
            } else {
                room.share(1)
            };
            ran.add(1);
            if yields {
                std::thread::yield_now();
            }
            if panics { planned_panic() } else { answer }
        };
        let handle = match is_exclusive {
            true => self.0.exclusive(job),
            false => self.0.concurrent(job),
        };
        let limit = actor.limit();
        let outcome = match (actor.may_block(), actor.rng.below(4)) {
            (_, 0) => handle.try_join().ok(),
            (true, 1) => limit.judge(handle.join_within(limit.get()).map_err(|e| e.1)),
            (false, 1) => limit.judge(handle.join_within_async(limit.get()).await.map_err(|e| e.1)),
            (true, _) => Some(handle.join()),
            (false, _) => actor.pursue(handle.join_async()).await,
        }?;
        let expected = if panics { Err(true) } else { Ok(answer) };
        assert_eq!(outcome.map_err(|payload| is_planned(&*payload)), expected);
        Some(())
    }

    fn finish(self) {
        let Self(pair, shared, cast) = self;
        drop(pair);
        assert_eq!(
            shared.1.get(),
            cast.parties() * cast.steps,
            "each job runs once"
        );
    }
}
