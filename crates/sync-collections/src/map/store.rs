//! The stripes of one map behind a safe, typed interface: search without a lock, commit under one.
//!
//! A commit fails if what the search saw no longer holds, and the caller searches again.

use std::borrow::Borrow;
use std::marker::PhantomData;

use super::error::OccupiedError;
use super::hold::Hold;
use super::node::{Node, NodePtr};
use super::place::Place;
use super::reference::{Held, Ref};
use super::search::{self, Guess};
use super::stripe::{Absence, Site};
use super::stripes::Stripes;

/// The only way for an entry to enter its stripes, so each of their nodes is a `Node<K, V>`.
pub(super) struct Store<K, V> {
    stripes: Box<Stripes>,
    /// Invariant, since entries go in through a shared reference.
    entries: PhantomData<*mut (K, V)>,
}

// SAFETY: it owns its keys and values, and nothing of it belongs to a thread.
unsafe impl<K: Send, V: Send> Send for Store<K, V> {}
// SAFETY: sharing it shares keys and values, and lets one thread drop what another inserted.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Store<K, V> {}

impl<K, V> Store<K, V> {
    pub(super) fn new(stripes: usize) -> Self {
        Self {
            stripes: Box::new(Stripes::new(stripes, Node::<K, V>::SHAPE)),
            entries: PhantomData,
        }
    }

    #[inline]
    pub(super) fn stripes(&self) -> &Stripes {
        &self.stripes
    }

    #[inline]
    pub(super) fn place(&self, hash: u64) -> Place {
        self.stripes.place(hash)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn find<Q>(&self, place: Place, key: &Q) -> Option<Held<'_, K, V>>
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

    /// The entry at `place` that is `wanted`, which is asked only about entries with that place.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn find_by(
        &self,
        place: Place,
        wanted: impl Fn(&Node<K, V>) -> bool + Copy,
    ) -> Option<Held<'_, K, V>> {
        match search::guess(&self.stripes, place) {
            Guess::Entry(hold) => {
                // SAFETY: the node is this store's.
                let entry = unsafe { Held::new(hold) };
                if wanted(&entry) {
                    return Some(entry);
                }
            }
            Guess::Absent => return None,
            Guess::Unsure => {}
        }
        // SAFETY: the node is this store's, and the search holds it.
        let wanted = move |node: NodePtr| wanted(unsafe { node.cast().as_ref() });
        // SAFETY: the node is this store's.
        search::search(&self.stripes, place, &wanted).map(|hold| unsafe { Held::new(hold) })
    }

    /// Puts `entry` where a search of this store at `place` found `old`, or found nothing. Hands it
    /// back if that is stale.
    ///
    /// The new node has the map's hold, and `extra_holds` that are the caller's.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn commit(
        &self,
        place: Place,
        old: Option<&mut Held<'_, K, V>>,
        absence: &mut Absence,
        entry: (K, V),
        extra_holds: u32,
    ) -> Result<NodePtr, (K, V)> {
        // The entry is only lent to the locked part, so that even a panic drops it after the lock is
        // released, and so that a debug build does not copy it into each of its frames.
        let mut entry = Some(entry);
        let mut take_entry = || entry.take().expect("a commit uses its entry once");
        let node = self.stripes.write(
            place.stripe(),
            #[inline(always)]
            |writer| {
                let old = old.map(Held::hold_mut);
                let site = match &old {
                    Some(old) => Site::Occupied(writer.link_to(place, old.node())?, old.node()),
                    None => writer.vacancy(place, absence)?,
                };
                let node = writer.prepare(&site).into_node();
                // SAFETY: the stripes were made for nodes of this type. The site and the spare are
                // this writer's, and `old` is linked until `fill` unlinks it.
                unsafe {
                    Node::write(node, take_entry());
                    node.as_ref().begin(place, 1 + extra_holds);
                    if let Some(old) = old {
                        old.take_over();
                    }
                    writer.fill(site, place, node);
                }
                Some(node)
            },
        );
        node.ok_or_else(take_entry)
    }

    /// Puts `entry` where a search found `old`, or found nothing. Hands it back if that is stale.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn put(
        &self,
        place: Place,
        old: Option<&mut Held<'_, K, V>>,
        absence: &mut Absence,
        entry: (K, V),
    ) -> Result<(), (K, V)> {
        self.commit(place, old, absence, entry, 0).map(drop)
    }

    /// As [`put`](Self::put), and returns the new value.
    #[inline]
    pub(super) fn put_and_get(
        &self,
        place: Place,
        old: Option<&mut Held<'_, K, V>>,
        absence: &mut Absence,
        entry: (K, V),
    ) -> Result<Ref<'_, V>, (K, V)> {
        let node = self.commit(place, old, absence, entry, 1)?;
        // SAFETY: the node is this store's, and has a count for the caller.
        Ok(unsafe { Held::<K, V>::new(Hold::new(&self.stripes, node, None)) }.into_value())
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
                    current: current.into_value(),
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
    pub(super) fn remove(&self, place: Place, entry: &mut Held<'_, K, V>) -> bool {
        let hold = entry.hold_mut();
        self.stripes.write(
            place.stripe(),
            #[inline(always)]
            |writer| {
                let Some(link) = writer.link_to(place, hold.node()) else {
                    return false;
                };
                // SAFETY: the link is this writer's, and leads to the node until it is removed.
                unsafe {
                    hold.take_over();
                    writer.remove(link, place, hold.node());
                }
                true
            },
        )
    }

    /// Unlinks every entry. The store drops those that are not [taken](Self::take).
    pub(super) fn unlink_all(&mut self) -> Vec<NodePtr> {
        self.stripes.unlink_all()
    }

    /// # Safety
    ///
    /// `node` is from [`unlink_all`](Self::unlink_all), and has not been taken before.
    pub(super) unsafe fn take(&mut self, node: NodePtr) -> (K, V) {
        // SAFETY: the caller's promise. Any other hold was leaked, and with none the store skips it.
        unsafe {
            node.as_ref().release_all();
            Node::read(node)
        }
    }
}

// Here and not on `Stripes`, so that the compiler makes keys and values outlive it.
impl<K, V> Drop for Store<K, V> {
    fn drop(&mut self) {
        self.stripes.drop_entries();
    }
}
