//! Finding entries without a lock: as a rule through a slot, and otherwise by counting.
//!
//! Neither way holds an entry of another place, even for a moment, or the search might be the one
//! to drop it.

use super::hold::Hold;
use super::node::{Generation, NodePtr};
use super::place::Place;
use super::slots::Slot;
use super::stripe::Pin;
use super::stripes::Stripes;
use super::table::{self, Link, Root, Table, TablePtr};

/// What a search through a slot has found out.
pub(super) enum Guess<'a> {
    /// An entry with the place that was asked for. Another key may have that place too.
    Entry(Hold<'a>),
    Absent,
    /// It takes a [`search`] to tell.
    Unsure,
}

/// Looks for the open node at `place`. It writes to no shared memory, except the first time that
/// readers of this thread's line meet a node.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn guess(stripes: &Stripes, place: Place) -> Guess<'_> {
    let root = stripes.root(place.stripe());
    let Some((slot, line)) = stripes.slots.announce(place) else {
        return Guess::Unsure;
    };
    // SAFETY: the slot keeps the stripe's memory until the search ends.
    let Some(table) = table::follow(root).map(|table| unsafe { Table::new(table) }) else {
        return give_up(stripes, slot, Guess::Absent);
    };
    // SAFETY: likewise.
    let admit = move |node: &NodePtr| unsafe { node.as_ref() }.admit(place, line);
    let node = match table.first_guess(place.hash()) {
        Some(None) => return give_up(stripes, slot, Guess::Absent),
        first => first.flatten().and_then(table::follow).filter(admit),
    };
    match node.map_or_else(|| guess_further(table, place, admit), Ok) {
        Ok(node) if slot.end_search() => {
            // SAFETY: the node has admitted the slot, which has not been paid for another.
            Guess::Entry(unsafe { Hold::new(stripes, node, Some(slot)) })
        }
        Err(0) => give_up(stripes, slot, Guess::Absent),
        _ => give_up(stripes, slot, Guess::Unsure),
    }
}

/// The node that `admit` accepts, or else how many it has refused. One of those may have had the key
/// when its link was read, and another entry by the time that its label was.
#[cold]
#[inline(never)]
fn guess_further(
    table: Table<'_>,
    place: Place,
    admit: impl Fn(&NodePtr) -> bool,
) -> Result<NodePtr, usize> {
    let mut refused = 0;
    let found = table.probe(place.hash(), |link| {
        let node = Some(table::follow(link)?).filter(&admit);
        refused += usize::from(node.is_none());
        node
    });
    found.ok_or(refused)
}

/// Leaves `slot`. If a writer has paid it, that entry was in the map during the call, and will do.
#[inline(always)]
fn give_up<'a>(stripes: &'a Stripes, slot: &Slot, otherwise: Guess<'a>) -> Guess<'a> {
    match slot.leave() {
        // SAFETY: the payment is a count.
        Some(node) => Guess::Entry(unsafe { Hold::new(stripes, node, None) }),
        None => otherwise,
    }
}

/// The first entry at `place` that is `wanted`, which is given each in turn, with a counted hold.
#[cold]
#[inline(never)]
pub(super) fn search<'a>(
    stripes: &'a Stripes,
    place: Place,
    wanted: &dyn Fn(NodePtr) -> bool,
) -> Option<Hold<'a>> {
    View::read(stripes, place, |view| {
        let visit = |link| {
            let found = view.hold(link, place).transpose();
            found.filter(|found| !matches!(found, Ok(hold) if !wanted(hold.node())))
        };
        view.table().probe(place.hash(), visit).transpose()
    })?
}

/// Fills `holds`, which is empty, with every entry at `place`.
pub(super) fn gather<'a>(stripes: &'a Stripes, place: Place, holds: &mut Vec<Hold<'a>>) {
    let found = View::read(stripes, place, |view| {
        holds.clear();
        let visit = |link| view.hold(link, place).map(|hold| holds.extend(hold)).err();
        view.table().probe(place.hash(), visit).map_or(Ok(()), Err)
    });
    if found.is_none() {
        holds.clear();
    }
}

/// Fills `places` with those of the entries from `from` to the end of its home group, and returns
/// the place after them. Places do not depend on a table's size, so a resize skips and repeats
/// nothing.
pub(super) fn list_places(
    stripes: &Stripes,
    from: Place,
    places: &mut Vec<Place>,
) -> Option<Place> {
    let last = View::read(stripes, from, |view| {
        places.clear();
        let last = view.table().end_of_home(from.hash());
        for link in view.table().links_of_home(from.hash()) {
            let place = view.inspect(link)?.map(|seen| seen.place);
            places.extend(place.filter(|place| (from.hash()..=last).contains(&place.hash())));
        }
        Ok(last)
    });
    places.sort_unstable_by_key(|place| place.hash());
    places.dedup();
    match last.and_then(|last| last.checked_add(1)) {
        Some(hash) => Some(Place::new(from.stripe(), hash)),
        None => (from.stripe() + 1 < stripes.count()).then(|| Place::new(from.stripe() + 1, 0)),
    }
}

/// A writer has replaced the table. Start again.
struct Replaced;

/// An entry that a link led to at one instant.
struct Seen {
    node: NodePtr,
    generation: Generation,
    place: Place,
}

/// A table of a pinned stripe.
struct View<'a, 'p> {
    stripes: &'a Stripes,
    root: &'a Root,
    table: TablePtr,
    _pin: &'p Pin<'a>,
}

impl<'a> View<'a, '_> {
    /// Runs `work` on the table of `place` until it succeeds, or there is no table.
    fn read<R>(
        stripes: &'a Stripes,
        place: Place,
        mut work: impl for<'v> FnMut(&'v View<'a, 'v>) -> Result<R, Replaced>,
    ) -> Option<R> {
        let root = stripes.root(place.stripe());
        let pin = stripes.stripe(place.stripe()).pin();
        loop {
            let view = View {
                stripes,
                root,
                table: table::follow(root)?,
                _pin: &pin,
            };
            if let Ok(result) = work(&view) {
                return Some(result);
            }
        }
    }

    fn table(&self) -> Table<'_> {
        // SAFETY: it was current after the stripe was pinned.
        unsafe { Table::new(self.table) }
    }

    /// What one of this table's links leads to.
    fn inspect(&self, link: &Link) -> Result<Option<Seen>, Replaced> {
        while let Some(node) = table::follow(link) {
            // SAFETY: the pin keeps its memory.
            let header = unsafe { node.as_ref() };
            let (generation, place) = (header.generation(), header.place());
            let is_linked = table::follow(link) == Some(node);
            // A replaced table keeps its links after their entries have left the map.
            if table::follow(self.root) != Some(self.table) {
                return Err(Replaced);
            }
            if is_linked && header.generation() == generation {
                return Ok(Some(Seen {
                    node,
                    generation,
                    place,
                }));
            }
        }
        Ok(None)
    }

    /// A counted hold on the entry that one of this table's links leads to, if that is at `place`.
    fn hold(&self, link: &Link, place: Place) -> Result<Option<Hold<'a>>, Replaced> {
        while let Some(seen) = self.inspect(link)?.filter(|seen| seen.place == place) {
            // SAFETY: the pin keeps its memory, and the new count passes to the hold.
            unsafe {
                if seen.node.as_ref().try_hold(seen.generation) {
                    return Ok(Some(Hold::new(self.stripes, seen.node, None)));
                }
            }
        }
        Ok(None)
    }
}
