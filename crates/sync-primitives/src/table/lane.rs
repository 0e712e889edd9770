//! The queues of one key.

/// One of a key's four queues, for constructs with several kinds of waiter.
///
/// ```
/// use sync_primitives::wait_queue::{self, Key, Lane};
///
/// const WRITERS: Lane = Lane::SECOND;
/// let state = 0_u32;
/// assert_eq!(wait_queue::lock(Key::of(&state)).len(WRITERS), 0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lane(u8);

impl Lane {
    /// The lane of a construct that has only one.
    pub const FIRST: Self = Self(0);
    /// The second lane.
    pub const SECOND: Self = Self(1);
    /// The third lane.
    pub const THIRD: Self = Self(2);
    /// The fourth lane.
    pub const FOURTH: Self = Self(3);

    pub(super) const ALL: [Self; 4] = [Self::FIRST, Self::SECOND, Self::THIRD, Self::FOURTH];

    #[inline]
    pub(super) fn index(self) -> usize {
        usize::from(self.0) % Self::ALL.len()
    }
}
