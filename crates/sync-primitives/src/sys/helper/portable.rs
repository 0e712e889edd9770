//! A helper thread of std's, or of loom's.

use std::io;
#[cfg(not(loom))]
use std::thread;

#[cfg(loom)]
use loom::thread;

use super::{Duties, NAME};

pub(crate) struct Thread(thread::JoinHandle<()>);

impl Thread {
    pub(crate) fn start(duties: &'static Duties) -> io::Result<Self> {
        #[cfg(all(windows, not(miri)))]
        stay_loaded();
        let builder = thread::Builder::new().name(NAME.to_string_lossy().into());
        builder.spawn(duties.run).map(Self)
    }

    pub(crate) fn is_current(&self) -> bool {
        self.0.thread().id() == thread::current().id()
    }

    pub(crate) fn join(self) {
        self.0.join().expect("the timer thread contains panics");
    }
}

/// A DLL cannot wait for a thread as it is unloaded, so one that has started a thread never is.
#[cfg(all(windows, not(miri)))]
fn stay_loaded() {
    use std::ffi::c_void;

    const PIN: u32 = 1;
    const FROM_ADDRESS: u32 = 4;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetModuleHandleExW(flags: u32, name: *const c_void, module: *mut *mut c_void) -> i32;
    }

    let (address, mut module) = (stay_loaded as *const c_void, std::ptr::null_mut());
    // SAFETY: with `FROM_ADDRESS` the name is only an address in this module, and `module` is
    // valid for a write.
    unsafe { GetModuleHandleExW(PIN | FROM_ADDRESS, address, &raw mut module) };
}
