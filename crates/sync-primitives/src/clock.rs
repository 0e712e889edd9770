//! The monotonic clock, which a loom model advances by hand.

#[cfg(loom)]
pub(crate) use crate::model::now;

#[cfg(not(loom))]
#[inline]
pub(crate) fn now() -> std::time::Instant {
    std::time::Instant::now()
}
