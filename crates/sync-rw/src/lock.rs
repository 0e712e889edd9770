//! [`Lock`] for the reader-writer locks.

use crate::{Lock, ReadMostlyLock, ReentrantRwLock, RwLock, WaitError, WaitLimit};

/// `$borrow` is the write guard's method that lends the data, if it does not do so by itself.
macro_rules! lock {
    ($lock:ident $(, $borrow:ident)?) => {
        impl<T> Lock<T> for $lock<T> {
            fn new(value: T) -> Self {
                Self::new(value)
            }

            fn into_inner(self) -> T {
                self.into_inner()
            }

            #[inline]
            fn with_exclusive_within<'a, R>(
                &self,
                limit: impl Into<WaitLimit<'a>>,
                write: impl FnOnce(&mut T) -> R,
            ) -> Result<R, WaitError> {
                Ok(write(&mut *self.write_within(limit)?$(.$borrow())?))
            }

            #[inline]
            fn with_shared_within<'a, R>(
                &self,
                limit: impl Into<WaitLimit<'a>>,
                read: impl FnOnce(&T) -> R,
            ) -> Result<R, WaitError> {
                Ok(read(&*self.read_within(limit)?))
            }

            #[inline]
            fn with_exclusive<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
                write(&mut *self.write()$(.$borrow())?)
            }

            #[inline]
            fn with_shared<R>(&self, read: impl FnOnce(&T) -> R) -> R {
                read(&*self.read())
            }
        }
    };
}

lock!(RwLock);
lock!(ReadMostlyLock);
lock!(ReentrantRwLock, borrow_mut);
