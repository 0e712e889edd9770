//! Wake-ups that a construct did not send, but that any safe code can.

use sync_primitives::wait_queue::{self, Key, Lane};

/// A wake-up from outside.
#[derive(Clone, Copy, Debug)]
pub enum Stray {
    /// "Try again."
    Nudge,
    /// "Your wait is over", with this message.
    Grant(usize),
}

impl Stray {
    /// A nudge, and grants with the messages that are likeliest to be taken for real ones.
    pub const ALL: [Self; 4] = [
        Self::Nudge,
        Self::Grant(0),
        Self::Grant(1),
        Self::Grant(usize::MAX),
    ];

    /// Sends it to all who are queued under an address inside `value`, and returns their number.
    pub fn hit<T: ?Sized>(self, value: &T) -> usize {
        let start = std::ptr::from_ref(value).cast::<u8>();
        let hit_byte = |offset| {
            // SAFETY: a reference to `()` needs only to be non-null, and this points into `value`.
            let byte = unsafe { &*start.add(offset).cast::<()>() };
            let mut queue = wait_queue::lock(Key::of(byte));
            let lanes = [Lane::FIRST, Lane::SECOND, Lane::THIRD, Lane::FOURTH];
            let hit_lane = |lane| match self {
                Self::Nudge => queue.nudge_all(lane),
                Self::Grant(message) => queue.grant_all(lane, message),
            };
            lanes.into_iter().map(hit_lane).sum::<usize>()
        };
        (0..size_of_val(value)).map(hit_byte).sum()
    }
}
