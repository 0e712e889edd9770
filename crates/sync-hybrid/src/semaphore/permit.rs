//! Permits that go back when they are dropped.

use std::{fmt, sync::Arc};

use super::Semaphore;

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

macro_rules! permit {
    ($permit:ty, $name:literal) => {
        impl $permit {
            /// How many permits this is.
            #[must_use]
            pub fn count(&self) -> usize {
                self.count
            }

            /// Keeps the permits out of the semaphore. [`Semaphore::release`] adds them again.
            #[inline]
            pub fn forget(mut self) {
                self.count = 0;
            }
        }

        impl Drop for $permit {
            #[inline]
            fn drop(&mut self) {
                if self.count > 0 {
                    // It takes what fits, and so is never refused.
                    self.semaphore.raw.add(|room| Some(self.count.min(room)));
                }
            }
        }

        impl fmt::Debug for $permit {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct($name).field("count", &self.count).finish()
            }
        }
    };
}

permit!(Permit<'_>, "Permit");
permit!(OwnedPermit, "OwnedPermit");
