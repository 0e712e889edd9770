//! A future is a part of every task that awaits it, so it stays small.
#![cfg(not(feature = "diagnostics"))]

use std::sync::Arc;

use sync_hybrid::{CancellationToken, ClosableSemaphore, KeyedMutex, Mutex, Notify, Semaphore};

#[test]
fn futures_keep_to_their_sizes() {
    let (mutex, keyed) = (Arc::new(Mutex::new(0)), Arc::new(KeyedMutex::new()));
    let (plain, closable) = (
        Arc::new(Semaphore::new(2)),
        Arc::new(ClosableSemaphore::new(2)),
    );
    let (notify, token) = (Arc::new(Notify::new()), CancellationToken::new());
    let sizes = [
        size_of_val(&mutex.lock_async()),
        size_of_val(&mutex.lock_owned_async()),
        size_of_val(&plain.acquire_async()),
        size_of_val(&plain.acquire_many_async(2)),
        size_of_val(&plain.acquire_owned_async()),
        size_of_val(&plain.acquire_many_owned_async(2)),
        size_of_val(&notify.notified()),
        size_of_val(&notify.notified_owned()),
        size_of_val(&token.wait_owned_async()),
    ];
    assert!(sizes.iter().all(|&size| size <= 200), "{sizes:?}");

    // These carry a key, or a second reference, besides.
    let sizes = [
        size_of_val(&keyed.lock_async(0_u64)),
        size_of_val(&keyed.lock_owned_async(0_u64)),
        size_of_val(&closable.acquire_async()),
        size_of_val(&closable.acquire_owned_async()),
    ];
    assert!(sizes.iter().all(|&size| size <= 240), "{sizes:?}");
}
