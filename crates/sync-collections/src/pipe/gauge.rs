//! How much one end of a pipe can do. It knows nothing of the items' type, so the code that waits is
//! compiled once, and runs none of a store's code, so it may be read under a queue lock.

use super::{buffer, counted, model_race, rendezvous};

/// Which end of a pipe a call works at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Adder,
    Taker,
}

#[derive(Clone, Copy)]
pub(super) enum Gauge<'a> {
    Buffer(Role, &'a buffer::Ends),
    Counted(Role, &'a counted::Counts),
    Rendezvous(Role, &'a rendezvous::Counts),
}

impl<'a> Gauge<'a> {
    #[inline]
    pub(super) fn role(self) -> Role {
        let (Self::Buffer(role, _) | Self::Counted(role, _) | Self::Rendezvous(role, _)) = self;
        role
    }

    /// How many calls could succeed now, or `None` if none ever will again.
    #[inline]
    pub(super) fn supply(self) -> Option<usize> {
        model_race();
        let supply = match self {
            Self::Buffer(Role::Adder, ends) => ends.room(),
            Self::Buffer(Role::Taker, ends) => ends.items(),
            Self::Counted(Role::Adder, counts) => counts.room(),
            Self::Counted(Role::Taker, counts) => counts.items(),
            Self::Rendezvous(Role::Adder, counts) => counts.room(),
            Self::Rendezvous(Role::Taker, counts) => counts.items(),
        };
        supply.map(|count| usize::try_from(count).unwrap_or(usize::MAX))
    }

    /// The most items that the pipe holds.
    #[inline]
    pub(super) fn bound(self) -> u64 {
        match self {
            Self::Buffer(_, ends) => ends.bound,
            Self::Counted(_, counts) => counts.bound,
            Self::Rendezvous(..) => 0,
        }
    }

    /// The counts of a rendezvous, if this is its end for `role`.
    #[inline]
    pub(super) fn rendezvous_for(self, role: Role) -> Option<&'a rendezvous::Counts> {
        match self {
            Self::Rendezvous(own, counts) if own == role => Some(counts),
            _ => None,
        }
    }
}
