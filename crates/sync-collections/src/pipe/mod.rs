//! What a channel and a blocking collection both are: items, and a line of waiters at each end.
//!
//! | part | job |
//! |---|---|
//! | `stock` | holds the items in a `buffer`, a `counted` store or a `rendezvous`, and has no waiters |
//! | `gauge` | tells how much one end can do, whatever the items' type |
//! | `side`, `supply_wait`, `spinning` | hold the waiters, and never move an item |
//! | `operation` | one attempt to add or take, with the wake-ups that follow |
//! | `blocking`, `polling`, `any` | repeat attempts and waits: for a thread, for a task, and over several pipes |

mod any;
mod blocking;
mod buffer;
mod counted;
mod gauge;
mod operation;
mod polling;
mod rendezvous;
mod side;
mod spinning;
mod stock;
mod supply_wait;

use std::mem::MaybeUninit;

use sync_primitives::WaitError;
use sync_primitives::shim::atomic::AtomicU64;
use sync_primitives::shim::const_fn;

pub(crate) use self::any::{Any, HasPipe, Order};
use self::gauge::Role;
pub(crate) use self::operation::{Add, Operation, Take, TakeMany};
#[cfg(feature = "stream")]
pub(crate) use self::polling::Resumable;
use self::side::{Side, Sides};
pub(crate) use self::stock::Stock;

/// Why an operation failed, as the code that adds and takes alike sees it. It fills a word, so that a
/// result with a small item stays in registers.
#[derive(Clone, Copy, PartialEq)]
#[repr(usize)]
pub(crate) enum Failure {
    /// Full or empty: waiting may help.
    Blocked,
    Completed,
    Rejected,
    TimedOut,
    Cancelled,
}

impl From<WaitError> for Failure {
    fn from(error: WaitError) -> Self {
        if error == WaitError::TimedOut {
            Self::TimedOut
        } else {
            Self::Cancelled
        }
    }
}

/// Keeps the words before it and those after it on different cache lines. Alignment would do that
/// too, but makes allocating a channel several times slower.
struct Gap(#[expect(dead_code, reason = "it only takes up room")] MaybeUninit<[u64; 7]>);

impl Gap {
    const NEW: Self = Self(MaybeUninit::uninit());
}

/// Loom takes `SeqCst` accesses for acquires and releases, so there a fence stands for their order.
#[inline]
fn model_total_order() {
    #[cfg(loom)]
    sync_primitives::shim::atomic::fence(std::sync::atomic::Ordering::SeqCst);
}

/// Loom does not reorder a load with another thread's update if that thread loads the word first, as
/// every add and take does. It does reorder readings of its clock, and they synchronize nothing.
#[inline]
fn model_race() {
    #[cfg(loom)]
    sync_primitives::model::now();
}

/// In this order, the stock's gaps keep what every call reads apart from what some calls write.
#[repr(C)]
pub(crate) struct Pipe<T, S> {
    sides: Sides,
    pub(crate) stock: Stock<T, S>,
    /// For each role, a number that is greater the later a fair choice last fell on this pipe.
    chosen_at: [AtomicU64; 2],
}

impl<T, S> Pipe<T, S> {
    const_fn! {
        #[inline]
        pub(crate) const fn new(stock: Stock<T, S>) -> Self {
            Self { sides: Sides::new(), stock, chosen_at: [AtomicU64::new(0), AtomicU64::new(0)] }
        }
    }

    /// Refuses all further items, and wakes every waiter whom that concerns.
    #[inline]
    pub(crate) fn close(&self) {
        self.stock.close();
        self.wake_both_sides();
    }

    #[inline]
    fn side(&self, role: Role) -> Side<'_> {
        Side::new(&self.sides, self.stock.gauge(role))
    }

    /// Whether a call that has not queued may make its attempt.
    #[inline(always)]
    fn admits_newcomer(&self, role: Role) -> bool {
        self.sides.is_quiet(role) || self.out_of_line(role, Side::admits_past_waiters)
    }

    /// To be called after any change to the stock that may let sleepers in `role` go on.
    #[inline(always)]
    fn wake(&self, role: Role) {
        if self.sides.has_sleepers(role) {
            self.out_of_line(role, Side::wake_unless_covered);
        }
    }

    #[inline]
    fn wake_both_sides(&self) {
        self.wake(Role::Adder);
        self.wake(Role::Taker);
    }

    /// Keeps the making of a [`Side`] out of the callers' fast paths.
    #[inline(never)]
    fn out_of_line<'a, R>(&'a self, role: Role, call: impl FnOnce(Side<'a>) -> R) -> R {
        call(self.side(role))
    }
}
