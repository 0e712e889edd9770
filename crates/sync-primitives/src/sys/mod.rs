//! Everything that differs by system, or under loom.

pub(crate) mod clock;
pub mod contain;
pub(crate) mod cpus;
pub mod futex;
pub(crate) mod helper;
pub mod plain_unlock;
pub mod shim;
#[cfg(loom)]
pub(crate) mod stand_ins;
pub mod thread_id;

/// Whether this is WebAssembly with no system round it, where std has no clock and starts no thread.
pub(crate) const IS_BARE: bool = cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Whether a sleep of some tens of microseconds takes about that long.
pub(crate) const HAS_FINE_TIMERS: bool = cfg!(all(target_os = "linux", not(miri)));
