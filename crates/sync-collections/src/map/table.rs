//! One stripe's hash table: open addressing over groups that each fill a cache line.
//!
//! Readers probe while one writer at a time changes it. An entry never moves within a table, and a
//! table that has been replaced is never written again. The top bits of a hash choose its home
//! group, so groups are in hash order at every size; its low byte is its tag.

use std::iter;
use std::ptr::{self, NonNull};

use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync_primitives::shim::atomic::{AtomicPtr, AtomicU64};

use super::node::{Header, NodePtr};

const SLOTS: usize = if cfg!(loom) { 2 } else { 7 };
/// A table grows when its groups hold this many entries on average.
const ENTRIES_PER_GROUP: usize = if cfg!(loom) { 2 } else { 5 };
/// How many groups a growing table reads at a time.
const REHASH_GROUPS: usize = 32;
/// The low bits of a table's address, which hold the logarithm of its number of groups.
const ORDER_BITS: usize = 63;

/// A byte per slot, zero if it is vacant and otherwise the entry's tag. The top byte counts the
/// entries that passed this group because it was full, so removal needs no tombstones.
#[derive(Clone, Copy)]
struct Control(u64);

impl Control {
    const LANES: u64 = 0x0101_0101_0101_0101 >> (8 * (8 - SLOTS));
    const PASSED: u64 = 1 << 56;

    /// The slots whose byte is `byte`. Only the first is certain.
    #[inline]
    fn matching(self, byte: u8) -> impl Iterator<Item = usize> {
        let difference = self.0 ^ (Self::LANES * u64::from(byte));
        let mut zeroes = difference.wrapping_sub(Self::LANES) & !difference & (Self::LANES << 7);
        iter::from_fn(move || {
            let index = (zeroes != 0).then(|| zeroes.trailing_zeros() as usize / 8)?;
            zeroes &= zeroes - 1;
            Some(index)
        })
    }

    #[inline]
    fn was_passed(self) -> bool {
        self.0 >= Self::PASSED
    }

    /// A count that reaches its limit stays there until the table is replaced.
    #[inline]
    fn count_passing(self, change: i8) -> Self {
        match self.0 / Self::PASSED {
            0xff => self,
            _ => Self(self.0.wrapping_add_signed(i64::from(change) << 56)),
        }
    }

    #[inline]
    fn with_byte(self, index: usize, byte: u8) -> Self {
        Self(self.0 & !(0xff << (8 * index)) | u64::from(byte) << (8 * index))
    }
}

#[inline]
fn tag(hash: u32) -> u8 {
    (hash as u8).max(1)
}

/// Where a node is linked, or null.
pub(super) type Link = AtomicPtr<Header>;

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

/// Owns a table's memory but not its nodes. Once published, it may be dropped only after a sweep
/// has found no reader, or with exclusive access to the map.
pub(super) struct OwnedTable(TablePtr);

/// The size of the smallest table with room for `capacity` entries: zero or a power of two.
#[track_caller]
pub(super) fn groups_for(capacity: usize) -> usize {
    let groups = capacity.div_ceil(ENTRIES_PER_GROUP);
    assert!(groups <= 1 << 31, "ConcurrentMap capacity overflow");
    if groups == 0 {
        0
    } else {
        groups.next_power_of_two()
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
        Self(first.map_addr(|address| address | groups.ilog2() as usize))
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

    pub(super) fn address(&self) -> usize {
        self.0.addr().get()
    }

    pub(super) fn view(&self) -> Table<'_> {
        // SAFETY: the memory lives as long as its owner.
        unsafe { Table::new(self.0) }
    }
}

impl Drop for OwnedTable {
    fn drop(&mut self) {
        // SAFETY: this is the box that `new` leaked, and no reader is left.
        drop(unsafe { Box::from_raw(groups_of(self.0)) });
    }
}

#[inline]
fn groups_of(table: TablePtr) -> *mut [Group] {
    let first = table.as_ptr().map_addr(|address| address & !ORDER_BITS);
    ptr::slice_from_raw_parts_mut(first, 1 << (table.addr().get() & ORDER_BITS))
}

/// A table in use. The methods that change it are for the holder of the stripe's lock.
pub(super) struct Table<'a>(&'a [Group]);

impl<'a> Table<'a> {
    /// # Safety
    ///
    /// `table` came from an [`OwnedTable`] and is not freed while the result is in use.
    #[inline]
    pub(super) unsafe fn new(table: TablePtr) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { &*groups_of(table) })
    }

    #[inline]
    pub(super) fn groups(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.groups() * ENTRIES_PER_GROUP
    }

    /// The greatest hash with the same home as `hash`.
    pub(super) fn end_of_home(&self, hash: u32) -> u32 {
        hash | u32::MAX >> self.groups().ilog2()
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.groups() as u64) >> 32) as usize
    }

    /// Every group once, in the order in which an entry with `hash` tries them.
    #[inline]
    fn path(&self, hash: u32) -> impl Iterator<Item = &'a Group> + use<'a> {
        let groups = self.0;
        let mut index = self.home(hash);
        (0..groups.len()).map(move |step| {
            index = (index + step) & (groups.len() - 1);
            &groups[index]
        })
    }

    /// The first link that [`probe`](Self::probe) would visit, if the home group alone can tell.
    #[inline(always)]
    pub(super) fn first_guess(&self, hash: u32) -> Option<Option<&'a Link>> {
        // SAFETY: `home` is less than the number of groups, which is never zero.
        let group = unsafe { self.0.get_unchecked(self.home(hash)) };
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
    pub(super) fn nodes(&self) -> impl Iterator<Item = NodePtr> {
        // Relaxed: ordered by the stripe's lock.
        self.0
            .iter()
            .flat_map(|group| &group.links)
            .filter_map(|link| NonNull::new(link.load(Relaxed)))
    }

    /// Links all the nodes of `old`, in a table that has room for them.
    ///
    /// # Safety
    ///
    /// The nodes stay alive meanwhile.
    pub(super) unsafe fn link_all(&self, old: &Table<'_>) {
        // Reading the hashes misses the cache. The misses overlap if no branch comes between them
        // that is hard to predict, so vacancies are squeezed out first, by arithmetic.
        let mut nodes = [ptr::null_mut(); REHASH_GROUPS * SLOTS];
        let mut hashes = [0; REHASH_GROUPS * SLOTS];
        for groups in old.0.chunks(REHASH_GROUPS) {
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
                *hash = unsafe { (*node).hash };
            }
            for (&hash, &node) in iter::zip(&hashes, &nodes[..count]) {
                // SAFETY: the first `count` are not null.
                self.link(hash, unsafe { NonNull::new_unchecked(node) });
            }
        }
    }

    /// Links `node`, in a table that is below its capacity.
    #[inline]
    pub(super) fn link(&self, hash: u32, node: NodePtr) {
        for group in self.path(hash) {
            let control = group.control();
            if let Some(index) = control.matching(0).next() {
                // The link comes last, so that it alone decides when the entry exists: a reader
                // could reach it early through the tag of the slot's previous entry.
                group.set_control(control.with_byte(index, tag(hash)));
                // Release: pairs with the loads in `view::protect`.
                group.links[index].store(node.as_ptr(), Release);
                return;
            }
            group.set_control(control.count_passing(1));
        }
        unreachable!("a table below its capacity has a vacant slot");
    }

    /// Where `node` is linked, if it still is.
    #[inline]
    pub(super) fn link_to(&self, hash: u32, node: NodePtr) -> Option<&'a Link> {
        // Relaxed: ordered by the stripe's lock.
        self.probe(hash, |link| {
            (link.load(Relaxed) == node.as_ptr()).then_some(link)
        })
    }

    /// Vacates `link`, which holds an entry with `hash`.
    #[inline]
    pub(super) fn unlink(&self, hash: u32, link: &Link) {
        // Release: pairs with the loads in `view::protect`, so that a miss comes after this write.
        link.store(ptr::null_mut(), Release);
        for group in self.path(hash) {
            if let Some(index) = group.links.element_offset(link) {
                return group.set_control(group.control().with_byte(index, 0));
            }
            group.set_control(group.control().count_passing(-1));
        }
    }
}
