//! One-time initialization, with a fresh cell for each step.

use std::sync::Arc;

use smol::future::yield_now;
use sync_lazy::{Lazy, OnceLock, RaceCell, RaceLazy};
use testkit::{Counted, Drops};

use crate::actor::{Actor, Neglect};
use crate::checks::{Room, Tally};
use crate::faults::planned_panic;
use crate::round::{Cast, Workload};

pub struct Once(Vec<(OnceLock<Counted>, Room, Tally)>, Drops);

impl Workload for Once {
    fn new(cast: Cast) -> Self {
        Self(cast.per_step(Default::default), Drops::new())
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let (cell, room, successes) = &self.0[actor.step];
        let [panics, suspends, only_watches] = [3, 2, 8].map(|times| actor.rng.one_in(times));
        let init = || {
            let _visit = room.alone();
            std::thread::yield_now();
            if panics {
                planned_panic();
            }
            assert_eq!(successes.add(1), 0, "a cell was initialized twice");
            self.1.item(7)
        };
        let init_async = || async {
            if suspends {
                let _visit = room.alone();
                yield_now().await;
            }
            init()
        };
        let value = if only_watches {
            // Every initializer may fail, so this needs a limit.
            let limit = actor.limit();
            limit.judge(sync_lazy::within(limit.get(), cell.wait_async()).await)
        } else {
            let getting = actor.wait(
                if suspends {
                    Neglect::Blocks
                } else {
                    Neglect::Harmless
                },
                || cell.get_or_init(init),
                || cell.get(),
                |limit| cell.get_or_init_within(limit, init),
                || cell.get_or_init_async(init_async),
            );
            getting.await
        };
        assert_eq!((**value?, successes.get()), (7, 1));
        Some(())
    }

    fn finish(self) {
        for (cell, _, successes) in self.0 {
            assert_eq!(usize::from(cell.get().is_some()), successes.get());
        }
        self.1.assert_all_dropped();
    }
}

type Init = Box<dyn Fn() -> Counted + Send + Sync>;
type Cells = (
    Lazy<Counted, Init>,
    RaceLazy<Counted, Init>,
    RaceCell<Counted>,
);

pub struct Lazies(Vec<Cells>, Arc<Drops>);

impl Workload for Lazies {
    fn new(cast: Cast) -> Self {
        let drops = Arc::new(Drops::new());
        // The value is the number of earlier runs.
        let init = || -> Init {
            let (drops, runs) = (Arc::clone(&drops), Tally::default());
            Box::new(move || {
                let earlier = runs.add(1);
                std::thread::yield_now();
                drops.item(earlier)
            })
        };
        let cells = || (Lazy::new(init()), RaceLazy::new(init()), RaceCell::new());
        Self(cast.per_step(cells), drops)
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let (lazy, race_lazy, race_cell) = &self.0[actor.step];
        let forcing = actor.wait(
            Neglect::Harmless,
            || Lazy::force(lazy),
            || Lazy::get(lazy),
            |limit| Lazy::force_within(lazy, limit),
            || Lazy::force_async(lazy),
        );
        assert_eq!(**forcing.await?, 0, "an initializer ran twice");
        let first = **RaceLazy::force(race_lazy);
        let second = **race_cell.get_or_init(|| {
            actor.stall();
            actor.may_panic();
            self.1.item(actor.index)
        });
        actor.dawdle().await;
        let now = [RaceLazy::get(race_lazy), race_cell.get()].map(|v| v.map(|v| **v));
        assert_eq!(
            now,
            [Some(first), Some(second)],
            "a published value changed"
        );
        Some(())
    }

    fn finish(self) {
        drop(self.0);
        self.1.assert_all_dropped();
    }
}
