//! The locks of a map: one while it is small, and many once it has *spread*.
//!
//! A map spreads once, under the first lock, when it gets long or threads keep meeting in it. So
//! whoever has taken that lock and finds the map unspread has all its entries, and may rely on that.
//!
//! A panic leaves a table whole, so poison means nothing here.

use std::sync::OnceLock;

use sync_hybrid::{Mutex, MutexGuard};
use sync_primitives::shim::const_fn;

use super::hint::Hint;
use super::table::Table;

const SHARDS: usize = if cfg!(loom) { 2 } else { 128 };
/// A map this long spreads. Its table is full, and about as large as the shards will be.
pub(super) const SPREAD_LEN: usize = if cfg!(loom) { 2 } else { 896 };
/// So does one whose lock threads have found taken this often.
const SPREAD_COLLISIONS: u8 = 64;

pub(super) struct Shard<K, V> {
    pub(super) table: Table<K, V>,
    /// Counted in the first shard only.
    collisions: u8,
}

impl<K, V> Shard<K, V> {
    const_fn! {
        const fn locked(table: Table<K, V>) -> Mutex<Self> {
            Mutex::new(Self { table, collisions: 0 })
        }
    }
}

/// The lock and the head of its table, which every call needs together, in one cache line.
#[repr(align(64))]
struct Line<K, V>(Mutex<Shard<K, V>>);

type Guard<'a, K, V> = MutexGuard<'a, Shard<K, V>>;

/// The table uses a hash's lowest and highest bits as they are. These are a mix of them all, so they
/// tell it nothing, and even the hashes of a poor hasher fall evenly.
#[inline]
fn index(hash: u64) -> usize {
    (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - SHARDS.ilog2())) as usize
}

struct Spread<K, V> {
    /// Apart from the locks, in cache lines that every CPU can keep.
    hints: [Hint; SHARDS],
    lines: [Line<K, V>; SHARDS],
}

impl<K, V> Spread<K, V> {
    #[inline(always)]
    fn lock(&self, hash: u64) -> Guard<'_, K, V> {
        let hint = &self.hints[index(hash)];
        hint.prefetch::<(K, V)>(hash);
        let mut shard = self.lines[index(hash)].0.lock_ignoring_poison();
        shard.table.refresh(hint);
        shard
    }
}

pub(super) struct Shards<K, V> {
    spread: OnceLock<Box<Spread<K, V>>>,
    first: Mutex<Shard<K, V>>,
}

impl<K, V> Shards<K, V> {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { spread: OnceLock::new(), first: Shard::locked(Table::new()) }
        }
    }

    /// Locks the shard of `hash`. `hasher` is for spreading.
    #[inline(always)]
    pub(super) fn lock(&self, hash: u64, hasher: impl Fn(&K) -> u64) -> Guard<'_, K, V> {
        match self.spread.get() {
            // Loom does not see the ordering that std's `OnceLock` gives, so a model passes the lock.
            Some(spread) if !cfg!(loom) => spread.lock(hash),
            _ => self.lock_unspread(hash, hasher),
        }
    }

    /// The first shard, unless the map has spread.
    fn lock_first(&self) -> Result<Guard<'_, K, V>, &Spread<K, V>> {
        let first = self.first.lock_ignoring_poison();
        self.spread.get().map_or(Ok(first), |spread| Err(spread))
    }

    #[inline(never)]
    fn lock_unspread(&self, hash: u64, hasher: impl Fn(&K) -> u64) -> Guard<'_, K, V> {
        let collides = self.first.is_locked();
        let spread = match self.lock_first() {
            Ok(mut first) => {
                first.collisions = first.collisions.saturating_add(collides.into());
                if first.collisions < SPREAD_COLLISIONS && first.table.len() < SPREAD_LEN {
                    return first;
                }
                self.spread_from(first, hasher)
            }
            Err(spread) => spread,
        };
        spread.lock(hash)
    }

    /// Spreads, unless the map has. `hasher` is not called if it is empty.
    pub(super) fn spread(&self, hasher: impl Fn(&K) -> u64) {
        if let Ok(first) = self.lock_first() {
            self.spread_from(first, hasher);
        }
    }

    #[cold]
    fn spread_from(&self, mut first: Guard<'_, K, V>, hasher: impl Fn(&K) -> u64) -> &Spread<K, V> {
        let hashes = first.table.hashes(hasher);
        let mut lens = [0; SHARDS];
        hashes.iter().for_each(|&hash| lens[index(hash)] += 1);
        // The map is growing, or has room reserved, and no shard is to grow again at once.
        let room = first.table.capacity() / SHARDS;
        let mut tables = lens.map(|len| Table::with_capacity(len + room));
        for (hash, entry) in first.table.take_hashed(hashes) {
            tables[index(hash)].add(hash, entry);
        }
        self.spread.get_or_init(|| {
            Box::new(Spread {
                hints: std::array::from_fn(|_| Hint::default()),
                lines: tables.map(|table| Line(Shard::locked(table))),
            })
        })
    }

    /// Locks each shard in turn, as the iterator gets to it. Also gives how many there are.
    fn lock_each(&self) -> (usize, impl Iterator<Item = Guard<'_, K, V>>) {
        let (first, lines) = match self.lock_first() {
            Ok(first) => (Some(first), &[][..]),
            Err(spread) => (None, &spread.lines[..]),
        };
        let rest = lines.iter().map(|line| line.0.lock_ignoring_poison());
        (lines.len().max(1), first.into_iter().chain(rest))
    }

    /// Gives `work` each table in turn, and how many there are. The results come with no lock held.
    pub(super) fn map<R>(
        &self,
        mut work: impl FnMut(&mut Table<K, V>, usize) -> R,
    ) -> impl Iterator<Item = R> {
        let (count, guards) = self.lock_each();
        guards.map(move |mut shard| work(&mut shard.table, count))
    }

    /// Gives `work` all the tables at one instant.
    #[cfg(feature = "serde")]
    pub(super) fn with_all<R>(&self, work: impl FnOnce(&[&Table<K, V>]) -> R) -> R {
        let shards = Vec::from_iter(self.lock_each().1);
        work(&Vec::from_iter(shards.iter().map(|shard| &shard.table)))
    }

    /// Gives `work` each table that is not in use. Returns whether that was all of them.
    pub(super) fn try_each(&self, mut work: impl FnMut(&Table<K, V>)) -> bool {
        let mut visit = |shard: Guard<'_, K, V>| work(&shard.table);
        let first = self.first.try_lock_ignoring_poison();
        let Some(spread) = self.spread.get() else {
            return first.map(visit).is_some();
        };
        drop(first);
        let visited = spread
            .lines
            .iter()
            .filter_map(|line| line.0.try_lock_ignoring_poison().map(&mut visit));
        visited.count() == SHARDS
    }
}
