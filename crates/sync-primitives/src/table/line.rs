//! The lists of one key's waiters, and how their own nodes carry them while the bucket has another key's.

use std::mem;

use super::{
    Lane,
    node::{Carried, NodeRef, PLACE, Pinged, Ring, State, Watch},
};

/// How far from the front a returning waiter looks for its old place. The bound keeps a crowd
/// that returns all at once linear, at the price of some disorder inside that crowd.
pub(super) const SEARCH_DEPTH: usize = 32;

/// The displaced are kept as the sleepers of one more lane, which no construct sees.
const DISPLACED: usize = Lane::ALL.len();

#[derive(Clone, Copy)]
pub(super) struct Lists {
    /// Oldest first.
    pub(super) asleep: Ring<PLACE>,
    /// Nudged, in that order, and yet to try again.
    pub(super) woken: Ring<PLACE>,
    pub(super) asleep_count: u32,
    pub(super) woken_count: u32,
    /// Wraps, so that it is right again once an absurd total has drained.
    pub(super) woken_units: usize,
}

impl Lists {
    const EMPTY: Self = Self {
        asleep: Ring::EMPTY,
        woken: Ring::EMPTY,
        asleep_count: 0,
        woken_count: 0,
        woken_units: 0,
    };

    /// The next, woken or not.
    #[inline]
    pub(super) fn front(&self) -> Option<NodeRef> {
        self.woken.first().or(self.asleep.first())
    }

    #[inline]
    pub(super) fn are_all_younger_than(&self, node: NodeRef) -> bool {
        let mut firsts = self.woken.first().into_iter().chain(self.asleep.first());
        firsts.all(|other| node.is_older_than(&other))
    }
}

#[repr(C)]
pub(super) struct Line {
    /// The latest that was given out in this bucket, for whatever key.
    pub(super) ticket: u32,
    /// One bit for each of `lanes` that has a node.
    occupied: u8,
    pub(super) watch: Watch,
    lanes: [Lists; DISPLACED + 1],
}

impl Line {
    pub(super) const EMPTY: Self = Self {
        ticket: 0,
        occupied: 0,
        watch: Watch::NEW,
        lanes: [Lists::EMPTY; _],
    };

    /// Leaves it empty, and returns the host of what it had.
    pub(super) fn pack(&mut self) -> Option<NodeRef> {
        let mut next_front = None;
        for index in bits(mem::take(&mut self.occupied)) {
            let lists = mem::replace(&mut self.lanes[index], Lists::EMPTY);
            let Some(front) = lists.front() else { continue };
            front.carried.set(Carried {
                first_asleep: lists.asleep.first(),
                next_front: next_front.replace(front),
                asleep_count: lists.asleep_count,
                woken_count: lists.woken_count,
                woken_units: lists.woken_units,
            });
        }
        next_front.inspect(|host| host.watch.set(mem::take(&mut self.watch)))
    }

    /// The reverse: takes over what `host` and the fronts after it carry.
    pub(super) fn unpack(&mut self, host: NodeRef) {
        self.watch = host.watch.take();
        for front in std::iter::successors(Some(host), |front| front.carried.get().next_front) {
            let (index, carried) = (index_of(front, front.state.get()), front.carried.get());
            self.occupied |= 1 << index;
            self.lanes[index] = Lists {
                asleep: Ring::starting_at(carried.first_asleep),
                woken: Ring::starting_at(Some(front).filter(|_| carried.woken_count > 0)),
                asleep_count: carried.asleep_count,
                woken_count: carried.woken_count,
                woken_units: carried.woken_units,
            };
        }
    }

    /// Whether it has no node at all, not even a displaced one.
    #[inline]
    pub(super) fn is_vacant(&self) -> bool {
        self.occupied == 0
    }

    #[inline]
    pub(super) fn lane(&self, lane: Lane) -> &Lists {
        &self.lanes[lane.index()]
    }

    /// The lanes that have a waiter.
    #[inline]
    pub(super) fn lanes(&self) -> impl Iterator<Item = &Lists> + Clone {
        bits(self.occupied & !(1 << DISPLACED)).map(|index| &self.lanes[index % DISPLACED])
    }

    /// The front of each of those.
    #[inline]
    pub(super) fn fronts(&self) -> impl Iterator<Item = NodeRef> {
        self.lanes().filter_map(Lists::front)
    }

    pub(super) fn displaced(&self) -> Ring<PLACE> {
        self.lanes[DISPLACED].asleep
    }

    /// Moves a node of this key into `state`, and into the list that goes with it.
    #[inline(always)]
    pub(super) fn set_state(&mut self, node: NodeRef, state: State) {
        let before = node.state.replace(state);
        if !matches!(before, State::Out | State::Granted) {
            self.remove(node, before);
        }
        if !matches!(state, State::Out | State::Granted) {
            self.insert(node, state);
        }
    }

    #[inline(always)]
    fn remove(&mut self, node: NodeRef, state: State) {
        let index = index_of(node, state);
        let lists = &mut self.lanes[index];
        if state == State::Woken {
            lists.woken.remove(node);
            lists.woken_count -= 1;
            lists.woken_units = lists.woken_units.wrapping_sub(node.units);
        } else {
            lists.asleep.remove(node);
            lists.asleep_count -= 1;
        }
        if lists.asleep_count | lists.woken_count == 0 {
            self.occupied &= !(1 << index);
        }
        if !node.is_task() && state == State::Asleep {
            if node.is_watching.take() {
                self.watch.armed_for = None;
            }
            // It may be the one thread that was pinged for them all.
            self.watch.pinged = self.watch.pinged.min(Pinged::Few);
        }
    }

    #[inline(always)]
    fn insert(&mut self, node: NodeRef, state: State) {
        let index = index_of(node, state);
        let lists = &mut self.lanes[index];
        if state == State::Woken {
            lists.woken.insert(node, None);
            lists.woken_count += 1;
            lists.woken_units = lists.woken_units.wrapping_add(node.units);
        } else {
            let successor = first_younger(&lists.asleep, node);
            lists.asleep.insert(node, successor);
            lists.asleep_count += 1;
        }
        self.occupied |= 1 << index;
    }
}

#[inline]
fn index_of(node: NodeRef, state: State) -> usize {
    match state {
        State::Displaced => DISPLACED,
        _ => node.lane.index(),
    }
}

/// The places of the bits that are set, lowest first.
#[inline]
fn bits(mut set: u8) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// The sleeper in front of which `node` belongs, or `None` for the end.
#[inline]
fn first_younger(asleep: &Ring<PLACE>, node: NodeRef) -> Option<NodeRef> {
    if asleep.last()?.is_older_than(&node) {
        return None;
    }
    let mut candidates = asleep.nodes().enumerate();
    let found =
        candidates.find(|(depth, other)| *depth == SEARCH_DEPTH || node.is_older_than(other));
    found.map(|(_, other)| other)
}
