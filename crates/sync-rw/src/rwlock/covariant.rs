//! What makes a read guard covariant, as `&T` is, although its lock is not.

use std::{
    marker::PhantomData,
    mem::ManuallyDrop,
    ops::Deref,
    panic::{RefUnwindSafe, UnwindSafe},
    ptr::{self, NonNull},
};

use super::RwLock;
use crate::{
    hold::{Hold, Reading},
    raw::RawRwLock,
};

/// A `&'a RwLock<T>` whose `T` may have become a supertype of the lock's own. So nothing may be
/// written to the data through it, and the lock must never be handed to the user.
pub(super) struct Covariant<'a, T: ?Sized> {
    /// The address of the lock, not of its data.
    lock: NonNull<T>,
    _borrow: PhantomData<&'a T>,
}

// As for the reference that it stands for.
impl<T: ?Sized> UnwindSafe for Covariant<'_, T> {}
impl<T: ?Sized> RefUnwindSafe for Covariant<'_, T> {}

impl<'a, T: ?Sized> Covariant<'a, T> {
    #[inline]
    fn new(lock: &'a RwLock<T>) -> Self {
        Self {
            // SAFETY: it comes from a reference.
            lock: unsafe { NonNull::new_unchecked(ptr::from_ref(lock) as *mut T) },
            _borrow: PhantomData,
        }
    }

    #[inline]
    fn get(&self) -> &'a RwLock<T> {
        // SAFETY: this undoes the cast in `new`, of a reference that lasts for `'a`. A type and its
        // supertypes are laid out alike, and so, being `repr(C)`, are their locks.
        unsafe { &*(self.lock.as_ptr() as *const RwLock<T>) }
    }
}

impl<T: ?Sized> Deref for Covariant<'_, T> {
    type Target = RwLock<T>;

    #[inline]
    fn deref(&self) -> &RwLock<T> {
        self.get()
    }
}

impl<'a, T: ?Sized> From<Hold<&'a RwLock<T>, Reading>> for Hold<Covariant<'a, T>, Reading> {
    #[inline]
    fn from(hold: Hold<&'a RwLock<T>, Reading>) -> Self {
        let hold = ManuallyDrop::new(hold);
        // SAFETY: it takes over from `hold`, which is never dropped.
        unsafe { Self::new(Covariant::new(hold.lock), hold.held) }
    }
}

impl<'a, T: ?Sized> Hold<Covariant<'a, T>, Reading> {
    /// The same hold, without the type of the data.
    #[inline]
    pub(super) fn erase(self) -> Hold<&'a RawRwLock, Reading> {
        let hold = ManuallyDrop::new(self);
        // SAFETY: it takes over from `hold`, which is never dropped.
        unsafe { Hold::new(&hold.lock.get().raw, hold.held) }
    }
}
