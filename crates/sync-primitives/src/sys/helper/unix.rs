//! A helper thread that takes no signals, and nothing from the thread that starts it.
//!
//! It is not one of std's, which would inherit a test's captured output, and leave a pthread key
//! behind each time that this library is loaded.

use std::{
    ffi::c_void,
    io,
    mem::MaybeUninit,
    ptr,
    sync::{
        OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use super::Duties;

/// As std's threads have. musl would give 128 KiB.
const STACK_SIZE: usize = 2 << 20;

static DUTIES: OnceLock<&Duties> = OnceLock::new();
/// Relaxed, with no partner: the exiting thread writes it and then reads it.
static IS_EXITING: AtomicBool = AtomicBool::new(false);

/// An exit runs `atexit` functions before this section's, and `dlclose` runs them after. Apple's
/// loader never unloads a library that has thread-locals.
#[cfg(not(any(target_vendor = "apple", target_family = "wasm")))]
#[used]
// SAFETY: the section holds functions that the loader calls with no arguments.
#[unsafe(link_section = ".fini_array")]
static BEFORE_UNLOAD: extern "C" fn() = before_unload;

#[cfg_attr(
    any(target_vendor = "apple", target_family = "wasm"),
    expect(dead_code)
)]
extern "C" fn before_unload() {
    if let Some(duties) = DUTIES.get().filter(|_| !IS_EXITING.load(Relaxed)) {
        (duties.before_unload)();
    }
}

extern "C" fn before_exit() {
    IS_EXITING.store(true, Relaxed);
    if let Some(duties) = DUTIES.get() {
        (duties.before_exit)();
    }
}

pub(crate) struct Thread(libc::pthread_t);

// SAFETY: a thread's handle may be used from any thread, even where it is a pointer.
unsafe impl Send for Thread {}

impl Thread {
    pub(crate) fn start(duties: &'static Duties) -> io::Result<Self> {
        if DUTIES.set(duties).is_ok() {
            let [before, parent, child] = [duties.before_fork, duties.in_parent, duties.in_child]
                .map(|handler| Some(handler as unsafe extern "C" fn()));
            // SAFETY: the handlers are safe to call at any time, and the C library forgets them
            // when this library is unloaded.
            unsafe {
                libc::pthread_atfork(before, parent, child);
                libc::atexit(before_exit);
            }
        }
        let (mut all, mut usual) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: each value is initialized by the first call that gets it, and `thread` is read
        // only after a success. The new thread is born with its starter's signal mask.
        unsafe {
            check(libc::pthread_attr_init(attributes.as_mut_ptr()))?;
            libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), STACK_SIZE);
            libc::sigfillset(all.as_mut_ptr());
            libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), usual.as_mut_ptr());
            let (handle, nothing) = (thread.as_mut_ptr(), ptr::null_mut());
            let outcome = libc::pthread_create(handle, attributes.as_ptr(), run, nothing);
            libc::pthread_sigmask(libc::SIG_SETMASK, usual.as_ptr(), ptr::null_mut());
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
            check(outcome)?;
            let thread = Self(thread.assume_init());
            #[cfg(target_os = "linux")]
            linux::reset_scheduling(&thread);
            Ok(thread)
        }
    }

    pub(crate) fn is_current(&self) -> bool {
        // SAFETY: the call has no arguments.
        self.0 == unsafe { libc::pthread_self() }
    }

    pub(crate) fn join(self) {
        let mut id = ptr::null_mut();
        // SAFETY: the thread is neither detached nor joined, and `id` is valid for a write.
        unsafe { libc::pthread_join(self.0, &raw mut id) };
        #[cfg(target_os = "linux")]
        linux::await_removal(id.addr());
    }
}

fn check(error: libc::c_int) -> io::Result<()> {
    match error {
        0 => Ok(()),
        _ => Err(io::Error::from_raw_os_error(error)),
    }
}

/// Returns the kernel's number for the thread, where there is a use for it.
extern "C" fn run(_: *mut c_void) -> *mut c_void {
    #[cfg(target_os = "linux")]
    let id = linux::settle_in();
    #[cfg(not(target_os = "linux"))]
    let id = 0;
    #[cfg(target_vendor = "apple")]
    // SAFETY: the name ends in a zero.
    unsafe {
        libc::pthread_setname_np(super::NAME.as_ptr())
    };
    if let Some(duties) = DUTIES.get() {
        (duties.run)();
    }
    ptr::without_provenance_mut(id)
}

#[cfg(target_os = "linux")]
#[path = "linux.rs"]
mod linux;
