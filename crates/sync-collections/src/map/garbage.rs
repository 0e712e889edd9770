//! What a map has unlinked, from then until no reader can be using it.
//!
//! A stripe gathers retired nodes in its [`Bin`] and empties that into the map's [`Garbage`]. Now
//! and then a writer sweeps it: one heavy barrier and one scan of the hazards settle all of it.
//! Batches are large only while writes come fast, which is when the barrier must be rare and when
//! the values are unlikely to be big.

use std::mem;
use std::time::{Duration, Instant};

use sync_hybrid::Mutex;

use super::hazard::{InUse, MapId};
use super::node::{Node, Unlinked};
use super::pool::{Pool, Spare};
use super::table::OwnedTable;

/// Less garbage than this is never worth a barrier. A node counts 1, and a table 1 for each group.
const MIN_SWEEP: usize = if cfg!(loom) { 2 } else { 32 };
/// This much is swept however recent the last sweep was, or less if it fills `MAX_SWEEP_BYTES`.
const MAX_SWEEP: usize = if cfg!(any(loom, miri)) {
    MIN_SWEEP
} else {
    4096
};
const MAX_SWEEP_BYTES: usize = 256 << 10;
/// Amounts in between are swept this often.
const SWEEP_INTERVAL: Duration = Duration::from_millis(1);
/// A bin holds at most this fraction of a full sweep.
const BINS_PER_SWEEP: usize = if cfg!(loom) { 1 } else { 64 };

/// A stripe's share of the garbage, under the stripe's lock.
pub(super) struct Bin<K, V> {
    retired: Vec<Unlinked<K, V>>,
    spare: Vec<Spare<Node<K, V>>>,
    /// How many nodes to gather before emptying.
    batch: usize,
}

impl<K, V> Bin<K, V> {
    pub(super) fn new() -> Self {
        Self {
            retired: Vec::new(),
            spare: Vec::new(),
            batch: 1,
        }
    }

    #[inline]
    pub(super) fn take_spare(&mut self, garbage: &Garbage<K, V>) -> Spare<Node<K, V>> {
        let spare = self.spare.pop().unwrap_or_else(|| self.refill(garbage));
        self.spare.last().inspect(|next| next.prefetch());
        spare
    }

    #[cold]
    fn refill(&mut self, garbage: &Garbage<K, V>) -> Spare<Node<K, V>> {
        garbage
            .pile
            .lock()
            .pool
            .supply(&mut self.spare, 2 * Pile::<K, V>::MAX_BATCH);
        self.spare.pop().expect("a pool always supplies something")
    }

    /// Returns whether the caller should sweep, once it has released the stripe's lock.
    #[inline]
    #[must_use]
    pub(super) fn retire(&mut self, node: Unlinked<K, V>, garbage: &Garbage<K, V>) -> bool {
        self.retired.push(node);
        self.retired.len() >= self.batch && self.empty_into(garbage)
    }

    #[cold]
    fn empty_into(&mut self, garbage: &Garbage<K, V>) -> bool {
        let mut pile = garbage.pile.lock();
        let age = pile.age();
        let is_busy = age < 2 * SWEEP_INTERVAL;
        self.batch = if is_busy {
            Pile::<K, V>::MAX_BATCH.min(2 * self.batch)
        } else {
            1
        };
        pile.fresh += self.retired.len();
        pile.nodes.append(&mut self.retired);
        pile.is_due(age)
    }
}

/// The garbage of one map. Its lock is taken inside a stripe's, and no user code runs under it.
pub(super) struct Garbage<K, V> {
    map: MapId,
    pile: Mutex<Pile<K, V>>,
}

struct Pile<K, V> {
    nodes: Vec<Unlinked<K, V>>,
    tables: Vec<OwnedTable<K, V>>,
    /// After `nodes`, which must be dropped first.
    pool: Pool<Node<K, V>>,
    /// How much has come in since the last sweep.
    fresh: usize,
    /// How many nodes the last sweep found in use. The more there are, the rarer the sweeps.
    kept: usize,
    swept_at: Instant,
}

impl<K, V> Pile<K, V> {
    const FULL: usize = match MAX_SWEEP_BYTES / size_of::<Node<K, V>>() {
        fitting if fitting < MIN_SWEEP => MIN_SWEEP,
        fitting if fitting < MAX_SWEEP => fitting,
        _ => MAX_SWEEP,
    };
    const MAX_BATCH: usize = Self::FULL.div_ceil(BINS_PER_SWEEP);

    /// The time since the last sweep. A model has no clock.
    fn age(&self) -> Duration {
        if cfg!(loom) {
            Duration::ZERO
        } else {
            self.swept_at.elapsed()
        }
    }

    fn is_due(&self, age: Duration) -> bool {
        let patience = 1 + self.kept / MAX_SWEEP;
        let intervals = age.as_micros() / SWEEP_INTERVAL.as_micros();
        self.fresh >= Self::FULL * patience
            || self.fresh >= MIN_SWEEP && intervals >= patience as u128
    }
}

impl<K, V> Garbage<K, V> {
    pub(super) fn new(map: MapId) -> Self {
        let pile = Mutex::new(Pile {
            nodes: Vec::new(),
            tables: Vec::new(),
            pool: Pool::default(),
            fresh: 0,
            kept: 0,
            swept_at: Instant::now(),
        });
        Self { map, pile }
    }

    /// Returns whether the caller should sweep, once it has released the stripe's lock.
    #[must_use]
    pub(super) fn retire_table(&self, table: OwnedTable<K, V>) -> bool {
        let mut pile = self.pile.lock();
        pile.fresh += table.view().groups();
        pile.tables.push(table);
        pile.is_due(pile.age())
    }

    /// Takes nodes that the caller is about to sweep.
    pub(super) fn retire_nodes(&self, nodes: impl Iterator<Item = Unlinked<K, V>>) {
        self.pile.lock().nodes.extend(nodes);
    }

    /// Takes all that `bin` holds.
    pub(super) fn absorb(&self, bin: &mut Bin<K, V>) {
        let (mut bin, mut pile) = (mem::replace(bin, Bin::new()), self.pile.lock());
        pile.nodes.append(&mut bin.retired);
        pile.pool.take_back(&mut bin.spare);
    }

    /// Drops what no reader is using. This runs destructors, so the caller must hold no lock.
    #[cold]
    pub(super) fn sweep(&self) {
        struct Recycle<'a, K, V>(&'a Garbage<K, V>, Vec<Spare<Node<K, V>>>);
        impl<K, V> Drop for Recycle<'_, K, V> {
            fn drop(&mut self) {
                self.0.pile.lock().pool.take_back(&mut self.1);
            }
        }
        let unused = self.take_unused();
        // SAFETY: the guard ends after the nodes: a `Vec` drops them all even if one panics.
        let _recycle = Recycle(
            self,
            unused.iter().map(|node| unsafe { node.memory() }).collect(),
        );
        drop(unused);
    }

    /// Frees the pool's empty chunks. That takes long, so writers get a new pool meanwhile.
    pub(super) fn trim(&self) {
        // Should this unwind, leak rather than free chunks that are in use.
        let mut pool = mem::ManuallyDrop::new(mem::take(&mut self.pile.lock().pool));
        pool.trim();
        self.pile
            .lock()
            .pool
            .merge(mem::ManuallyDrop::into_inner(pool));
    }

    /// Frees the unused tables and returns the unused nodes. What is in use is back on the pile
    /// before any destructor runs, so a panic in one cannot drop it.
    fn take_unused(&self) -> Vec<Unlinked<K, V>> {
        let (mut nodes, mut tables) = {
            let mut pile = self.pile.lock();
            pile.fresh = 0;
            pile.swept_at = Instant::now();
            (mem::take(&mut pile.nodes), mem::take(&mut pile.tables))
        };
        if nodes.is_empty() && tables.is_empty() {
            return nodes;
        }
        // Should the scan unwind, leak rather than free what may be in use.
        let unsettled = mem::ManuallyDrop::new((nodes, tables));
        let in_use = InUse::scan(self.map);
        (nodes, tables) = mem::ManuallyDrop::into_inner(unsettled);

        let is_named = |address| {
            in_use
                .as_ref()
                .is_none_or(|in_use| in_use.contains(address))
        };
        // Hazards first and counts second: a reader counts itself before it ends its hazard.
        let is_used = |node: &mut Unlinked<K, V>| is_named(node.address()) || node.is_held();
        let mut used: Vec<_> = nodes.extract_if(.., is_used).collect();
        let mut pile = self.pile.lock();
        pile.kept = used.len();
        pile.nodes.append(&mut used);
        pile.tables
            .extend(tables.extract_if(.., |table| is_named(table.address())));
        drop(pile);
        nodes
    }
}
