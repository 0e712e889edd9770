//! What a host calls in this package's dynamic library, which has its own copy of the five crates.

use std::{future::pending, time::Duration};

use sync_hybrid::{CancellationToken, ReentrantMutex, block_on, within};

/// Takes a thread's number, and leaves the timer thread in one of three states.
#[unsafe(no_mangle)]
pub extern "C" fn guest_use_timer(round: usize) {
    drop(ReentrantMutex::new(()).lock());
    let token = CancellationToken::new();
    match round % 3 {
        0 => assert!(block_on(within(Duration::from_micros(50), pending::<()>())).is_err()),
        1 => token.cancel_after(Duration::from_secs(3600)),
        _ => {
            let _registration = token.on_cancel(|| std::thread::sleep(Duration::from_micros(300)));
            token.cancel_after(Duration::from_micros(1));
            token.wait();
            std::thread::sleep(Duration::from_micros(50));
        }
    }
}

/// Whether the calling thread can take the host's `mutex` through this copy.
#[unsafe(no_mangle)]
pub extern "C" fn guest_try_lock(mutex: &ReentrantMutex<()>) -> bool {
    mutex.try_lock().is_some()
}
