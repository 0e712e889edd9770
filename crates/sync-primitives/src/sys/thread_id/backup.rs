//! A second copy of the thread's number, in a slot of the system's that has no destructor.
//!
//! On a target without native thread-locals, std frees every thread-local as a thread ends, and
//! makes it anew if a later destructor asks for it. The number is then read back from here.

use std::{ffi::c_void, num::NonZeroUsize, ptr, sync::OnceLock};

/// Not on the targets that are known to have native thread-locals, where a slot would only be
/// leaked each time that this library is loaded. The threads of a model would share one.
pub(super) const IS_NEEDED: bool = cfg!(any(unix, windows))
    && !cfg!(any(
        all(target_os = "linux", not(target_env = "ohos")),
        target_vendor = "apple",
        target_os = "freebsd",
        target_env = "msvc",
        loom
    ));

/// Made once and never deleted. `None` if the system has no slot to give.
fn key() -> Option<os::Key> {
    static KEY: OnceLock<Option<os::Key>> = OnceLock::new();
    IS_NEEDED.then(|| *KEY.get_or_init(os::create))?
}

pub(super) fn load() -> Option<NonZeroUsize> {
    // SAFETY: the key is live. A thread's slot is null until that thread sets it.
    NonZeroUsize::new(unsafe { os::get(key()?) }.addr())
}

/// If the system refuses, the thread merely goes without a copy.
pub(super) fn store(number: NonZeroUsize) {
    if let Some(key) = key() {
        // SAFETY: the key is live, and the system never follows the pointer.
        unsafe { os::set(key, ptr::without_provenance::<c_void>(number.get())) };
    }
}

#[cfg(unix)]
mod os {
    pub(super) use libc::{
        pthread_getspecific as get, pthread_key_t as Key, pthread_setspecific as set,
    };

    pub(super) fn create() -> Option<Key> {
        let mut key = 0;
        // SAFETY: the pointer is valid for a write.
        (unsafe { libc::pthread_key_create(&raw mut key, None) } == 0).then_some(key)
    }
}

#[cfg(windows)]
mod os {
    use std::ffi::c_void;

    pub(super) type Key = u32;

    const TLS_OUT_OF_INDEXES: Key = Key::MAX;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn TlsAlloc() -> Key;
        pub(super) fn TlsGetValue(key: Key) -> *mut c_void;
        pub(super) fn TlsSetValue(key: Key, value: *const c_void) -> i32;
    }

    pub(super) use {TlsGetValue as get, TlsSetValue as set};

    pub(super) fn create() -> Option<Key> {
        Some(TlsAlloc()).filter(|&key| key != TLS_OUT_OF_INDEXES)
    }
}

#[cfg(not(any(unix, windows)))]
mod os {
    use std::ffi::c_void;

    #[derive(Clone, Copy)]
    pub(super) enum Key {}

    pub(super) fn create() -> Option<Key> {
        None
    }

    pub(super) unsafe fn get(key: Key) -> *mut c_void {
        match key {}
    }

    pub(super) unsafe fn set(key: Key, _: *const c_void) {
        match key {}
    }
}
