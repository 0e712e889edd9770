//! The trait over the locks.

use std::cell::RefCell;

use sync_hybrid::{Monitor, Mutex, ReentrantMutex};
use sync_primitives::SpinLock;
use testkit::hazards::check_lock_trait;

#[test]
fn every_mutex_serves_generic_code() {
    check_lock_trait::<Mutex<_>>(false);
    check_lock_trait::<SpinLock<_>>(false);
    check_lock_trait::<ReentrantMutex<RefCell<_>>>(false);
    check_lock_trait::<Monitor<RefCell<_>>>(false);
}
