//! A future is a part of every task that awaits it, so it stays small.
#![cfg(not(feature = "diagnostics"))]

use std::sync::Arc;

use sync_rw::{ReadMostlyLock, RwLock};

#[test]
fn no_future_takes_more_than_200_bytes() {
    let (lock, mostly) = (Arc::new(RwLock::new(0)), ReadMostlyLock::new(0));
    let other = Arc::new(RwLock::new(0));
    let _watchdog = testkit::watchdog();
    let sizes = [
        size_of_val(&lock.read_async()),
        size_of_val(&lock.write_async()),
        size_of_val(&lock.upgradable_read_async()),
        size_of_val(&lock.read_owned_async()),
        size_of_val(&lock.write_owned_async()),
        size_of_val(&lock.upgradable_read_owned_async()),
        size_of_val(&lock.upgradable_read().upgrade_async()),
        size_of_val(&other.upgradable_read_owned().upgrade_async()),
        size_of_val(&mostly.read_async()),
        size_of_val(&mostly.write_async()),
    ];
    assert!(sizes.iter().all(|&size| size <= 200), "{sizes:?}");
}
