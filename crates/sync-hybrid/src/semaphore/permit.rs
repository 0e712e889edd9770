//! Permits that go back when they are dropped.

use std::{fmt, ptr, sync::Arc};

use super::{ClosableSemaphore, Semaphore};

/// Permits taken from a [`Semaphore`]. Dropping it gives them back, as far as the maximum allows.
///
/// ```
/// let semaphore = sync_hybrid::Semaphore::new(3);
/// let permit = semaphore.acquire_many(2);
/// assert_eq!((permit.count(), semaphore.available()), (2, 1));
/// drop(permit);
/// assert_eq!(semaphore.available(), 3);
/// ```
#[must_use = "the permit goes back as soon as it is dropped"]
#[clippy::has_significant_drop]
pub struct Permit<'a> {
    pub(super) semaphore: &'a Semaphore,
    pub(super) count: usize,
}

/// As [`Permit`], but it keeps its semaphore alive, and so borrows nothing.
///
/// ```
/// let semaphore = std::sync::Arc::new(sync_hybrid::Semaphore::new(1));
/// let permit = semaphore.acquire_owned();
/// std::thread::spawn(move || drop(permit)).join().unwrap();
/// assert_eq!(semaphore.available(), 1);
/// ```
#[must_use = "the permit goes back as soon as it is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedPermit {
    pub(super) semaphore: Arc<Semaphore>,
    pub(super) count: usize,
}

/// As [`Permit`], from a [`ClosableSemaphore`]. Closing that leaves the permit valid.
///
/// ```
/// let semaphore = sync_hybrid::ClosableSemaphore::new(1);
/// let permit = semaphore.acquire().unwrap();
/// semaphore.close();
/// drop(permit);
/// assert_eq!(semaphore.available(), 1);
/// ```
#[must_use = "the permit goes back as soon as it is dropped"]
#[clippy::has_significant_drop]
pub struct ClosablePermit<'a> {
    pub(super) semaphore: &'a ClosableSemaphore,
    pub(super) count: usize,
}

/// As [`ClosablePermit`], but it keeps its semaphore alive, and so borrows nothing.
///
/// ```
/// let semaphore = std::sync::Arc::new(sync_hybrid::ClosableSemaphore::new(1));
/// let permit = semaphore.acquire_owned().unwrap();
/// std::thread::spawn(move || permit.semaphore().close()).join().unwrap();
/// assert!(semaphore.is_closed());
/// ```
#[must_use = "the permit goes back as soon as it is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedClosablePermit {
    pub(super) semaphore: Arc<ClosableSemaphore>,
    pub(super) count: usize,
}

macro_rules! permit {
    ($permit:ident$(<$life:lifetime>)?, $semaphore:ty) => {
        impl$(<$life>)? $permit$(<$life>)? {
            /// How many permits this is.
            #[doc(alias = "num_permits")]
            #[must_use]
            pub fn count(&self) -> usize {
                self.count
            }

            /// The semaphore that they go back to.
            #[must_use]
            pub fn semaphore(&self) -> &$($life)? $semaphore {
                &self.semaphore
            }

            /// Keeps the permits out of the semaphore. [`Semaphore::release`] adds them again.
            #[inline]
            pub fn forget(mut self) {
                self.count = 0;
            }

            /// Adds the permits of `other` to these.
            ///
            /// # Panics
            ///
            /// If they are another semaphore's, or the sum is more than a `usize` holds. They then
            /// go back to their semaphore, and `self` is unchanged.
            #[track_caller]
            pub fn merge(&mut self, other: Self) {
                assert!(
                    ptr::eq(&*self.semaphore, &*other.semaphore),
                    "cannot merge the permits of two semaphores"
                );
                let sum = self.count.checked_add(other.count);
                self.count = sum.expect("cannot merge more permits than can be counted");
                other.forget();
            }

            /// Moves `count` of these permits into a permit of their own, unless there are fewer.
            #[must_use = "the permits go back as soon as the result is dropped"]
            pub fn split(&mut self, count: usize) -> Option<Self> {
                self.count = self.count.checked_sub(count)?;
                Some(Self { semaphore: Clone::clone(&self.semaphore), count })
            }
        }

        impl$(<$life>)? Drop for $permit$(<$life>)? {
            #[inline]
            fn drop(&mut self) {
                if self.count > 0 {
                    self.semaphore.take_back(self.count);
                }
            }
        }

        impl$(<$life>)? fmt::Debug for $permit$(<$life>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($permit)).field("count", &self.count).finish()
            }
        }
    };
}

permit!(Permit<'a>, Semaphore);
permit!(OwnedPermit, Arc<Semaphore>);
permit!(ClosablePermit<'a>, ClosableSemaphore);
permit!(OwnedClosablePermit, Arc<ClosableSemaphore>);
