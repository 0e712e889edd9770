//! The timer thread as the library is unloaded.
#![cfg(target_env = "gnu")]

use std::{
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    time::Duration,
};

use sync_primitives::{CancellationToken, stop_timer_thread};
use testkit::{in_own_process, wait_until};

/// Does to this executable what `dlclose` does to a library before it unmaps it.
fn run_finalizers() {
    unsafe extern "C" {
        static __fini_array_start: extern "C" fn();
        static __fini_array_end: extern "C" fn();
    }
    let (start, mut next) = (&raw const __fini_array_start, &raw const __fini_array_end);
    while next != start {
        next = next.wrapping_sub(1);
        // SAFETY: the linker puts an array of such functions between the two symbols.
        unsafe { next.read_volatile()() };
    }
}

fn threads() -> usize {
    std::fs::read_dir("/proc/self/task").unwrap().count()
}

#[test]
fn a_callback_that_sets_an_alarm_during_an_unload_leaves_no_thread() {
    testkit::or_not_run!(crate::uninstrumented());
    in_own_process(|| {
        static IS_IN_CALLBACK: AtomicBool = AtomicBool::new(false);
        let before = threads();
        let (token, next) = (CancellationToken::new(), CancellationToken::new());
        let later = next.clone();
        let _registration = token.on_cancel(move || {
            IS_IN_CALLBACK.store(true, SeqCst);
            // True once the unload has taken this thread off the lists, and waits for it.
            wait_until(stop_timer_thread);
            later.cancel_after(Duration::from_secs(3600));
        });
        token.cancel_after(Duration::from_millis(1));
        wait_until(|| IS_IN_CALLBACK.load(SeqCst));
        run_finalizers();
        assert_eq!(threads(), before, "a thread would run in unmapped code");
    });
}
