//! [`Lock`] for the mutexes and the monitor.

use std::cell::RefCell;

use crate::{Lock, Monitor, Mutex, ReentrantMutex, WaitError, WaitLimit};

impl<T> Lock<T> for Mutex<T> {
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
        Ok(write(&mut *self.lock_within(limit)?))
    }
}

/// Their guards give only `&`, so the value is in a `RefCell`.
macro_rules! reentrant {
    ($lock:ident, $within:ident) => {
        impl<T> Lock<T> for $lock<RefCell<T>> {
            fn new(value: T) -> Self {
                Self::new(RefCell::new(value))
            }

            fn into_inner(self) -> T {
                self.into_inner().into_inner()
            }

            #[inline]
            fn with_exclusive_within<'a, R>(
                &self,
                limit: impl Into<WaitLimit<'a>>,
                write: impl FnOnce(&mut T) -> R,
            ) -> Result<R, WaitError> {
                Ok(write(&mut self.$within(limit)?.borrow_mut()))
            }

            #[inline]
            fn with_shared_within<'a, R>(
                &self,
                limit: impl Into<WaitLimit<'a>>,
                read: impl FnOnce(&T) -> R,
            ) -> Result<R, WaitError> {
                Ok(read(&self.$within(limit)?.borrow()))
            }
        }
    };
}

reentrant!(ReentrantMutex, lock_within);
reentrant!(Monitor, enter_within);
