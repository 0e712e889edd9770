//! Elements whose `Hash`, `Eq`, `Clone` or `Drop` panics on a chosen call.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A trait method of [`Fragile`] that can be made to panic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `Hash::hash`.
    Hash,
    /// `PartialEq::eq`.
    Eq,
    /// `Clone::clone`.
    Clone,
    /// `Drop::drop`. The wrapped value is dropped all the same.
    Drop,
}

impl Operation {
    /// Every operation, to loop over.
    pub const ALL: [Self; 4] = [Self::Hash, Self::Eq, Self::Clone, Self::Drop];
}

/// Counts the calls made on its [`Fragile`] items. Wrap [`Counted`](crate::Counted) values to
/// check their drops as well.
///
/// ```
/// use testkit::{Fuse, Operation, assert_panics};
///
/// let fuse = Fuse::new();
/// let item = fuse.item(7);
/// fuse.arm(Operation::Clone, 2);
/// assert_eq!(*item.clone(), 7);
/// assert_panics("fuse blew in Clone", || item.clone());
/// assert!(!fuse.disarm());
/// ```
#[derive(Clone, Debug, Default)]
pub struct Fuse {
    /// Per operation, the calls left until the panic, or 0. Relaxed: they guard no other data.
    left: Arc<[AtomicUsize; 4]>,
}

impl Fuse {
    /// Starts unarmed.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Wraps `value` in an item that answers to this fuse.
    pub fn item<T>(&self, value: T) -> Fragile<T> {
        let fuse = self.clone();
        Fragile { value, fuse }
    }

    /// Makes the `nth` call of `operation` from now panic, once. The next call is number 1.
    #[track_caller]
    pub fn arm(&self, operation: Operation, nth: usize) {
        assert_ne!(nth, 0, "calls are numbered from 1");
        self.left[operation as usize].store(nth, Relaxed);
    }

    /// Calls off every panic still to come, and says whether there was one.
    pub fn disarm(&self) -> bool {
        let armed = self.left.iter().filter(|left| left.swap(0, Relaxed) != 0);
        armed.count() != 0
    }

    fn count(&self, operation: Operation) {
        let left = &self.left[operation as usize];
        if left.fetch_update(Relaxed, Relaxed, |calls| calls.checked_sub(1)) == Ok(1) {
            panic!("the fuse blew in {operation:?}");
        }
    }
}

/// A value that panics when its [`Fuse`] says so, and otherwise behaves as the value does.
#[derive(Debug)]
pub struct Fragile<T = usize> {
    value: T,
    fuse: Fuse,
}

impl<T> Deref for Fragile<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Hash> Hash for Fragile<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fuse.count(Operation::Hash);
        self.value.hash(state);
    }
}

impl<T: PartialEq> PartialEq for Fragile<T> {
    fn eq(&self, other: &Self) -> bool {
        self.fuse.count(Operation::Eq);
        self.value == other.value
    }
}

impl<T: Eq> Eq for Fragile<T> {}

impl<T: Clone> Clone for Fragile<T> {
    fn clone(&self) -> Self {
        self.fuse.count(Operation::Clone);
        self.fuse.item(self.value.clone())
    }
}

impl<T> Drop for Fragile<T> {
    fn drop(&mut self) {
        self.fuse.count(Operation::Drop);
    }
}
