//! Starting and joining the helper thread, and hearing of what the process does meanwhile.

#[cfg_attr(all(unix, not(any(loom, miri))), path = "unix.rs")]
#[cfg_attr(not(all(unix, not(any(loom, miri)))), path = "portable.rs")]
mod os;

pub(crate) use os::Thread;

/// What the helper thread runs, and what must be done about it as the process changes.
#[cfg_attr(
    not(all(unix, not(any(loom, miri)))),
    expect(dead_code, reason = "only Unix tells of these events")
)]
pub(crate) struct Duties {
    pub(crate) run: fn(),
    pub(crate) before_fork: extern "C" fn(),
    pub(crate) in_parent: extern "C" fn(),
    pub(crate) in_child: extern "C" fn(),
    pub(crate) before_exit: extern "C" fn(),
    /// This library's code is about to be unmapped.
    pub(crate) before_unload: fn(),
}

#[allow(dead_code, reason = "on some systems the thread goes unnamed")]
const NAME: &std::ffi::CStr = c"sync-timer";
