//! Puts one thread to sleep until it is unparked, apart from std's park token.

use std::time::Instant;

use crate::sys::{
    futex,
    shim::{
        atomic::{
            AtomicU32,
            Ordering::{Acquire, Relaxed, Release},
        },
        const_fn,
    },
};

const EMPTY: u32 = 0;
const NOTIFIED: u32 = 1;
const PARKED: u32 = 2;

/// Remembers one notification. Only one thread parks on it at a time; any may unpark it.
#[derive(Debug, Default)]
pub struct Parker {
    state: AtomicU32,
}

impl Parker {
    const_fn! {
        /// A parker with no notification.
        pub const fn new() -> Self {
            Self { state: AtomicU32::new(EMPTY) }
        }
    }

    /// Whether `park` would return at once.
    pub fn is_notified(&self) -> bool {
        // Relaxed, with no partner: a hint, which `park` confirms.
        self.state.load(Relaxed) == NOTIFIED
    }

    /// Sleeps until notified or until the deadline, and consumes the notification.
    pub fn park(&self, deadline: Option<Instant>) {
        // Relaxed, here and in the loop: the swap below does the acquiring.
        if self
            .state
            .compare_exchange(EMPTY, PARKED, Relaxed, Relaxed)
            .is_ok()
        {
            while self.state.load(Relaxed) == PARKED {
                match deadline {
                    None => futex::wait(&self.state, PARKED),
                    Some(deadline) if futex::wait_until(&self.state, PARKED, deadline) => {}
                    Some(_) => break,
                }
            }
        }
        // Acquire: pairs with the swap in `unpark`.
        self.state.swap(EMPTY, Acquire);
    }

    /// Ends the present or the next `park`.
    pub fn unpark(&self) {
        // Release: pairs with the swap in `park`.
        if self.state.swap(NOTIFIED, Release) == PARKED {
            futex::wake_one(&self.state);
        }
    }
}
