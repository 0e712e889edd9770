//! Whether a limit can end the waits that this thread is polling. Only `diagnostics` asks.

use std::cell::Cell;

use super::WaitLimit;

const IS_KEPT: bool = cfg!(all(feature = "diagnostics", not(loom)));

thread_local! {
    // It has no destructor, so it can still be read from those of other thread-locals.
    static IS_UNDER_LIMIT: Cell<bool> = const { Cell::new(false) };
}

/// Gives the answer until it is dropped.
#[must_use]
pub(crate) struct LimitScope {
    outer: bool,
}

impl LimitScope {
    /// For a poll whose waits `limit` can end from outside.
    #[inline]
    pub(crate) fn under(limit: &WaitLimit<'_>) -> Self {
        let outer = IS_KEPT && IS_UNDER_LIMIT.replace(Self::is_limited() || limit.can_strike());
        Self { outer }
    }

    /// For a poll that no limit further up this thread's stack can end.
    #[inline]
    pub(crate) fn unlimited() -> Self {
        let outer = IS_KEPT && IS_UNDER_LIMIT.replace(false);
        Self { outer }
    }

    pub(crate) fn is_limited() -> bool {
        IS_UNDER_LIMIT.get()
    }
}

impl Drop for LimitScope {
    #[inline]
    fn drop(&mut self) {
        if IS_KEPT {
            IS_UNDER_LIMIT.set(self.outer);
        }
    }
}
