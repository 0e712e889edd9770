//! The waiting protocol that every construct shares, for building your own.
//!
//! A construct keeps its state in atomics and owns no queue. Waiters, threads and tasks alike, are
//! listed in a global table under the construct's address, its [`Key`]. The construct describes
//! its state transitions as a [`Protocol`], or as a [`Signal`] if waiting needs no state of its
//! own, and gets every form of waiting from here:
//!
//! | form | function |
//! |---|---|
//! | try | [`Protocol::try_now`] |
//! | block | [`wait`] |
//! | block with a limit | [`wait_within`] |
//! | await | [`wait_async`] |
//! | await with a limit | [`within`](crate::within), or [`wait_within_async`] |
//! | the first of several | [`first_within`], [`first_async`] |
//!
//! A releaser that finds waiters recorded in the state calls [`lock`] and wakes them in one of two
//! ways:
//!
//! - A **nudge** says "try again". The waiter stays listed as *woken*, keeps its seniority if it
//!   loses, and passes the nudge on if it leaves. A task that is nudged and not polled within
//!   10 ms is set aside by those behind it, so a neglected future blocks nobody. Use it for
//!   whatever is *taken*: locks, permits, items.
//! - A **grant** says "your wait is over". It is final, and beats a timeout that comes at the same
//!   moment. Use it for whatever is *announced*: events, notifications, phases.
//!
//! All of it is safe code. A mistaken protocol can hang its waiters, but cannot corrupt the table.
//! For the same reason anyone may nudge or grant under any key, so never let `unsafe` code rest on a
//! wake-up alone: check the construct's state.
//!
//! # A gate that opens once
//!
//! ```
//! use std::sync::atomic::{AtomicU8, Ordering::{Acquire, Relaxed, Release}};
//! use sync_primitives::wait_queue::{self, Key, Lane, Queue, Signal};
//!
//! const OPEN: u8 = 1;
//! const AWAITED: u8 = 2;
//! struct Gate(AtomicU8);
//!
//! impl Signal for Gate {
//!     fn key(&self) -> Key {
//!         Key::of(&self.0)
//!     }
//!     fn try_take(&self) -> bool {
//!         self.0.load(Acquire) & OPEN != 0
//!     }
//!     fn expects_waiters(&self) -> bool {
//!         self.0.load(Relaxed) & AWAITED != 0
//!     }
//!     fn settle(&self, queue: &mut Queue) {
//!         // Record the waiters, and in the same step see whether the gate has opened meanwhile.
//!         if self.0.fetch_or(AWAITED, Acquire) & OPEN != 0 {
//!             queue.grant_all(Lane::FIRST, 0);
//!         }
//!     }
//! }
//!
//! impl Gate {
//!     fn open(&self) {
//!         if self.0.fetch_or(OPEN, Release) & AWAITED != 0 {
//!             self.settle(&mut wait_queue::lock(self.key()));
//!         }
//!     }
//! }
//!
//! let gate = Gate(AtomicU8::new(0));
//! std::thread::scope(|scope| {
//!     scope.spawn(|| wait_queue::wait(&gate));
//!     scope.spawn(|| sync_primitives::block_on(wait_queue::wait_async(&gate)));
//!     gate.open();
//! });
//! ```

pub use crate::{
    forms::{
        awaiting::{First, Then, Wait, first_async, wait_async, wait_within_async},
        blocking::{first_within, wait, wait_within},
    },
    policy::{Key, Spin, Turn, audit::audit_due},
    table::{
        Lane, Protocol, Queue, Signal, Step, bucket_of_waiters_on, defer_task_wakers, lock,
        lock_to_wake, waiters_on,
    },
};
