//! The trait over the locks.

use sync_rw::{ReadMostlyLock, ReentrantRwLock, RwLock};
use testkit::hazards::check_lock_trait;

#[test]
fn every_reader_writer_lock_serves_generic_code() {
    check_lock_trait::<RwLock<_>>(true);
    check_lock_trait::<ReadMostlyLock<_>>(true);
    check_lock_trait::<ReentrantRwLock<_>>(true);
}
