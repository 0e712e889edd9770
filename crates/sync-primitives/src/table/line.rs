//! The lists of one key's waiters, which their own nodes carry while the key is not locked.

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
    pub(super) fn front(&self) -> Option<NodeRef> {
        self.woken.first().or(self.asleep.first())
    }

    pub(super) fn are_all_younger_than(&self, node: NodeRef) -> bool {
        let mut firsts = self.woken.first().into_iter().chain(self.asleep.first());
        firsts.all(|other| node.is_older_than(&other))
    }
}

pub(super) struct Line {
    lanes: [Lists; DISPLACED + 1],
    pub(super) watch: Watch,
}

impl Line {
    /// Takes over what `host` and the fronts after it carry.
    #[inline]
    pub(super) fn unpack(host: Option<NodeRef>) -> Self {
        let mut line = Self {
            lanes: [Lists::EMPTY; _],
            watch: host.map_or_else(Watch::default, |host| host.watch.take()),
        };
        for front in std::iter::successors(host, |front| front.carried.get().next_front) {
            let carried = front.carried.get();
            *line.lists_of(front) = Lists {
                asleep: Ring::starting_at(carried.first_asleep),
                woken: Ring::starting_at(Some(front).filter(|_| carried.woken_count > 0)),
                asleep_count: carried.asleep_count,
                woken_count: carried.woken_count,
                woken_units: carried.woken_units,
            };
        }
        line
    }

    /// The reverse. Returns the host, unless there are no nodes.
    #[inline]
    pub(super) fn pack(&mut self) -> Option<NodeRef> {
        let mut next_front = None;
        for lists in &self.lanes {
            let Some(front) = lists.front() else { continue };
            front.carried.set(Carried {
                first_asleep: lists.asleep.first(),
                next_front: next_front.replace(front),
                asleep_count: lists.asleep_count,
                woken_count: lists.woken_count,
                woken_units: lists.woken_units,
            });
        }
        next_front.inspect(|host| host.watch.set(std::mem::take(&mut self.watch)))
    }

    fn lists_of(&mut self, node: NodeRef) -> &mut Lists {
        &mut self.lanes[match node.state.get() {
            State::Displaced => DISPLACED,
            _ => node.lane.index(),
        }]
    }

    pub(super) fn lane(&self, lane: Lane) -> &Lists {
        &self.lanes[lane.index()]
    }

    pub(super) fn lanes(&self) -> &[Lists] {
        &self.lanes[..DISPLACED]
    }

    /// The front of each lane that has one.
    pub(super) fn fronts(&self) -> impl Iterator<Item = NodeRef> {
        self.lanes().iter().filter_map(Lists::front)
    }

    pub(super) fn displaced(&self) -> Ring<PLACE> {
        self.lanes[DISPLACED].asleep
    }

    /// Moves a node of this key into `state`, and into the list that goes with it.
    pub(super) fn set_state(&mut self, node: NodeRef, state: State) {
        if node.is_watching.take() {
            self.watch.is_armed = false;
        }
        if !node.is_task() && node.state.get() == State::Asleep {
            // It may be the one thread that was pinged for them all.
            self.watch.pinged = self.watch.pinged.min(Pinged::Few);
        }
        let lists = self.lists_of(node);
        match node.state.replace(state) {
            State::Asleep | State::Displaced => {
                lists.asleep.remove(node);
                lists.asleep_count -= 1;
            }
            State::Woken => {
                lists.woken.remove(node);
                lists.woken_count -= 1;
                lists.woken_units = lists.woken_units.wrapping_sub(node.units);
            }
            State::Out | State::Granted => {}
        }
        let lists = self.lists_of(node);
        match state {
            State::Asleep | State::Displaced => {
                let successor = first_younger(&lists.asleep, node);
                lists.asleep.insert(node, successor);
                lists.asleep_count += 1;
            }
            State::Woken => {
                lists.woken.insert(node, None);
                lists.woken_count += 1;
                lists.woken_units = lists.woken_units.wrapping_add(node.units);
            }
            State::Out | State::Granted => {}
        }
    }
}

/// The sleeper in front of which `node` belongs, or `None` for the end.
fn first_younger(asleep: &Ring<PLACE>, node: NodeRef) -> Option<NodeRef> {
    if asleep.last()?.is_older_than(&node) {
        return None;
    }
    let mut candidates = asleep.nodes().enumerate();
    let found =
        candidates.find(|(depth, other)| *depth == SEARCH_DEPTH || node.is_older_than(other));
    found.map(|(_, other)| other)
}
