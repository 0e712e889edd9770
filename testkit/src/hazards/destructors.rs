//! The row for whatever drops several of the user's values in one call.

use crate::{Counted, Drops, assert_panics};

/// A value whose `Drop` panics. It compares and hashes as its number.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bomb(Counted);

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("a destructor went off");
    }
}

/// `discard` stores the values that it asks for, two at least, and then has one call drop them all.
/// One panic must come out, and every value must have been dropped once.
#[track_caller]
pub fn two_panicking_destructors(discard: impl FnOnce(&(dyn Fn() -> Bomb + Sync))) {
    let drops = Drops::new();
    let make = || Bomb(drops.item(drops.created()));
    assert_panics("a destructor went off", || discard(&make));
    assert!(drops.created() >= 2, "the row needs two values");
    drops.assert_all_dropped();
}
