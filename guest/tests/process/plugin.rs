//! The library inside a dynamic library that comes and goes.

use std::{
    ffi::{CStr, CString, c_void},
    os::unix::ffi::OsStringExt,
    thread,
};

use sync_hybrid::ReentrantMutex;
use testkit::{in_own_process, or_not_run, os::ThreadProbe};

use crate::uninstrumented;

struct Plugin(*mut c_void);

impl Plugin {
    fn open(flags: libc::c_int) -> Option<Self> {
        let path = std::env::current_exe()
            .unwrap()
            .with_file_name("libguest.so");
        let path = CString::new(path.into_os_string().into_vec()).unwrap();
        // SAFETY: the path ends in a zero, and the library runs nothing as it loads.
        let handle = unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW | flags) };
        (!handle.is_null()).then(|| Self(handle))
    }

    /// # Safety
    ///
    /// `F` is the type of that function, and is not called once `self` has been dropped.
    unsafe fn function<F>(&self, name: &CStr) -> F {
        // SAFETY: the handle is open, and the rest is the caller's promise.
        unsafe {
            let address = libc::dlsym(self.0, name.as_ptr());
            assert!(!address.is_null());
            std::mem::transmute_copy(&address)
        }
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        // SAFETY: the handle is open.
        assert_eq!(unsafe { libc::dlclose(self.0) }, 0);
    }
}

/// The lowest that is free.
fn next_pthread_key() -> libc::pthread_key_t {
    let mut key = 0;
    // SAFETY: the pointer is valid for a write, and the key is deleted once.
    unsafe {
        assert_eq!(libc::pthread_key_create(&raw mut key, None), 0);
        libc::pthread_key_delete(key);
    }
    key
}

#[test]
fn reloading_crashes_nothing_and_leaves_no_thread_or_key() {
    or_not_run!(uninstrumented());
    in_own_process(|| {
        let (threads, key) = (or_not_run!(ThreadProbe::all()).len(), next_pthread_key());
        let mut unloaded = 0;
        for round in 0..2000 {
            let plugin = Plugin::open(0).expect("cargo builds it beside this test");
            // SAFETY: that is its type, and the thread that calls it is joined first.
            let work: extern "C" fn(usize) = unsafe { plugin.function(c"guest_use_timer") };
            // A thread that has slept in the library keeps it loaded for as long as it lives.
            thread::spawn(move || work(round)).join().unwrap();
            drop(plugin);
            unloaded += usize::from(Plugin::open(libc::RTLD_NOLOAD).is_none());
        }
        assert_eq!((unloaded, next_pthread_key()), (2000, key));
        testkit::wait_until(|| ThreadProbe::all().unwrap().len() == threads);
    });
}

#[test]
fn another_copy_never_takes_a_thread_for_the_owner() {
    or_not_run!(uninstrumented());
    in_own_process(|| {
        let plugin = Plugin::open(0).expect("cargo builds it beside this test");
        // SAFETY: that is its type, and the threads that call it are joined first.
        let try_lock: extern "C" fn(&ReentrantMutex<()>) -> bool =
            unsafe { plugin.function(c"guest_try_lock") };
        let mutex = ReentrantMutex::new(());
        let enters = || thread::scope(|scope| scope.spawn(|| try_lock(&mutex)).join().unwrap());
        let guard = mutex.lock();
        assert!(!(0..8).any(|_| enters()));
        drop(guard);
        assert!(enters());
    });
}
