//! Unlocking by a plain store, which is half the cost of an exchange.
//!
//! The unlock then loads the flag that says "waiters", and the processor may swap the two. A waiter
//! that raises the flag at that moment is missed, and sees the lock held. It calls `Queue::recheck`
//! and looks again later, since a store does become visible.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

use super::shim::atomic::{Ordering::SeqCst, fence};

/// Whether threads unlock in this way. A task's second look takes a timer, so under Miri, and where
/// there is no clock, they do not.
pub const IS_USED: bool = !cfg!(miri) && !super::IS_BARE;

/// A model has no time in which a store could land. So there a fence after the store, and the one
/// before a waiter's *later* look, stand for it, and that look is the last.
#[inline(always)]
pub(crate) fn is_one_recheck_enough() -> bool {
    #[cfg(loom)]
    if true {
        return !super::stand_ins::SWITCHES.get().is_unfenced;
    }
    false
}

/// Goes between the store and the load.
#[inline(always)]
pub fn after_store() {
    if is_one_recheck_enough() {
        // Pairs with the fence in `before_recheck`.
        fence(SeqCst);
    }
    // With no partner: it only keeps the compiler from moving the load further up.
    std::sync::atomic::compiler_fence(SeqCst);
}

/// Goes before a waiter's later look, so that its own flag has landed by then.
pub(crate) fn before_recheck() {
    if cfg!(loom) && !is_one_recheck_enough() {
        super::shim::yield_now();
    } else {
        // Pairs with the fence in `after_store`, in a model.
        fence(SeqCst);
    }
}
