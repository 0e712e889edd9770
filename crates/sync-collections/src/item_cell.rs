//! Room for one item, whose owner knows from elsewhere whether it is there.

use std::mem::MaybeUninit;

use sync_primitives::shim::UnsafeCell;

/// Room for one item. It never drops the item.
pub(crate) struct ItemCell<T>(UnsafeCell<MaybeUninit<T>>);

impl<T> ItemCell<T> {
    #[inline]
    pub(crate) fn empty() -> Self {
        Self(UnsafeCell::new(MaybeUninit::uninit()))
    }

    /// # Safety
    ///
    /// No other access is concurrent.
    #[inline]
    pub(crate) unsafe fn put(&self, item: T) {
        // SAFETY: the caller has the cell to itself.
        self.0
            .with_mut(|cell| unsafe { cell.cast::<T>().write(item) });
    }

    /// # Safety
    ///
    /// The cell holds an item, and no other access is concurrent.
    #[inline]
    pub(crate) unsafe fn take(&self) -> T {
        // SAFETY: the caller has the cell to itself, and treats it as empty from now on.
        self.0.with_mut(|cell| unsafe { cell.cast::<T>().read() })
    }

    /// # Safety
    ///
    /// The cell holds an item, which nobody takes and no other thread looks at meanwhile.
    #[inline]
    pub(crate) unsafe fn look(&self, visit: impl FnOnce(&T)) {
        // SAFETY: the caller keeps the item in place. Loom is told of a write, since an item that
        // is not `Sync` may change through a shared reference.
        self.0.with_mut(|cell| visit(unsafe { &*cell.cast::<T>() }));
    }
}

/// Lets a model see memory being freed while another thread may still use it.
#[cfg(loom)]
impl<T> Drop for ItemCell<T> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.0.with_mut(|_| ());
        }
    }
}
