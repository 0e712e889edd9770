//! Reading a stripe without its lock.

use std::ptr::NonNull;

use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed};

use super::hazard::Hazard;
use super::node::Node;
use super::table::{Group, Link, Table, TablePtr};

/// Points to a stripe's current table, or is null while it has none.
pub(super) type Root<K, V> = AtomicPtr<Group<K, V>>;

/// A writer changed a pointer as it was being protected, or replaced the table. Start again.
pub(super) struct Changed;

type Found<K, V> = Option<NonNull<Node<K, V>>>;

/// As [`search`], but gives up unless the first link that it tries settles the matter, as it
/// mostly does. It is short and has no loop, so successive calls can overlap their cache misses.
///
/// # Safety
///
/// As for [`View::open`].
#[inline(always)]
pub(super) unsafe fn guess<K, V>(
    root: &Root<K, V>,
    hazard: &Hazard,
    hash: u32,
    wanted: impl Fn(&Node<K, V>) -> bool,
) -> Option<Found<K, V>> {
    // SAFETY: the caller's promise.
    let Some(view) = unsafe { View::open(root, hazard) }.ok()? else {
        return Some(None);
    };
    match view.table().first_guess(hash)? {
        Some(link) => view.check(link, hash, &wanted).ok()?.map(Some),
        None => Some(None),
    }
}

/// The node with `hash` that is `wanted`, which stays alive until the hazard's next use.
///
/// # Safety
///
/// As for [`View::open`].
pub(super) unsafe fn search<K, V>(
    root: &Root<K, V>,
    hazard: &Hazard,
    hash: u32,
    wanted: impl Fn(&Node<K, V>) -> bool,
) -> Found<K, V> {
    loop {
        // SAFETY: the caller's promise.
        if let Ok(view) = unsafe { View::open(root, hazard) } {
            let view = view?;
            let check = |link| view.check(link, hash, &wanted).transpose();
            if let Ok(node) = view.table().probe(hash, check)? {
                return Some(node);
            }
        }
    }
}

/// A table that a hazard protects.
pub(super) struct View<'h, K, V> {
    root: &'h Root<K, V>,
    table: TablePtr<K, V>,
    hazard: &'h Hazard,
}

impl<'h, K, V> View<'h, K, V> {
    /// Protects the current table, if there is one.
    ///
    /// # Safety
    ///
    /// `root` is a stripe's, and `hazard` serves nothing else while the view is in use.
    #[inline(always)]
    pub(super) unsafe fn open(
        root: &'h Root<K, V>,
        hazard: &'h Hazard,
    ) -> Result<Option<Self>, Changed> {
        let table = protect(root, |table| hazard.announce_table(table))?;
        Ok(table.map(|table| Self {
            root,
            table,
            hazard,
        }))
    }

    #[inline(always)]
    pub(super) fn table(&self) -> Table<'_, K, V> {
        // SAFETY: the hazard named the table while it was current, and still does.
        unsafe { Table::new(self.table) }
    }

    /// The node at one of this table's links, which stays alive until the hazard's next use.
    #[inline(always)]
    pub(super) fn protect(&self, link: &Link<K, V>) -> Result<Found<K, V>, Changed> {
        let node = protect(link, |node| self.hazard.announce_node(node))?;
        // A replaced table keeps its links after the nodes have left the map.
        // Relaxed: the barrier in `announce_node` orders it against the sweeper's.
        if self.root.load(Relaxed) == self.table.as_ptr() {
            Ok(node)
        } else {
            Err(Changed)
        }
    }

    #[inline(always)]
    fn check(
        &self,
        link: &Link<K, V>,
        hash: u32,
        wanted: &impl Fn(&Node<K, V>) -> bool,
    ) -> Result<Found<K, V>, Changed> {
        let Some(node) = self.protect(link)? else {
            return Ok(None);
        };
        // SAFETY: it has just been protected.
        let entry = unsafe { node.as_ref() };
        Ok((entry.hash == hash && wanted(entry)).then_some(node))
    }
}

/// Announces what `source` points to, and checks that it still does.
#[inline(always)]
fn protect<T>(
    source: &AtomicPtr<T>,
    announce: impl FnOnce(NonNull<T>),
) -> Result<Option<NonNull<T>>, Changed> {
    // Acquire, both: pair with the release stores to roots and links. The second load's pointer is
    // the one returned, since the first may be an earlier object at the same address.
    let Some(seen) = NonNull::new(source.load(Acquire)) else {
        return Ok(None);
    };
    announce(seen);
    NonNull::new(source.load(Acquire))
        .filter(|&again| again == seen)
        .ok_or(Changed)
        .map(Some)
}
