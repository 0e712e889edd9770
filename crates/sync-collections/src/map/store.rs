//! The stripes of one map behind a safe interface: search without a lock, then commit under one.
//!
//! A commit fails if what the search saw no longer holds, and the caller searches again.

use std::borrow::Borrow;
use std::ptr::{self, NonNull};
use std::sync::LazyLock;
use std::{iter, thread};

use crossbeam_utils::CachePadded;
use sync_primitives::shim::atomic::Ordering::Relaxed;

use super::OccupiedError;
use super::garbage::Garbage;
use super::hazard::{Hazard, MapId};
use super::node::{Node, Unlinked};
use super::reference::{Protected, Ref};
use super::stripe::{Absence, Stripe, Writer};
use super::table::OwnedTable;
use super::view::{self, Changed, Root, View};

/// A power of two, and enough that writers on different CPUs seldom meet.
fn stripe_count() -> usize {
    static COUNT: LazyLock<usize> = LazyLock::new(|| {
        let cpus = thread::available_parallelism().map_or(1, usize::from);
        (4 * cpus).next_power_of_two().clamp(16, 1024)
    });
    if cfg!(loom) { 1 } else { *COUNT }
}

/// Spreads every bit of `word` over the result.
#[inline]
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// Were two maps ever to get the same one, they would only be slower to reclaim.
fn new_id() -> MapId {
    // Relaxed, with no partner: it orders nothing.
    static MAPS: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
    MapId::MIN.saturating_add(MAPS.fetch_add(1, Relaxed))
}

/// Where a key belongs: its stripe, and its hash within that.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) stripe: usize,
    pub(super) hash: u32,
}

impl Place {
    pub(super) const FIRST: Self = Self { stripe: 0, hash: 0 };
}

pub(super) struct Store<K, V> {
    id: MapId,
    /// Differs between maps. Filling one in the hash order of another would otherwise pile the
    /// keys into a few groups whenever the two have the same hasher.
    seed: u64,
    /// `roots[i]` owns the table and nodes of `stripes[i]`.
    roots: Box<[Root<K, V>]>,
    stripes: Box<[CachePadded<Stripe<K, V>>]>,
    garbage: Box<CachePadded<Garbage<K, V>>>,
}

// SAFETY: it owns its keys and values, live or retired, and nothing of it belongs to a thread.
unsafe impl<K: Send, V: Send> Send for Store<K, V> {}
// SAFETY: sharing it shares keys and values, and lets one thread drop what another inserted.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Store<K, V> {}

impl<K, V> Store<K, V> {
    pub(super) fn new() -> Self {
        let (count, id) = (stripe_count(), new_id());
        Self {
            id,
            // Each run of a model must be the same.
            seed: if cfg!(loom) {
                0
            } else {
                mix(mix(id.get() as u64))
            },
            roots: iter::repeat_with(|| Root::new(ptr::null_mut()))
                .take(count)
                .collect(),
            stripes: iter::repeat_with(|| CachePadded::new(Stripe::new()))
                .take(count)
                .collect(),
            garbage: Box::new(CachePadded::new(Garbage::new(id))),
        }
    }

    #[inline]
    pub(super) fn place(&self, hash: u64) -> Place {
        let mixed = mix(hash ^ self.seed);
        Place {
            stripe: mixed as usize & (self.roots.len() - 1),
            hash: (mixed >> 32) as u32,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.stripes.iter().map(|stripe| stripe.len()).sum()
    }

    #[inline]
    fn lock(&self, stripe: usize) -> Writer<'_, K, V> {
        // SAFETY: this is the only place that pairs a stripe with a root.
        unsafe { self.stripes[stripe].lock(&self.roots[stripe], &self.garbage) }
    }

    fn lock_each(&self) -> impl Iterator<Item = Writer<'_, K, V>> {
        (0..self.stripes.len()).map(|stripe| self.lock(stripe))
    }

    #[inline(always)]
    pub(super) fn find<Q>(&self, place: Place, key: &Q) -> Option<Protected<'_, K, V>>
    where
        K: Borrow<Q>,
        Q: Eq + ?Sized,
    {
        self.find_by(
            place,
            #[inline(always)]
            move |entry| entry.key.borrow() == key,
        )
    }

    /// The entry at `place` that is `wanted`, which is asked only about entries with that hash.
    #[inline(always)]
    pub(super) fn find_by(
        &self,
        place: Place,
        wanted: impl Fn(&Node<K, V>) -> bool + Copy,
    ) -> Option<Protected<'_, K, V>> {
        if let Some(hazard) = Hazard::first(self.id) {
            // SAFETY: the hazard is this call's own, and protects the node that is found.
            unsafe {
                if let Some(found) =
                    view::guess(&self.roots[place.stripe], &hazard, place.hash, wanted)
                {
                    return found.map(|node| Protected::new(node, hazard));
                }
            }
        }
        self.search(place, wanted)
    }

    #[cold]
    #[inline(never)]
    fn search(
        &self,
        place: Place,
        wanted: impl Fn(&Node<K, V>) -> bool,
    ) -> Option<Protected<'_, K, V>> {
        let hazard = Hazard::new(self.id);
        // SAFETY: the hazard is this call's own, and protects the node that is found.
        unsafe {
            view::search(&self.roots[place.stripe], &hazard, place.hash, wanted)
                .map(|node| Protected::new(node, hazard))
        }
    }

    /// Puts `entry` where a search found `old`, or found nothing. Hands it back if that is stale.
    ///
    /// `keep` gets the new node under the lock, so before anybody can retire it.
    #[inline]
    fn commit<R>(
        &self,
        place: Place,
        old: Option<&Protected<'_, K, V>>,
        absence: &mut Absence,
        entry: (K, V),
        keep: impl FnOnce(NonNull<Node<K, V>>) -> R,
    ) -> Result<R, (K, V)> {
        let mut writer = self.lock(place.stripe);
        let node = match old {
            // It is protected, so no other node can have its address.
            Some(old) => writer.replace(place.hash, old.as_ptr(), entry)?,
            None if writer.confirm(place.hash, absence) => writer.add(place.hash, entry),
            None => return Err(entry),
        };
        let kept = keep(node);
        writer.finish();
        Ok(kept)
    }

    /// Puts `entry` where a search found `old`, or found nothing. Hands it back if that is stale.
    #[inline]
    pub(super) fn put(
        &self,
        place: Place,
        old: Option<&Protected<'_, K, V>>,
        absence: &mut Absence,
        entry: (K, V),
    ) -> Result<(), (K, V)> {
        self.commit(place, old, absence, entry, |_| ())
    }

    /// As [`put`](Self::put), and returns the new value.
    #[inline]
    pub(super) fn put_and_get(
        &self,
        place: Place,
        old: Option<&Protected<'_, K, V>>,
        absence: &mut Absence,
        entry: (K, V),
    ) -> Result<Ref<'_, V>, (K, V)> {
        let hazard = Hazard::new(self.id);
        let keep = |node| {
            hazard.cover(node);
            // SAFETY: the node was covered while the lock kept it in the map.
            unsafe { Protected::new(node, hazard) }
        };
        self.commit(place, old, absence, entry, keep)
            .map(Protected::into_ref)
    }

    /// Adds `entry` unless its key is present.
    pub(super) fn add_new(
        &self,
        place: Place,
        mut entry: (K, V),
    ) -> Result<Ref<'_, V>, OccupiedError<'_, K, V>>
    where
        K: Eq,
    {
        let mut absence = Absence::default();
        loop {
            if let Some(current) = self.find(place, &entry.0) {
                let (key, value) = entry;
                return Err(OccupiedError {
                    current: current.into_ref(),
                    key,
                    value,
                });
            }
            match self.put_and_get(place, None, &mut absence, entry) {
                Ok(new) => return Ok(new),
                Err(refused) => entry = refused,
            }
        }
    }

    /// Removes `entry`, unless it has already left the map.
    #[inline]
    pub(super) fn remove(&self, place: Place, entry: &Protected<'_, K, V>) -> bool {
        let mut writer = self.lock(place.stripe);
        let removed = writer.remove(place.hash, entry.as_ptr());
        writer.finish();
        removed
    }

    /// Fills `batch` with the entries from `from` to the end of its home group, and returns the
    /// place after them. Places do not depend on a table's size, so a resize skips and repeats
    /// nothing.
    pub(super) fn read_from<'a>(
        &'a self,
        from: Place,
        batch: &mut Vec<(Ref<'a, K>, Ref<'a, V>)>,
    ) -> Option<Place> {
        let hazard = Hazard::new(self.id);
        let mut read_home = || -> Result<u32, Changed> {
            batch.clear();
            // SAFETY: the hazard is this call's own.
            let Some(view) = (unsafe { View::open(&self.roots[from.stripe], &hazard) })? else {
                return Ok(u32::MAX);
            };
            let table = view.table();
            let last = table.end_of_home(from.hash);
            for link in table.links_of_home(from.hash) {
                let Some(node) = view.protect(link)? else {
                    continue;
                };
                // SAFETY: it has just been protected, and the map is borrowed for `'a`.
                unsafe {
                    if (from.hash..=last).contains(&node.as_ref().hash) {
                        let key = Ref::counted(node, |node| &node.key);
                        batch.push((key, Ref::counted(node, |node| &node.value)));
                    }
                }
            }
            Ok(last)
        };
        let last = loop {
            if let Ok(last) = read_home() {
                break last;
            }
        };
        match last.checked_add(1) {
            Some(hash) => Some(Place { hash, ..from }),
            None => Some(Place {
                stripe: from.stripe + 1,
                hash: 0,
            })
            .filter(|next| next.stripe < self.roots.len()),
        }
    }

    pub(super) fn capacity(&self) -> usize {
        let hazard = Hazard::new(self.id);
        let capacity = |root| loop {
            // SAFETY: the hazard serves one view at a time.
            if let Ok(view) = unsafe { View::open(root, &hazard) } {
                break view.map_or(0, |view| view.table().capacity());
            }
        };
        self.roots.iter().map(capacity).sum()
    }

    /// Gives each stripe of a new map room for its share of `capacity`.
    #[track_caller]
    pub(super) fn presize(&self, capacity: usize) {
        let share = capacity.div_ceil(self.stripes.len());
        // Keys fall unevenly; allow four standard deviations.
        let slack = if self.stripes.len() > 1 {
            4 * share.isqrt()
        } else {
            0
        };
        for mut writer in self.lock_each() {
            writer.resize(share + slack);
        }
    }

    /// Applies `change` to each stripe, and then drops all that is retired and unused.
    pub(super) fn reclaim_after(&self, change: impl Fn(&mut Writer<'_, K, V>)) {
        for mut writer in self.lock_each() {
            change(&mut writer);
            writer.surrender_garbage();
        }
        self.garbage.sweep();
    }

    /// As [`reclaim_after`](Self::reclaim_after), and frees what memory it can.
    pub(super) fn shrink_after(&self, change: impl Fn(&mut Writer<'_, K, V>)) {
        self.reclaim_after(change);
        self.garbage.trim();
    }

    /// Takes every entry out. They must be dropped before the store, which has their memory.
    pub(super) fn drain(&mut self) -> Vec<Unlinked<K, V>> {
        let mut nodes = Vec::new();
        // Relaxed, with no partner: the access is exclusive.
        let tables = self
            .roots
            .iter()
            .map(|root| root.swap(ptr::null_mut(), Relaxed));
        for table in tables.filter_map(NonNull::new) {
            // SAFETY: the root owned the table and its nodes, and there can be no reader.
            unsafe {
                let table = OwnedTable::from_ptr(table);
                nodes.extend(table.view().nodes().map(|node| Unlinked::new(node)));
            }
        }
        nodes
    }
}

impl<K, V> Drop for Store<K, V> {
    fn drop(&mut self) {
        // The fields drop what is retired. Like them, a `Vec` goes on after a destructor panics.
        drop(self.drain());
    }
}
