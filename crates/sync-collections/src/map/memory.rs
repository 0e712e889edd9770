//! The memory that a map's stripes share: the pool, and what is waiting to be freed.
//!
//! A table that has been replaced, or a chunk that has been emptied, is *retired*: it has no entries,
//! but a search may still be in it. As a rule the call that retires it also frees it. If a search is
//! in the way, a later write to that search's stripe does.
//!
//! Locking and unlocking can panic, since any code can put a waiter in a lock's queue or grant one.
//! So what a search may be in has no destructor while it is in nobody's care, and leaks instead.

use std::mem::{self, ManuallyDrop};

use sync_hybrid::{Mutex, MutexGuard};
use sync_primitives::shim::atomic::AtomicU32;
use sync_primitives::shim::atomic::Ordering::Relaxed;

use super::node::Shape;
use super::pool::{Chunk, Pool, Spare, Spares};
use super::table::OwnedTable;

#[expect(dead_code, reason = "the fields act when they are dropped")]
enum Retired {
    Table(OwnedTable),
    Chunks(Vec<Chunk>),
}

#[derive(Default)]
struct State {
    pool: Pool,
    /// Each with a bit for the stripes that have not been seen without a search since.
    retired: Vec<(u32, Retired)>,
}

/// Its lock is taken inside a stripe's, and no user code runs under it.
pub(super) struct Memory {
    pub(super) shape: Shape,
    /// The union of the bits in `retired`. Written under the lock, and otherwise a hint: Relaxed
    /// everywhere, with no partner.
    awaited: AtomicU32,
    state: Mutex<State>,
}

impl Memory {
    pub(super) fn new(shape: Shape) -> Self {
        Self {
            shape,
            awaited: AtomicU32::new(0),
            state: Mutex::new(State::default()),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock_ignoring_poison()
    }

    /// Adds at least one spare to `spares`, and at most `wanted`.
    #[cold]
    pub(super) fn refill(&self, spares: &Spares, wanted: usize) {
        spares.push(self.lock().pool.supply(self.shape.layout, wanted));
    }

    pub(super) fn take_back(&self, spares: impl Iterator<Item = Spare>) {
        self.lock().pool.take_back(spares);
    }

    pub(super) fn pool(&mut self) -> &Pool {
        &self.state.get_mut().pool
    }

    pub(super) fn retire_table(&self, stripe: usize, table: ManuallyDrop<OwnedTable>) {
        self.retire(
            &mut self.lock(),
            1 << stripe,
            Retired::Table(ManuallyDrop::into_inner(table)),
        );
    }

    /// Retires the pool's empty chunks. Finding them takes long, so writers get a new pool meanwhile.
    pub(super) fn trim(&self) {
        let mut pool = ManuallyDrop::new(Pool::default());
        mem::swap(&mut *pool, &mut self.lock().pool);
        let empty = ManuallyDrop::new(pool.trim());
        let state = &mut *self.lock();
        state.pool.merge(ManuallyDrop::into_inner(pool));
        self.retire(
            state,
            u32::MAX,
            Retired::Chunks(ManuallyDrop::into_inner(empty)),
        );
    }

    fn retire(&self, state: &mut State, stripes: u32, memory: Retired) {
        state.retired.push((stripes, memory));
        self.awaited.fetch_or(stripes, Relaxed);
    }

    /// Whether something retired waits for `stripe` to be without a search.
    #[inline]
    pub(super) fn awaits(&self, stripe: usize) -> bool {
        self.awaited.load(Relaxed) & 1 << stripe != 0
    }

    /// Frees what no search can be in.
    ///
    /// # Safety
    ///
    /// `searched` is given some stripes. Its result has the bit of each one in which a search may
    /// see something that was unlinked before the call.
    pub(super) unsafe fn free_retired(&self, searched: impl FnOnce(u32) -> u32) {
        let mut state = self.lock();
        let busy = searched(self.awaited.load(Relaxed));
        self.awaited.fetch_and(busy, Relaxed);
        let mut unused = mem::take(&mut state.retired);
        state.retired.extend(unused.extract_if(.., |(stripes, _)| {
            *stripes &= busy;
            *stripes != 0
        }));
        // Freeing may take long.
        drop(state);
    }
}
