//! The collections: what goes in comes out once. Those that can outlive the rounds do, so that
//! growth shows.

use std::sync::LazyLock;

use sync_collections::{
    AddError, BlockingCollection, ConcurrentBag, ConcurrentMap, ConcurrentQueue, ConcurrentSet,
    ConcurrentStack, ShardedMap, TakeError, WaitError,
};
use testkit::{Counted, Drops};

use crate::actor::{Actor, Neglect};
use crate::checks::Tally;
use crate::round::{Cast, Workload};

/// For each item of a round, how often it went in and how often it came out.
pub struct Ledger(Vec<[Tally; 2]>, Cast);

impl Ledger {
    pub fn new(cast: Cast) -> Self {
        let items = (0..cast.parties() * cast.steps).map(|_| Default::default());
        Self(items.collect(), cast)
    }

    pub fn item_of(&self, actor: &Actor) -> usize {
        actor.index * self.1.steps + actor.step
    }

    pub fn added(&self, item: usize) {
        self.0[item][0].add(1);
    }

    pub fn taken(&self, item: usize) {
        self.0[item][1].add(1);
    }

    pub fn balance(&self) {
        for (item, [added, taken]) in self.0.iter().enumerate() {
            assert_eq!(added.get(), taken.get(), "item {item} was lost or doubled");
        }
    }
}

static QUEUE: ConcurrentQueue<Box<usize>> = ConcurrentQueue::new();
static STACK: ConcurrentStack<Box<usize>> = ConcurrentStack::new();
static BAG: ConcurrentBag<Box<usize>> = ConcurrentBag::new();

/// Each party adds an item before it takes one, so no take may find the collection empty.
pub struct Sequences(Ledger);

macro_rules! add_and_take {
    ($collection:ident, $actor:ident, $item:ident) => {{
        $collection.push(Box::new($item));
        $actor.dawdle().await;
        match $actor.rng.below(16) {
            0 => assert!($collection.peek().is_some(), "it is not empty"),
            1 => {
                let mut items = $collection.snapshot();
                items.sort();
                assert!(
                    !items.is_empty() && items.is_sorted_by(|a, b| a < b),
                    "{items:?}"
                );
            }
            _ => {}
        }
        *$collection.pop().expect("it is not empty")
    }};
}

impl Workload for Sequences {
    fn new(cast: Cast) -> Self {
        Self(Ledger::new(cast))
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let item = self.0.item_of(actor);
        self.0.added(item);
        self.0.taken(match actor.rng.below(3) {
            0 => add_and_take!(QUEUE, actor, item),
            1 => add_and_take!(STACK, actor, item),
            _ => add_and_take!(BAG, actor, item),
        });
        Some(())
    }

    fn finish(self) {
        self.0.balance();
        assert_eq!([QUEUE.len(), STACK.len(), BAG.len()], [0; 3]);
    }
}

static MAP: LazyLock<ConcurrentMap<usize, Counted>> = LazyLock::new(ConcurrentMap::new);

/// The keys below this are counters. Each other key, while it is there, maps to itself.
const COUNTERS: usize = 4;

pub struct Map {
    increments: Tally,
    drops: Drops,
}

impl Workload for Map {
    fn new(_: Cast) -> Self {
        let drops = Drops::new();
        (0..COUNTERS).for_each(|key| drop(MAP.insert(key, drops.item(0))));
        let increments = Tally::default();
        Self { increments, drops }
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let key = COUNTERS + actor.step + actor.rng.below(4);
        let item = |value: usize| self.drops.item(value);
        let found = match actor.rng.below(16) {
            0..4 => {
                MAP.insert_or_update(key % COUNTERS, item(1), |count| {
                    actor.stall();
                    actor.may_panic();
                    item(**count + 1)
                });
                self.increments.add(1);
                None
            }
            4..6 => MAP.insert(key, item(key)),
            6..9 => MAP.remove(&key),
            9 => MAP.get(&key),
            10 if actor.rng.one_in(50) => (MAP.shrink_to_fit(), None).1,
            10 => MAP.update(&key, |value| item(**value)),
            11 => {
                let counters = MAP.keys().filter(|key| **key < COUNTERS).count();
                assert_eq!(counters, COUNTERS, "iteration missed or repeated a key");
                None
            }
            _ if actor.may_block() => {
                let limit = actor.limit();
                let factory = || {
                    actor.stall();
                    actor.may_panic();
                    item(key)
                };
                Some(limit.judge(MAP.get_or_insert_with_within(key, limit.get(), factory))?)
            }
            _ => {
                let factory = || async {
                    smol::future::yield_now().await;
                    item(key)
                };
                Some(
                    actor
                        .pursue(MAP.get_or_insert_with_async(key, factory))
                        .await?,
                )
            }
        };
        actor.hold().await;
        assert!(
            found.is_none_or(|value| **value == key),
            "a held value changed"
        );
        Some(())
    }

    fn finish(self) {
        let sum: usize = (0..COUNTERS).map(|key| **MAP.get(&key).unwrap()).sum();
        assert_eq!(sum, self.increments.get(), "an update was lost");
        assert_eq!(
            self.drops.live(),
            MAP.len(),
            "an entry has outlived its references"
        );
        MAP.clear();
        self.drops.assert_all_dropped();
    }
}

/// A new map for each round, so that some rounds make it spread. The keys below `COUNTERS` are
/// counters, and under each of the rest an item goes in and comes out.
pub struct Sharded {
    map: ShardedMap<usize, Counted>,
    increments: Tally,
    ledger: Ledger,
    drops: Drops,
}

impl Workload for Sharded {
    fn new(cast: Cast) -> Self {
        let drops = Drops::new();
        // Keys that no step uses bring it close to spreading by its length.
        let others = (0..cast.steps % 2 * 880).map(|n| usize::MAX - n);
        let keys = (0..COUNTERS).chain(others);
        Self {
            map: keys.map(|key| (key, drops.item(0))).collect(),
            increments: Tally::default(),
            ledger: Ledger::new(cast),
            drops,
        }
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let key = COUNTERS + actor.rng.below(32);
        let taken = match actor.rng.below(16) {
            0..6 => {
                self.map.update(&(key % COUNTERS), |count| {
                    actor.stall();
                    actor.may_panic();
                    *count = self.drops.item(**count + 1);
                });
                self.increments.add(1);
                None
            }
            6..12 => {
                let item = self.ledger.item_of(actor);
                self.ledger.added(item);
                self.map.insert(key, self.drops.item(item))
            }
            12..15 => self.map.remove(&key),
            _ => {
                let mut counters = 0;
                self.map
                    .for_each(|&key, _| counters += usize::from(key < COUNTERS));
                assert_eq!(counters, COUNTERS, "a visit missed or repeated a key");
                None
            }
        };
        taken.inspect(|item| self.ledger.taken(**item));
        actor.dawdle().await;
        Some(())
    }

    fn finish(self) {
        let sum: usize = (0..COUNTERS)
            .map(|key| *self.map.remove(&key).unwrap())
            .sum();
        assert_eq!(sum, self.increments.get(), "an update was lost");
        let left = self
            .map
            .into_iter()
            .filter(|(key, _)| *key < usize::MAX / 2);
        left.for_each(|(_, item)| self.ledger.taken(*item));
        self.ledger.balance();
        self.drops.assert_all_dropped();
    }
}

static SET: LazyLock<ConcurrentSet<usize>> = LazyLock::new(ConcurrentSet::new);

/// Each item is removed as often as it is inserted.
pub struct Set(Ledger);

impl Workload for Set {
    fn new(cast: Cast) -> Self {
        Self(Ledger::new(cast))
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        let item = actor.rng.below(actor.step + 1);
        if SET.insert(item) {
            self.0.added(item);
        } else if SET.remove(&item) {
            self.0.taken(item);
        }
        actor.dawdle().await;
        Some(())
    }

    fn finish(self) {
        SET.retain(|&item| (self.0.taken(item), false).1);
        self.0.balance();
        assert!(SET.is_empty());
    }
}

type Pipe = BlockingCollection<usize>;

/// Even parties add and odd ones take, through one pipe, or through `ANY` of two.
pub struct Pipes<const ANY: bool> {
    pipes: [Pipe; 2],
    ledger: Ledger,
    adders_gone: Tally,
}

impl<const ANY: bool> Pipes<ANY> {
    async fn add(&self, actor: &mut Actor) -> Option<()> {
        let (item, both) = (self.ledger.item_of(actor), &self.pipes.each_ref());
        let adding = actor.wait(
            Neglect::Harmless,
            || match ANY {
                true => Pipe::add_to_any(both, item).map(drop),
                false => both[0].add(item),
            },
            || match ANY {
                true => Pipe::try_add_to_any(both, item).ok().map(|_| Ok(())),
                false => both[0].try_add(item).ok().map(Ok),
            },
            |limit| {
                let outcome = match ANY {
                    true => Pipe::add_to_any_within(both, item, limit).map(drop),
                    false => both[0].add_within(item, limit),
                };
                match outcome {
                    Err(AddError::TimedOut(_)) => Err(WaitError::TimedOut),
                    Err(AddError::Cancelled(_)) => Err(WaitError::Cancelled),
                    outcome => Ok(outcome),
                }
            },
            || async {
                match ANY {
                    true => Pipe::add_to_any_async(both, item).await.map(drop),
                    false => both[0].add_async(item).await,
                }
            },
        );
        adding.await?.expect("adding is not complete");
        self.ledger.added(item);
        Some(())
    }

    /// Returns whether there may be more.
    async fn take(&self, actor: &mut Actor) -> Option<bool> {
        let both = &self.pipes.each_ref();
        let taking = actor.wait(
            Neglect::Harmless,
            || match ANY {
                true => Pipe::take_from_any(both).map(|taken| taken.1),
                false => both[0].take(),
            },
            || match ANY {
                true => Pipe::try_take_from_any(both).ok().map(|taken| Ok(taken.1)),
                false => both[0].try_take().ok().map(Ok),
            },
            |limit| {
                let outcome = match ANY {
                    true => Pipe::take_from_any_within(both, limit).map(|taken| taken.1),
                    false => both[0].take_within(limit),
                };
                match outcome {
                    Err(TakeError::TimedOut) => Err(WaitError::TimedOut),
                    Err(TakeError::Cancelled) => Err(WaitError::Cancelled),
                    outcome => Ok(outcome),
                }
            },
            || async {
                match ANY {
                    true => Pipe::take_from_any_async(both).await.map(|taken| taken.1),
                    false => both[0].take_async().await,
                }
            },
        );
        let outcome = taking.await?;
        match outcome {
            Ok(item) => self.ledger.taken(item),
            Err(error) => {
                assert_eq!(error, TakeError::Completed);
                assert!(both[0].is_completed(), "a take ended early");
            }
        }
        Some(outcome.is_ok())
    }
}

impl<const ANY: bool> Workload for Pipes<ANY> {
    fn new(cast: Cast) -> Self {
        Self {
            pipes: [1 + cast.steps % 4, 1].map(Pipe::bounded),
            ledger: Ledger::new(cast),
            adders_gone: Tally::default(),
        }
    }

    async fn step(&self, actor: &mut Actor) -> Option<()> {
        match actor.index % 2 {
            0 => self.add(actor).await,
            _ => self.take(actor).await.map(drop),
        }
    }

    async fn leave(&self, actor: &mut Actor) {
        if actor.index % 2 == 1 {
            while self.take(actor).await != Some(false) {}
        } else if self.adders_gone.add(1) + 1 == self.ledger.1.parties().div_ceil(2) {
            self.pipes.iter().for_each(Pipe::complete_adding);
        }
    }

    fn finish(self) {
        self.ledger.balance();
        assert!(self.pipes.iter().all(Pipe::is_completed));
    }
}
