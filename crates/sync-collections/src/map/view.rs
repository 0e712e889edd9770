//! Reading a stripe without its lock.

use std::ptr::NonNull;

use sync_primitives::shim::atomic::AtomicPtr;
use sync_primitives::shim::atomic::Ordering::{Acquire, Relaxed};

use super::hazard::Hazard;
use super::node::NodePtr;
use super::table::{Group, Link, Table, TablePtr};

/// Points to a stripe's current table, or is null while it has none.
pub(super) type Root = AtomicPtr<Group>;

/// A writer changed a pointer as it was being protected, or replaced the table. Start again.
#[derive(Clone, Copy)]
pub(super) struct Changed;

type Found = Option<NodePtr>;

/// As [`search`] for any node with `hash`, but gives up unless the first link that it tries settles
/// the matter, as it mostly does. It has no loop, so successive calls can overlap their cache misses.
///
/// # Safety
///
/// As for [`View::open`].
#[inline(always)]
pub(super) unsafe fn guess(root: &Root, hazard: &Hazard, hash: u32) -> Option<Found> {
    // SAFETY: the caller's promise.
    let Some(view) = unsafe { View::open(root, hazard) }.ok()? else {
        return Some(None);
    };
    match view.table().first_guess(hash)? {
        Some(link) => view.check(link, hash).ok()?.map(Some),
        None => Some(None),
    }
}

/// The node with `hash` that is `wanted`, which stays alive until the hazard's next use.
///
/// # Safety
///
/// As for [`View::open`].
pub(super) unsafe fn search(
    root: &Root,
    hazard: &Hazard,
    hash: u32,
    wanted: &dyn Fn(NodePtr) -> bool,
) -> Found {
    loop {
        // SAFETY: the caller's promise.
        if let Ok(view) = unsafe { View::open(root, hazard) } {
            let view = view?;
            let check = |link| {
                let found = view.check(link, hash).transpose();
                found.filter(|&found| found.is_err() || found.is_ok_and(wanted))
            };
            if let Ok(node) = view.table().probe(hash, check)? {
                return Some(node);
            }
        }
    }
}

/// A table that a hazard protects.
pub(super) struct View<'h> {
    root: &'h Root,
    table: TablePtr,
    hazard: &'h Hazard,
}

impl<'h> View<'h> {
    /// Protects the current table, if there is one.
    ///
    /// # Safety
    ///
    /// `root` is a stripe's, and `hazard` serves nothing else while the view is in use.
    #[inline(always)]
    pub(super) unsafe fn open(root: &'h Root, hazard: &'h Hazard) -> Result<Option<Self>, Changed> {
        let table = protect(root, |table| hazard.announce_table(table))?;
        Ok(table.map(|table| Self {
            root,
            table,
            hazard,
        }))
    }

    #[inline(always)]
    pub(super) fn table(&self) -> Table<'_> {
        // SAFETY: the hazard named the table while it was current, and still does.
        unsafe { Table::new(self.table) }
    }

    /// The node at one of this table's links, which stays alive until the hazard's next use.
    #[inline(always)]
    pub(super) fn protect(&self, link: &Link) -> Result<Found, Changed> {
        let node = protect(link, |node| self.hazard.announce_node(node))?;
        // A replaced table keeps its links after the nodes have left the map.
        // Relaxed: the barrier in `announce_node` orders it against the sweeper's.
        if self.root.load(Relaxed) == self.table.as_ptr() {
            Ok(node)
        } else {
            Err(Changed)
        }
    }

    /// As [`protect`](Self::protect), for a node with `hash` only.
    #[inline(always)]
    fn check(&self, link: &Link, hash: u32) -> Result<Found, Changed> {
        let Some(node) = self.protect(link)? else {
            return Ok(None);
        };
        // SAFETY: it has just been protected.
        Ok((unsafe { node.as_ref() }.hash == hash).then_some(node))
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

/// Lets a model put a second object at the first one's address, which it cannot make the map do.
#[cfg(loom)]
#[doc(hidden)]
pub fn protect_in_model<T>(
    source: &AtomicPtr<T>,
    announce: impl FnOnce(NonNull<T>),
) -> Option<NonNull<T>> {
    protect(source, announce).ok().flatten()
}
