//! Writing to a stripe under its lock. No user code runs here: no `Hash`, `Eq` or `Drop`.

use std::ptr::{self, NonNull};

use sync_hybrid::{Mutex, MutexGuard};
use sync_primitives::shim::atomic::AtomicUsize;
use sync_primitives::shim::atomic::Ordering::{Relaxed, Release};

use super::garbage::{Bin, Garbage};
use super::node::{Node, Unlinked};
use super::table::{OwnedTable, Table, groups_for};
use super::view::Root;

const REHASH_BATCH: usize = 256;

/// What only writers touch. The root is kept elsewhere, on a cache line that readers can keep.
#[repr(C)]
pub(super) struct Stripe<K, V> {
    /// Written under the lock. Relaxed everywhere, with no partner: it publishes nothing.
    len: AtomicUsize,
    state: Mutex<State<K, V>>,
}

struct State<K, V> {
    /// How many keys have ever been added.
    additions: u64,
    bin: Bin<K, V>,
}

impl<K, V> Stripe<K, V> {
    pub(super) fn new() -> Self {
        Self {
            len: AtomicUsize::new(0),
            state: Mutex::new(State {
                additions: 0,
                bin: Bin::new(),
            }),
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// # Safety
    ///
    /// `root` is only ever written through this stripe, and `garbage` is its map's.
    #[inline]
    pub(super) unsafe fn lock<'a>(
        &'a self,
        root: &'a Root<K, V>,
        garbage: &'a Garbage<K, V>,
    ) -> Writer<'a, K, V> {
        Writer {
            state: self.state.lock(),
            stripe: self,
            root,
            garbage,
            sweep_is_due: false,
        }
    }
}

/// Carries a writer's knowledge that a key is absent from its search to the locked insertion.
///
/// Keys are compared outside the lock. If the lock holder finds no entry with the same hash, which
/// is usual, nothing needs comparing. Otherwise it notes how many keys have been added, searches
/// again, and trusts that search if no key has been added since.
#[derive(Default)]
pub(super) struct Absence(Option<u64>);

/// A locked stripe.
pub(super) struct Writer<'a, K, V> {
    state: MutexGuard<'a, State<K, V>>,
    stripe: &'a Stripe<K, V>,
    root: &'a Root<K, V>,
    garbage: &'a Garbage<K, V>,
    sweep_is_due: bool,
}

impl<'a, K, V> Writer<'a, K, V> {
    /// The current table. It must not be used after `replace_table`.
    #[inline]
    fn table(&self) -> Option<Table<'a, K, V>> {
        // SAFETY: only the holder of the lock can retire it.
        // Relaxed: ordered by the lock.
        NonNull::new(self.root.load(Relaxed)).map(|table| unsafe { Table::new(table) })
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.table().map_or(0, |table| table.capacity())
    }

    /// Whether a key with `hash` that the caller has just failed to find is certainly absent.
    #[inline]
    pub(super) fn confirm(&self, hash: u32, absence: &mut Absence) -> bool {
        let twin = self.table().and_then(|table| {
            table.probe(hash, |link| {
                // SAFETY: a linked node is not retired while the lock is held.
                // Relaxed: ordered by the lock.
                unsafe { link.load(Relaxed).as_ref() }.filter(|node| node.hash == hash)
            })
        });
        twin.is_none() || absence.0.replace(self.state.additions) == Some(self.state.additions)
    }

    /// Adds an entry whose key is absent.
    #[inline]
    pub(super) fn add(&mut self, hash: u32, (key, value): (K, V)) -> NonNull<Node<K, V>> {
        let len = self.stripe.len() + 1;
        if len > self.capacity() {
            self.resize(len);
        }
        let node = Node::create(self.state.bin.take_spare(self.garbage), hash, key, value);
        self.table()
            .expect("there is room for an entry")
            .link(hash, node);
        self.stripe.len.store(len, Relaxed);
        self.state.additions += 1;
        node
    }

    /// Puts `entry` in the place of `old`, or hands it back if `old` has left the map.
    #[inline]
    pub(super) fn replace(
        &mut self,
        hash: u32,
        old: NonNull<Node<K, V>>,
        entry: (K, V),
    ) -> Result<NonNull<Node<K, V>>, (K, V)> {
        let Some(link) = self.table().and_then(|table| table.link_to(hash, old)) else {
            return Err(entry);
        };
        let node = Node::create(
            self.state.bin.take_spare(self.garbage),
            hash,
            entry.0,
            entry.1,
        );
        // Release: pairs with the loads in `view::protect`.
        link.store(node.as_ptr(), Release);
        // SAFETY: it was linked until now.
        unsafe { self.retire(old) };
        Ok(node)
    }

    /// Removes `node`, unless it has already left the map.
    #[inline]
    pub(super) fn remove(&mut self, hash: u32, node: NonNull<Node<K, V>>) -> bool {
        let Some(table) = self.table() else {
            return false;
        };
        let Some(link) = table.link_to(hash, node) else {
            return false;
        };
        table.unlink(hash, link);
        self.stripe.len.store(self.stripe.len() - 1, Relaxed);
        // SAFETY: it was linked until now.
        unsafe { self.retire(node) };
        true
    }

    /// # Safety
    ///
    /// The caller has just unlinked `node`.
    #[inline]
    unsafe fn retire(&mut self, node: NonNull<Node<K, V>>) {
        // SAFETY: unlinking made the caller its owner, and garbage waits for readers.
        self.sweep_is_due |= self
            .state
            .bin
            .retire(unsafe { Unlinked::new(node) }, self.garbage);
    }

    /// Moves to the smallest table that holds the entries and has room for `capacity`.
    #[cold]
    #[track_caller]
    pub(super) fn resize(&mut self, capacity: usize) {
        let groups = groups_for(capacity.max(self.stripe.len()));
        if groups == self.table().map_or(0, |table| table.groups()) {
            return;
        }
        let new = (groups > 0).then(|| OwnedTable::new(groups));
        if let (Some(old), Some(new)) = (self.table(), &new) {
            let (mut nodes, new) = (old.nodes(), new.view());
            // Reading a batch of hashes before using any lets the cache misses overlap.
            let mut batch = Vec::with_capacity(REHASH_BATCH.min(self.stripe.len()));
            // SAFETY: a linked node is not retired while the lock is held.
            let with_hash = |node: NonNull<Node<K, V>>| (unsafe { node.as_ref() }.hash, node);
            loop {
                batch.extend(nodes.by_ref().take(REHASH_BATCH).map(with_hash));
                if batch.is_empty() {
                    break;
                }
                batch
                    .drain(..)
                    .for_each(|(hash, node)| new.link(hash, node));
            }
        }
        if let Some(old) = self.replace_table(new) {
            self.sweep_is_due |= self.garbage.retire_table(old);
        }
    }

    /// Retires every entry and the table.
    pub(super) fn clear(&mut self) {
        let Some(old) = self.replace_table(None) else {
            return;
        };
        self.stripe.len.store(0, Relaxed);
        // SAFETY: they left the map with their table, and garbage waits for readers.
        self.garbage.retire_nodes(
            old.view()
                .nodes()
                .map(|node| unsafe { Unlinked::new(node) }),
        );
        self.sweep_is_due |= self.garbage.retire_table(old);
    }

    /// Returns the old table, which the caller must retire.
    fn replace_table(&mut self, new: Option<OwnedTable<K, V>>) -> Option<OwnedTable<K, V>> {
        // Relaxed: ordered by the lock.
        let old = NonNull::new(self.root.load(Relaxed));
        // Release: pairs with the loads in `view::protect`.
        self.root.store(
            new.map_or(ptr::null_mut(), |new| new.into_ptr().as_ptr()),
            Release,
        );
        // SAFETY: the root owned it, and both callers hand it to the garbage.
        old.map(|old| unsafe { OwnedTable::from_ptr(old) })
    }

    /// Releases the lock, with all that the stripe has retired in the map's garbage.
    pub(super) fn surrender_garbage(mut self) {
        self.garbage.absorb(&mut self.state.bin);
    }

    /// Releases the lock, and then sweeps if that is due, which runs destructors.
    #[inline]
    pub(super) fn finish(self) {
        drop(self.state);
        if self.sweep_is_due {
            self.garbage.sweep();
        }
    }
}
