//! What every version has alike. The package for 0.13 includes this folder too.

#[cfg(feature = "deadlock_detection")]
pub mod deadlock;
mod once;
pub(crate) mod public;

/// What makes guards `Send`, or not.
#[cfg(feature = "send_guard")]
pub(crate) type Marker = lock_api::GuardSend;
#[cfg(not(feature = "send_guard"))]
pub(crate) type Marker = lock_api::GuardNoSend;

/// Marks methods that only forward, so that they cost nothing and `diagnostics` names their caller.
/// Another version's package may be the one that has turned that on.
macro_rules! forwarding {
    ($($method:item)*) => {$(
        #[inline]
        #[track_caller]
        $method
    )*};
}
pub(crate) use forwarding;
