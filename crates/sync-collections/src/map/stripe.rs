//! Writing to a stripe under its lock. No user code runs here: no `Hash`, `Eq` or `Drop`.

use std::iter;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use sync_hybrid::Mutex;
use sync_primitives::shim::atomic::AtomicU32;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::memory::Memory;
use super::node::{NodePtr, order_in_model};
use super::place::Place;
use super::pool::{Spare, Spares};
use super::slots::Slots;
use super::table::{Link, OwnedTable, Root, Table, groups_for};

/// A stripe takes spares from the pool in batches of this fraction of its length, up to a limit.
const REFILL_FRACTION: usize = 8;
const MAX_REFILL: usize = 64;

/// What readers leave alone, as a rule. The root is kept elsewhere, on a cache line that they can keep.
///
/// Stripes share cache lines. Hashes send every writer to every stripe, so padding would not make a
/// line change CPUs any less often.
#[repr(align(32))]
#[derive(Default)]
pub(super) struct Stripe {
    /// How many keys have ever been added.
    additions: Mutex<u64>,
    /// Written under the lock. Relaxed everywhere, with no partner: it publishes nothing.
    len: AtomicU32,
    /// How many searches that have no slot are under way.
    searches: AtomicU32,
    /// Popped under the lock.
    spares: Spares,
}

impl Stripe {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len.load(Relaxed) as usize
    }

    /// `spare` is from this stripe's map.
    #[inline]
    pub(super) fn recycle(&self, spare: Spare) {
        self.spares.push([spare]);
    }

    /// Keeps the stripe's tables, and the nodes that they link, from being freed.
    pub(super) fn pin(&self) -> Pin<'_> {
        // SeqCst: either the caller's later loads see an unlinking, or `is_pinned` sees this.
        self.searches.fetch_add(1, SeqCst);
        order_in_model();
        Pin(self)
    }

    pub(super) fn is_pinned(&self) -> bool {
        // Acquire: pairs with `Pin::drop`, so that a finished search comes first.
        self.searches.load(Acquire) != 0
    }

    /// Runs `work` under the lock.
    ///
    /// # Safety
    ///
    /// `home` is this stripe's, and its root is only ever written through this stripe.
    #[inline(always)]
    pub(super) unsafe fn write<R>(
        &self,
        home: Home<'_>,
        work: impl FnOnce(&mut Writer<'_>) -> R,
    ) -> R {
        // A panic can leak an entry, but leaves the table whole.
        let mut additions = self.additions.lock_ignoring_poison();
        work(&mut Writer {
            additions: &mut additions,
            stripe: self,
            home,
        })
    }
}

/// See [`Stripe::pin`].
pub(super) struct Pin<'a>(&'a Stripe);

impl Drop for Pin<'_> {
    fn drop(&mut self) {
        // Release: pairs with `is_pinned`.
        self.0.searches.fetch_sub(1, Release);
    }
}

/// A stripe's number and root, and what it shares with the others of its map.
#[derive(Clone, Copy)]
pub(super) struct Home<'a> {
    pub(super) index: usize,
    pub(super) root: &'a Root,
    pub(super) slots: &'a Slots,
    pub(super) memory: &'a Memory,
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
    /// If another key has the same place, the new node stays closed.
    Vacant {
        has_twin: bool,
    },
    Occupied(&'a Link, NodePtr),
}

/// A locked stripe. When it unlinks a node, the map's hold on that passes to its caller.
pub(super) struct Writer<'a> {
    additions: &'a mut u64,
    stripe: &'a Stripe,
    home: Home<'a>,
}

impl<'a> Writer<'a> {
    /// The current table. It must not be used after it has been retired.
    #[inline(always)]
    fn table(&self) -> Option<Table<'a>> {
        // SAFETY: only the holder of the lock can retire it.
        // Relaxed: ordered by the lock.
        NonNull::new(self.home.root.load(Relaxed)).map(|table| unsafe { Table::new(table) })
    }

    /// Where `node` is linked, if it still is. The caller holds it, or it might have a new entry.
    #[inline(always)]
    pub(super) fn link_to(&self, place: Place, node: NodePtr) -> Option<&'a Link> {
        self.table()?.link_to(place.hash(), node)
    }

    /// The site for a key that the caller has just failed to find, if it is certainly absent.
    #[inline(always)]
    pub(super) fn vacancy(&self, place: Place, absence: &mut Absence) -> Option<Site<'a>> {
        // SAFETY: a linked node stays alive while the lock is held.
        let has_twin = (self.table()).is_some_and(|table| unsafe { table.has(place.hash()) });
        (!has_twin || absence.0.replace(*self.additions) == Some(*self.additions))
            .then_some(Site::Vacant { has_twin })
    }

    /// Makes sure that filling `site` cannot fail, and gives the node for it.
    #[inline(always)]
    pub(super) fn prepare(&mut self, site: &Site<'a>) -> Spare {
        let len = self.stripe.len();
        if matches!(site, Site::Vacant { .. }) && len == self.capacity() {
            self.resize(groups_for(len + 1));
        }
        loop {
            // SAFETY: the lock is held.
            match unsafe { self.stripe.spares.pop() } {
                Some(spare) => return spare,
                None => (self.home.memory)
                    .refill(&self.stripe.spares, (len / REFILL_FRACTION).min(MAX_REFILL)),
            }
        }
    }

    /// Links `node`.
    ///
    /// # Safety
    ///
    /// This writer has just given and prepared `site` for `place`. `node` is the spare that it gave,
    /// and has begun an entry at `place`, with a hold for the map.
    #[inline(always)]
    pub(super) unsafe fn fill(&mut self, site: Site<'a>, place: Place, node: NodePtr) {
        let opens = match site {
            Site::Vacant { has_twin } => {
                let table = self.table().expect("the site has been prepared");
                table.link(place.hash(), node);
                self.set_len(self.stripe.len() + 1);
                *self.additions += 1;
                !has_twin
            }
            Site::Occupied(link, old) => {
                // SAFETY: it is linked here.
                let was_open = unsafe { self.close(place, old) };
                // Release: pairs with `table::follow`.
                link.store(node.as_ptr(), Release);
                was_open
            }
        };
        // Only now, or a search that remembers the node from its last entry could find this one
        // before others can.
        if opens {
            // SAFETY: a linked node stays alive while the lock is held.
            unsafe { node.as_ref() }.open(place);
        }
    }

    /// # Safety
    ///
    /// This writer has just given `link` for `place` and `node`.
    #[inline(always)]
    pub(super) unsafe fn remove(&mut self, link: &Link, place: Place, node: NodePtr) {
        // SAFETY: the caller's promise.
        unsafe { self.close(place, node) };
        let table = self.table().expect("a link is in a table");
        table.unlink(place.hash(), link);
        self.set_len(self.stripe.len() - 1);
    }

    /// Turns the protection of slots into counts. Returns whether the node was open.
    ///
    /// # Safety
    ///
    /// `node` is linked at `place`, and the caller unlinks it under this lock.
    #[inline(always)]
    unsafe fn close(&self, place: Place, node: NodePtr) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            let lines = node.as_ref().close(place);
            lines
                .map(|lines| self.home.slots.pay(lines, place, node))
                .is_some()
        }
    }

    #[inline(always)]
    fn set_len(&self, len: usize) {
        // No table has room for more than this can count.
        self.stripe.len.store(len as u32, Relaxed);
    }

    #[inline(always)]
    fn capacity(&self) -> usize {
        self.table().map_or(0, |table| table.capacity())
    }

    /// Makes room for `additional` more entries, which [`groups_for`] can hold.
    pub(super) fn reserve(&mut self, additional: usize) {
        let wanted = self.stripe.len() + additional;
        if wanted > self.capacity() {
            self.resize(groups_for(wanted));
        }
    }

    /// Moves to the smallest table that holds the entries, and gives the spares back to the pool.
    pub(super) fn shrink(&mut self) {
        self.resize(groups_for(self.stripe.len()));
        // SAFETY: the lock is held.
        (self.home.memory).take_back(iter::from_fn(|| unsafe { self.stripe.spares.pop() }));
    }

    /// Moves to a table of `groups` groups, which has room for the entries.
    #[inline(always)]
    fn resize(&mut self, groups: usize) {
        // Given copies, so that a writer can stay in registers.
        Self::move_entries(self.home, self.table(), groups);
    }

    #[cold]
    fn move_entries(home: Home<'_>, old: Option<Table<'_>>, groups: usize) {
        if groups == old.map_or(0, |table| table.groups()) {
            return;
        }
        let new = (groups > 0).then(|| OwnedTable::new(groups));
        if let (Some(old), Some(new)) = (old, &new) {
            // SAFETY: a linked node stays alive while the lock is held.
            unsafe { new.view().link_all(&old) };
        }
        Self::replace_table(home, new);
    }

    /// Unlinks every node.
    pub(super) fn clear(&mut self) -> Vec<NodePtr> {
        let nodes = Vec::from_iter(self.table().iter().flat_map(Table::nodes));
        for &node in &nodes {
            // SAFETY: it is linked until the table goes, below.
            unsafe { self.close(node.as_ref().place(), node) };
        }
        self.set_len(0);
        Self::replace_table(self.home, None);
        nodes
    }

    fn replace_table(home: Home<'_>, new: Option<OwnedTable>) {
        // Relaxed: ordered by the lock.
        let old = NonNull::new(home.root.load(Relaxed));
        // Release: pairs with `table::follow`.
        (home.root).store(
            new.map_or(ptr::null_mut(), |new| new.into_ptr().as_ptr()),
            Release,
        );
        if let Some(old) = old {
            // SAFETY: the root owned it, and retired memory waits for searches.
            let old = ManuallyDrop::new(unsafe { OwnedTable::from_ptr(old) });
            home.memory.retire_table(home.index, old);
        }
    }
}
