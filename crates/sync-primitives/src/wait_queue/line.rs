//! The lists of one key's waiters.

use super::{
    Lane,
    node::{NodeRef, PLACE, Ring, State},
};

/// How far from the front a returning waiter looks for its old place. The bound keeps a crowd
/// that returns all at once linear, at the price of some disorder inside that crowd.
const SEARCH_DEPTH: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Lists {
    /// Oldest first.
    pub(super) asleep: Ring<PLACE>,
    /// Nudged, in that order, and yet to try again.
    pub(super) woken: Ring<PLACE>,
    pub(super) asleep_count: usize,
    pub(super) woken_count: usize,
    /// Wraps, so that it is right again once an absurd total has drained.
    pub(super) woken_units: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Line {
    lanes: [Lists; Lane::ALL.len()],
    /// How often the patrol has nudged here since a nudged waiter last showed up.
    pub(super) unanswered: u8,
}

impl Line {
    pub(super) const EMPTY: Self = {
        let lists = Lists {
            asleep: Ring::EMPTY,
            woken: Ring::EMPTY,
            asleep_count: 0,
            woken_count: 0,
            woken_units: 0,
        };
        Self {
            lanes: [lists; Lane::ALL.len()],
            unanswered: 0,
        }
    };

    pub(super) fn lane(&self, lane: Lane) -> &Lists {
        &self.lanes[lane.index()]
    }

    /// The next in `lane`, woken or not.
    pub(super) fn front(&self, lane: Lane) -> Option<NodeRef> {
        let lists = self.lane(lane);
        lists.woken.first().or(lists.asleep.first())
    }

    pub(super) fn any_node(&self) -> Option<NodeRef> {
        Lane::ALL.into_iter().find_map(|lane| self.front(lane))
    }

    /// Moves a node of this key into `state`, and into the list that goes with it.
    pub(super) fn set_state(&mut self, node: NodeRef, state: State) {
        let lists = &mut self.lanes[node.lane.index()];
        match node.state.replace(state) {
            State::Asleep => {
                lists.asleep.remove(node);
                lists.asleep_count -= 1;
            }
            State::Woken => {
                lists.woken.remove(node);
                lists.woken_count -= 1;
                lists.woken_units = lists.woken_units.wrapping_sub(node.units);
            }
            State::Out | State::Granted(_) => {}
        }
        match state {
            State::Asleep => {
                lists
                    .asleep
                    .insert(node, first_younger(&lists.asleep, node));
                lists.asleep_count += 1;
            }
            State::Woken => {
                lists.woken.insert(node, None);
                lists.woken_count += 1;
                lists.woken_units = lists.woken_units.wrapping_add(node.units);
            }
            State::Out | State::Granted(_) => {}
        }
    }
}

/// The sleeper in front of which `node` belongs, or `None` for the end.
fn first_younger(asleep: &Ring<PLACE>, node: NodeRef) -> Option<NodeRef> {
    if asleep.last()?.since <= node.since {
        return None;
    }
    let mut candidate = asleep.first()?;
    for _ in 0..SEARCH_DEPTH {
        if candidate.since >= node.since {
            break;
        }
        candidate = asleep.after(candidate)?;
    }
    Some(candidate)
}
