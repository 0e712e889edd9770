//! Writing to a stripe under its lock. No user code runs here: no `Hash`, `Eq` or `Drop`.

use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use sync_hybrid::{Mutex, MutexGuard};
use sync_primitives::shim::atomic::AtomicUsize;
use sync_primitives::shim::atomic::Ordering::{Relaxed, Release};

use super::garbage::{Bin, Garbage};
use super::node::{NodePtr, Unlinked};
use super::pool::Spare;
use super::table::{Link, OwnedTable, Table, groups_for};
use super::view::Root;

/// What only writers touch. The root is kept elsewhere, on a cache line that readers can keep.
#[repr(C)]
pub(super) struct Stripe {
    /// Written under the lock. Relaxed everywhere, with no partner: it publishes nothing.
    len: AtomicUsize,
    state: Mutex<State>,
}

#[repr(C)]
struct State {
    /// How many keys have ever been added.
    additions: u64,
    bin: Bin,
}

impl Stripe {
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
    #[inline(always)]
    pub(super) unsafe fn lock<'a>(&'a self, root: &'a Root, garbage: &'a Garbage) -> Writer<'a> {
        Writer {
            // A panic can leak an entry, but leaves the table whole.
            state: self.state.lock_ignoring_poison(),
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

/// Where an entry may go, for as long as the lock is held and nothing else is changed.
pub(super) enum Site<'a> {
    Vacant,
    Occupied(&'a Link, NodePtr),
}

/// A locked stripe.
pub(super) struct Writer<'a> {
    state: MutexGuard<'a, State>,
    stripe: &'a Stripe,
    root: &'a Root,
    garbage: &'a Garbage,
    sweep_is_due: bool,
}

impl<'a> Writer<'a> {
    /// The current table. It must not be used after `replace_table`.
    #[inline]
    fn table(&self) -> Option<Table<'a>> {
        // SAFETY: only the holder of the lock can retire it.
        // Relaxed: ordered by the lock.
        NonNull::new(self.root.load(Relaxed)).map(|table| unsafe { Table::new(table) })
    }

    #[inline]
    fn capacity(&self) -> usize {
        self.table().map_or(0, |table| table.capacity())
    }

    /// The site for an entry whose search found `old`, or found nothing, unless that is stale.
    /// The caller protects `old`, or another node might have its address.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn admit(
        &self,
        hash: u32,
        old: Option<NodePtr>,
        absence: &mut Absence,
    ) -> Option<Site<'a>> {
        match old {
            Some(old) => Some(Site::Occupied(self.table()?.link_to(hash, old)?, old)),
            None => self.confirm(hash, absence).then_some(Site::Vacant),
        }
    }

    /// Whether a key with `hash` that the caller has just failed to find is certainly absent.
    #[inline]
    fn confirm(&self, hash: u32, absence: &mut Absence) -> bool {
        let twin = self.table().and_then(|table| {
            table.probe(hash, |link| {
                // SAFETY: a linked node is not retired while the lock is held.
                // Relaxed: ordered by the lock.
                unsafe { link.load(Relaxed).as_ref() }.filter(|node| node.hash == hash)
            })
        });
        twin.is_none() || absence.0.replace(self.state.additions) == Some(self.state.additions)
    }

    /// Room for a node, which has `size` bytes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn take_spare(&mut self, size: usize) -> Spare {
        self.state.bin.take_spare(self.garbage, size)
    }

    /// Links `node`, and retires the one whose place it takes.
    ///
    /// # Safety
    ///
    /// This writer has just admitted `site` for `hash`. `node` is new, has the map's shape and that
    /// hash, and lies in a spare from this writer.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn fill(&mut self, site: Site<'a>, hash: u32, node: NodePtr) {
        match site {
            Site::Vacant => self.add(hash, node),
            Site::Occupied(link, old) => {
                // Release: pairs with the loads in `view::protect`.
                link.store(node.as_ptr(), Release);
                // SAFETY: it was linked until now.
                unsafe { self.retire(old) };
            }
        }
    }

    #[inline(always)]
    fn add(&mut self, hash: u32, node: NodePtr) {
        let len = self.stripe.len() + 1;
        if len > self.capacity() {
            self.resize(len);
        }
        self.table()
            .expect("there is room for an entry")
            .link(hash, node);
        self.stripe.len.store(len, Relaxed);
        self.state.additions += 1;
    }

    /// Removes `node`, unless it has already left the map.
    #[inline]
    pub(super) fn remove(&mut self, hash: u32, node: NodePtr) -> bool {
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
    unsafe fn retire(&mut self, node: NodePtr) {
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
            // SAFETY: a linked node is not retired while the lock is held.
            unsafe { new.view().link_all(&old) };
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

    /// Returns the old table, which the caller must retire. It may still have readers.
    fn replace_table(&mut self, new: Option<OwnedTable>) -> Option<ManuallyDrop<OwnedTable>> {
        // Relaxed: ordered by the lock.
        let old = NonNull::new(self.root.load(Relaxed));
        // Release: pairs with the loads in `view::protect`.
        self.root.store(
            new.map_or(ptr::null_mut(), |new| new.into_ptr().as_ptr()),
            Release,
        );
        // SAFETY: the root owned it, and both callers hand it to the garbage.
        old.map(|old| ManuallyDrop::new(unsafe { OwnedTable::from_ptr(old) }))
    }

    /// Releases the lock, with all that the stripe has retired in the map's garbage.
    pub(super) fn surrender_garbage(mut self) {
        self.garbage.absorb(&mut self.state.bin);
    }

    /// Releases the lock, and then sweeps if that is due, which runs destructors.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn finish(self) {
        drop(self.state);
        if self.sweep_is_due {
            self.garbage.sweep();
        }
    }
}
