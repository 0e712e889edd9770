//! One stripe's hash table: open addressing over groups that each fill a cache line.
//!
//! Readers probe while one writer at a time changes it. An entry never moves within a table, and a
//! table that has been replaced is never written again. The top bits of a hash choose its home
//! group, so groups are in hash order at every size; its low byte is its tag.

use std::iter;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use sync_primitives::shim::atomic::{AtomicPtr, AtomicU64};

use super::control::{Control, SLOTS};
use super::node::{Header, NodePtr};

/// A table grows when its groups hold this many entries on average, or its only group is full.
const ENTRIES_PER_GROUP: usize = if cfg!(loom) { 2 } else { 5 };
/// How many groups a growing table reads at a time.
const REHASH_GROUPS: usize = 32;
/// The low bits of a table's address, which say how far to shift a hash to get its home.
const SHIFT_BITS: usize = 63;

#[inline]
fn tag(hash: u32) -> u8 {
    hash as u8
}

/// Where a node is linked, or null.
pub(super) type Link = AtomicPtr<Header>;
/// Points to a stripe's current table, or is null while it has none.
pub(super) type Root = AtomicPtr<Group>;

/// Reads a link or a root without the stripe's lock.
#[inline(always)]
pub(super) fn follow<T>(pointer: &AtomicPtr<T>) -> Option<NonNull<T>> {
    // SeqCst: either this sees an unlinking, or `Stripes::free_retired` sees the caller searching.
    // It also acquires, from the stores to links and roots.
    NonNull::new(pointer.load(SeqCst))
}

#[repr(C, align(64))]
pub(super) struct Group {
    control: AtomicU64,
    links: [Link; SLOTS],
}

impl Group {
    #[inline]
    fn control(&self) -> Control {
        // Acquire: pairs with `set_control`, so that a miss comes after the removal behind it.
        Control(self.control.load(Acquire))
    }

    #[inline]
    fn set_control(&self, control: Control) {
        // Release: pairs with `control`.
        self.control.store(control.0, Release);
    }

    /// Links `node` unless the group is full.
    #[inline(always)]
    fn try_link(&self, hash: u32, node: NodePtr) -> bool {
        let control = self.control();
        // Relaxed: ordered by the stripe's lock.
        let is_vacant = |&index: &usize| self.links[index].load(Relaxed).is_null();
        let Some(index) = control.matching(0).find(is_vacant) else {
            return false;
        };
        // The link comes last, so that it alone decides when the entry exists: a reader could
        // reach it early through the tag of the slot's previous entry.
        self.set_control(control.toggle(index, tag(hash)));
        // Release: pairs with `follow`.
        self.links[index].store(node.as_ptr(), Release);
        true
    }
}

/// Tells loom that freeing a table is a write, so that it reports a reader who is still there.
#[cfg(loom)]
impl Drop for Group {
    fn drop(&mut self) {
        self.control.with_mut(|_| ());
        self.links.iter_mut().for_each(|link| link.with_mut(|_| ()));
    }
}

/// A table's address and size in one word, so that one load gives a reader both.
pub(super) type TablePtr = NonNull<Group>;

/// Owns a table's memory but not its nodes. Once published, it may be dropped only when no search
/// can be in it.
pub(super) struct OwnedTable(TablePtr);

/// The size of the smallest table with room for `capacity` entries: zero or a power of two.
#[track_caller]
pub(super) fn groups_for(capacity: usize) -> usize {
    let groups = capacity.div_ceil(ENTRIES_PER_GROUP);
    assert!(groups <= 1 << 29, "ConcurrentMap capacity overflow");
    match capacity {
        0 => 0,
        1..=SLOTS => 1,
        _ => groups.next_power_of_two(),
    }
}

impl OwnedTable {
    pub(super) fn new(groups: usize) -> Self {
        assert!(groups.is_power_of_two());
        let vacant = || Group {
            control: AtomicU64::new(0),
            links: std::array::from_fn(|_| Link::new(ptr::null_mut())),
        };
        let memory = Box::leak(iter::repeat_with(vacant).take(groups).collect());
        let first = NonNull::<[_]>::from(memory).cast();
        Self(first.map_addr(|address| address | (u32::BITS - groups.ilog2()) as usize))
    }

    /// # Safety
    ///
    /// `table` came from [`into_ptr`](Self::into_ptr) and has no other owner. The result must not
    /// be dropped while a reader can reach the table.
    pub(super) unsafe fn from_ptr(table: TablePtr) -> Self {
        Self(table)
    }

    pub(super) fn into_ptr(self) -> TablePtr {
        std::mem::ManuallyDrop::new(self).0
    }

    pub(super) fn view(&self) -> Table<'_> {
        // SAFETY: the memory lives as long as its owner.
        unsafe { Table::new(self.0) }
    }
}

impl Drop for OwnedTable {
    fn drop(&mut self) {
        // SAFETY: this is the box that `new` leaked, and no reader is left.
        drop(unsafe { Box::from_raw(self.view().memory()) });
    }
}

/// A table in use. The methods that change it are for the holder of the stripe's lock.
#[derive(Clone, Copy)]
pub(super) struct Table<'a>(TablePtr, PhantomData<&'a [Group]>);

impl<'a> Table<'a> {
    /// # Safety
    ///
    /// `table` came from an [`OwnedTable`] and is not freed while the result is in use.
    #[inline]
    pub(super) unsafe fn new(table: TablePtr) -> Self {
        Self(table, PhantomData)
    }

    #[inline]
    fn shift(&self) -> usize {
        self.0.addr().get() & SHIFT_BITS
    }

    #[inline]
    fn memory(&self) -> *mut [Group] {
        let first = self.0.as_ptr().map_addr(|address| address & !SHIFT_BITS);
        ptr::slice_from_raw_parts_mut(first, self.groups())
    }

    #[inline]
    fn all(&self) -> &'a [Group] {
        // SAFETY: the promise given to `new`.
        unsafe { &*self.memory() }
    }

    #[inline]
    pub(super) fn groups(&self) -> usize {
        (1_u64 << 32 >> self.shift()) as usize
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        (self.groups() * ENTRIES_PER_GROUP).max(SLOTS)
    }

    /// The capacity that a table has or had. It reads only the pointer.
    pub(super) fn capacity_of(table: TablePtr) -> usize {
        Self(table, PhantomData).capacity()
    }

    /// The greatest hash with the same home as `hash`.
    pub(super) fn end_of_home(&self, hash: u32) -> u32 {
        hash | u32::MAX >> self.groups().ilog2()
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        (u64::from(hash) >> self.shift()) as usize
    }

    #[inline]
    fn home_group(&self, hash: u32) -> &'a Group {
        // SAFETY: `home` is less than the number of groups.
        unsafe { self.all().get_unchecked(self.home(hash)) }
    }

    /// Every group once, in the order in which an entry with `hash` tries them.
    #[inline]
    fn path(&self, hash: u32) -> impl Iterator<Item = &'a Group> + use<'a> {
        let groups = self.all();
        self.path_indices(hash).map(move |index| &groups[index])
    }

    #[inline]
    fn path_indices(&self, hash: u32) -> impl Iterator<Item = usize> + use<> {
        let (groups, mut index) = (self.groups(), self.home(hash));
        (0..groups).map(move |step| {
            index = (index + step) & (groups - 1);
            index
        })
    }

    /// The first link that [`probe`](Self::probe) would visit, if the home group alone can tell.
    #[inline(always)]
    pub(super) fn first_guess(&self, hash: u32) -> Option<Option<&'a Link>> {
        let group = self.home_group(hash);
        let control = group.control();
        match control.matching(tag(hash)).next() {
            Some(index) => Some(Some(&group.links[index])),
            None => (!control.was_passed()).then_some(None),
        }
    }

    /// Visits the links that may lead to an entry with `hash`, until `visit` has an answer.
    #[inline(always)]
    pub(super) fn probe<R>(
        &self,
        hash: u32,
        mut visit: impl FnMut(&'a Link) -> Option<R>,
    ) -> Option<R> {
        for group in self.path(hash) {
            let control = group.control();
            for index in control.matching(tag(hash)) {
                if let Some(answer) = visit(&group.links[index]) {
                    return Some(answer);
                }
            }
            if !control.was_passed() {
                break;
            }
        }
        None
    }

    /// The links that may lead to an entry with the same home as `hash`.
    pub(super) fn links_of_home(&self, hash: u32) -> impl Iterator<Item = &'a Link> {
        let mut goes_on = true;
        self.path(hash)
            .take_while(move |group| std::mem::replace(&mut goes_on, group.control().was_passed()))
            .flat_map(|group| &group.links)
    }

    /// Every node, for a caller who excludes writers.
    pub(super) fn nodes(&self) -> impl Iterator<Item = NodePtr> + use<'a> {
        // Relaxed: ordered by the stripe's lock.
        self.all()
            .iter()
            .flat_map(|group| &group.links)
            .filter_map(|link| NonNull::new(link.load(Relaxed)))
    }

    /// Links all the nodes of `old`, in an empty table that has room for them and no readers.
    ///
    /// # Safety
    ///
    /// The nodes stay alive meanwhile.
    pub(super) unsafe fn link_all(&self, old: &Table<'_>) {
        // Reading the hashes misses the cache. The misses overlap if no branch comes between them
        // that is hard to predict, so vacancies are squeezed out first, by arithmetic.
        let mut nodes = [ptr::null_mut(); REHASH_GROUPS * SLOTS];
        let mut hashes = [0; REHASH_GROUPS * SLOTS];
        // Counting the entries of each group is quicker than to look for its vacancies each time.
        let mut lens = vec![0_u8; self.groups()];
        for groups in old.all().chunks(REHASH_GROUPS) {
            let mut count = 0;
            for group in groups {
                for link in &group.links {
                    // Relaxed: ordered by the stripe's lock.
                    nodes[count] = link.load(Relaxed);
                    count += usize::from(!nodes[count].is_null());
                }
            }
            for (hash, &node) in iter::zip(&mut hashes, &nodes[..count]) {
                // SAFETY: the first `count` are not null, and the caller keeps them alive.
                *hash = unsafe { (*node).place().hash() };
            }
            for (&hash, &node) in iter::zip(&hashes, &nodes[..count]) {
                for index in self.path_indices(hash) {
                    let (group, len) = (&self.all()[index], usize::from(lens[index]));
                    if let Some(link) = group.links.get(len) {
                        lens[index] += 1;
                        group.set_control(group.control().toggle(len, tag(hash)));
                        // Relaxed: the store to the root publishes it.
                        link.store(node, Relaxed);
                        break;
                    }
                    group.set_control(group.control().count_passing(1));
                }
            }
        }
    }

    /// Links `node`, in a table that is below its capacity.
    #[inline(always)]
    pub(super) fn link(self, hash: u32, node: NodePtr) {
        if !self.home_group(hash).try_link(hash, node) {
            self.link_further(hash, node);
        }
    }

    #[cold]
    fn link_further(self, hash: u32, node: NodePtr) {
        for group in self.path(hash) {
            if group.try_link(hash, node) {
                return;
            }
            group.set_control(group.control().count_passing(1));
        }
        unreachable!("a table below its capacity has a vacant slot");
    }

    /// Where `node` is linked, if it still is.
    #[inline(always)]
    pub(super) fn link_to(self, hash: u32, node: NodePtr) -> Option<&'a Link> {
        // Relaxed: ordered by the stripe's lock.
        let holds_it = move |link: &'a Link| (link.load(Relaxed) == node.as_ptr()).then_some(link);
        let guess = self.first_guess(hash).flatten().and_then(holds_it);
        guess.or_else(|| self.probe_apart(hash, holds_it))
    }

    /// Whether some entry has `hash`.
    ///
    /// # Safety
    ///
    /// The nodes stay alive meanwhile.
    #[inline(always)]
    pub(super) unsafe fn has(self, hash: u32) -> bool {
        let has_it = move |link: &Link| {
            // SAFETY: the caller's promise.
            // Relaxed: ordered by the stripe's lock.
            unsafe { link.load(Relaxed).as_ref() }.filter(|node| node.place().hash() == hash)
        };
        !matches!(self.first_guess(hash), Some(None)) && self.probe_apart(hash, has_it).is_some()
    }

    /// [`probe`](Self::probe), out of the way of a caller who seldom needs it.
    #[cold]
    #[inline(never)]
    fn probe_apart<R>(self, hash: u32, visit: impl FnMut(&'a Link) -> Option<R>) -> Option<R> {
        self.probe(hash, visit)
    }

    /// Vacates `link`, which holds an entry with `hash`.
    #[inline]
    pub(super) fn unlink(&self, hash: u32, link: &Link) {
        // Release: pairs with `follow`, so that a miss comes after this write.
        link.store(ptr::null_mut(), Release);
        for group in self.path(hash) {
            if let Some(index) = group.links.element_offset(link) {
                return group.set_control(group.control().toggle(index, tag(hash)));
            }
            group.set_control(group.control().count_passing(-1));
        }
    }
}
