//! Putting a thread to sleep, and the lock that guards this crate's own data.

pub(crate) mod parker;
#[cfg(loom)]
mod stand_ins;
#[cfg(not(loom))]
mod thread_waker;
pub(crate) mod word_lock;

#[cfg(loom)]
pub(crate) use stand_ins::{InnerGuard, InnerLock, ThreadWaker};
#[cfg(not(loom))]
pub(crate) use {
    thread_waker::ThreadWaker,
    word_lock::{WordGuard as InnerGuard, WordLock as InnerLock},
};
