//! What a map has unlinked, from then until no reader can be using it.
//!
//! A stripe gathers retired nodes in its [`Bin`] and empties that into the map's [`Garbage`]. Now
//! and then a writer sweeps it: one heavy barrier and one scan of the hazards settle all of it.
//! Batches are large only while writes come fast, which is when the barrier must be rare and when
//! the values are unlikely to be big.
//!
//! Locking and unlocking can panic, since any code can put a waiter in a lock's queue or grant one.
//! So whatever a reader may be using has no destructor while it is off the pile, and leaks instead.

use std::mem::{self, ManuallyDrop};
use std::time::{Duration, Instant};

use sync_hybrid::{Mutex, MutexGuard};

use super::hazard::{InUse, MapId};
use super::node::{Shape, Unlinked};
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
const BINS_PER_SWEEP: usize = if cfg!(loom) { 1 } else { 128 };

/// A stripe's share of the garbage, under the stripe's lock.
#[repr(C)] // What an addition uses shares the cache line of the stripe's lock.
pub(super) struct Bin {
    spare: Vec<Spare>,
    /// How many nodes to gather before emptying.
    batch: usize,
    retired: Vec<Unlinked>,
}

impl Bin {
    pub(super) fn new() -> Self {
        Self {
            retired: Vec::new(),
            spare: Vec::new(),
            batch: 1,
        }
    }

    #[inline]
    pub(super) fn take_spare(&mut self, garbage: &Garbage, size: usize) -> Spare {
        let spare = self.spare.pop().unwrap_or_else(|| self.refill(garbage));
        self.spare.last().inspect(|next| next.prefetch(size));
        spare
    }

    #[cold]
    fn refill(&mut self, garbage: &Garbage) -> Spare {
        let wanted = 2 * garbage.max_batch();
        garbage.lock().pool.supply(&mut self.spare, wanted);
        self.spare.pop().expect("a pool always supplies something")
    }

    /// Returns whether the caller should sweep, once it has released the stripe's lock.
    #[inline]
    #[must_use]
    pub(super) fn retire(&mut self, node: Unlinked, garbage: &Garbage) -> bool {
        self.retired.push(node);
        self.retired.len() >= self.batch && self.empty_into(garbage)
    }

    #[cold]
    fn empty_into(&mut self, garbage: &Garbage) -> bool {
        let mut pile = garbage.lock();
        let age = pile.age();
        let is_busy = age < 2 * SWEEP_INTERVAL;
        self.batch = if is_busy {
            garbage.max_batch().min(2 * self.batch)
        } else {
            1
        };
        pile.fresh += self.retired.len();
        pile.nodes.append(&mut self.retired);
        pile.is_due(age, garbage.full)
    }
}

/// The garbage of one map. Its lock is taken inside a stripe's, and no user code runs under it.
pub(super) struct Garbage {
    map: MapId,
    shape: Shape,
    /// How many of its nodes make a full sweep.
    full: usize,
    pile: Mutex<Pile>,
}

struct Pile {
    nodes: Vec<Unlinked>,
    tables: Vec<OwnedTable>,
    pool: Pool,
    /// How much has come in since the last sweep.
    fresh: usize,
    /// How many nodes the last sweep found in use. The more there are, the rarer the sweeps.
    kept: usize,
    swept_at: Instant,
}

impl Pile {
    /// The time since the last sweep. A model has no clock.
    fn age(&self) -> Duration {
        if cfg!(loom) {
            Duration::ZERO
        } else {
            self.swept_at.elapsed()
        }
    }

    fn is_due(&self, age: Duration, full: usize) -> bool {
        let patience = 1 + self.kept / MAX_SWEEP;
        let intervals = age.as_micros() / SWEEP_INTERVAL.as_micros();
        self.fresh >= full * patience || self.fresh >= MIN_SWEEP && intervals >= patience as u128
    }
}

impl Garbage {
    pub(super) fn new(map: MapId, shape: Shape) -> Self {
        let pile = Mutex::new(Pile {
            nodes: Vec::new(),
            tables: Vec::new(),
            pool: Pool::new(shape.layout),
            fresh: 0,
            kept: 0,
            swept_at: Instant::now(),
        });
        let full = (MAX_SWEEP_BYTES / shape.layout.size()).clamp(MIN_SWEEP, MAX_SWEEP);
        Self {
            map,
            shape,
            full,
            pile,
        }
    }

    fn lock(&self) -> MutexGuard<'_, Pile> {
        self.pile.lock_ignoring_poison()
    }

    fn max_batch(&self) -> usize {
        self.full.div_ceil(BINS_PER_SWEEP)
    }

    /// Returns whether the caller should sweep, once it has released the stripe's lock.
    #[must_use]
    pub(super) fn retire_table(&self, table: ManuallyDrop<OwnedTable>) -> bool {
        let mut pile = self.lock();
        pile.fresh += table.view().groups();
        pile.tables.push(ManuallyDrop::into_inner(table));
        pile.is_due(pile.age(), self.full)
    }

    /// Takes nodes that the caller is about to sweep.
    pub(super) fn retire_nodes(&self, nodes: impl Iterator<Item = Unlinked>) {
        self.lock().nodes.extend(nodes);
    }

    /// Takes all that `bin` holds.
    pub(super) fn absorb(&self, bin: &mut Bin) {
        let (mut pile, mut bin) = (self.lock(), mem::replace(bin, Bin::new()));
        pile.nodes.append(&mut bin.retired);
        pile.pool.take_back(bin.spare);
    }

    /// Drops what no reader is using. This runs destructors, so the caller must hold no lock.
    #[cold]
    pub(super) fn sweep(&self) {
        struct Recycle<'a>(&'a Garbage, Vec<Unlinked>);
        impl Drop for Recycle<'_> {
            fn drop(&mut self) {
                // SAFETY: they are unused.
                let spare = self.1.drain(..).map(|node| unsafe { node.into_spare() });
                self.0.lock().pool.take_back(spare);
            }
        }
        let mut unused = Recycle(self, self.take_unused());
        // SAFETY: they are this map's and unused, and `Recycle` takes only their memory.
        unsafe { self.shape.drop_all(&mut unused.1) };
    }

    /// Drops `nodes` and all the retired ones.
    ///
    /// # Safety
    ///
    /// They are this map's, and it has no readers.
    pub(super) unsafe fn drop_with(&mut self, mut nodes: Vec<Unlinked>) {
        nodes.append(&mut self.lock().nodes);
        // SAFETY: the caller's promise.
        unsafe { self.shape.drop_all(&mut nodes) };
    }

    /// Frees the pool's empty chunks. That takes long, so writers get a new pool meanwhile.
    pub(super) fn trim(&self) {
        let new = Pool::new(self.shape.layout);
        let mut pool = ManuallyDrop::new(mem::replace(&mut self.lock().pool, new));
        pool.trim();
        self.lock().pool.merge(ManuallyDrop::into_inner(pool));
    }

    /// Frees the unused tables and returns the unused nodes. What is in use is back on the pile
    /// before any destructor runs, so a panic in one cannot drop it.
    fn take_unused(&self) -> Vec<Unlinked> {
        let mut pile = self.lock();
        pile.fresh = 0;
        pile.swept_at = Instant::now();
        let mut nodes = mem::take(&mut pile.nodes);
        let tables = ManuallyDrop::new(mem::take(&mut pile.tables));
        drop(pile);
        if nodes.is_empty() && tables.is_empty() {
            drop(ManuallyDrop::into_inner(tables));
            return nodes;
        }
        let in_use = InUse::scan(self.map);
        let is_named = |address| {
            in_use
                .as_ref()
                .is_none_or(|in_use| in_use.contains(address))
        };
        // Hazards first and counts second: a reader counts itself before it ends its hazard.
        let is_used = |node: &mut Unlinked| is_named(node.address()) || node.is_held();
        let mut used: Vec<_> = nodes.extract_if(.., is_used).collect();
        let mut pile = self.lock();
        let mut tables = ManuallyDrop::into_inner(tables);
        pile.kept = used.len();
        pile.nodes.append(&mut used);
        pile.tables
            .extend(tables.extract_if(.., |table| is_named(table.address())));
        drop(pile);
        nodes
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::{ptr, thread};

    use sync_primitives::wait_queue::{self, Key, Lane};
    use testkit::alloc::{Counting, measure};
    use testkit::{assert_panics, watchdog};

    use super::*;
    use crate::map::node::Node;

    #[global_allocator]
    static ALLOCATOR: Counting = Counting;

    struct Shared(Garbage);

    // SAFETY: it never has a node, and its tables belong to no thread.
    unsafe impl Sync for Shared {}

    #[test]
    fn a_forged_grant_frees_no_table() {
        const GROUPS: usize = 1 << 10;
        let _watchdog = watchdog();
        let shared = &Shared(Garbage::new(MapId::MIN, Node::<u8, u8>::SHAPE));
        let grant = |offset| {
            // SAFETY: the address is within the mutex, and nothing is read through it.
            let part = unsafe { &*ptr::from_ref(&shared.0.pile).cast::<()>().byte_add(offset) };
            wait_queue::lock(Key::of(part)).grant(Lane::FIRST, 0)
        };
        let _held = shared.0.lock();
        thread::scope(|scope| {
            scope.spawn(move || {
                let table = OwnedTable::new(GROUPS).into_ptr();
                // SAFETY: the first owner is leaked by the panic, before there is a second.
                let own = || ManuallyDrop::new(unsafe { OwnedTable::from_ptr(table) });
                let retire = || assert_panics("grant", || shared.0.retire_table(own()));
                // A thread's first panic may load what a backtrace needs.
                assert_panics("first", || panic!("first"));
                let usage = measure(retire).1;
                assert!(usage.live_bytes > -32 * GROUPS as isize, "{usage:?}");
                drop(ManuallyDrop::into_inner(own()));
            });
            while !(0..size_of_val(&shared.0.pile)).any(grant) {
                thread::yield_now();
            }
        });
    }
}
