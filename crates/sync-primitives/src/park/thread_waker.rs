//! Gives a blocked thread a [`Waker`], so that the wait queue treats threads and tasks alike.
//!
//! Parkers are lent from a pool and never freed. So the waker needs no reference count, and one
//! that is used late does no more than make some later wait look again.

use std::{
    alloc::{GlobalAlloc, Layout, System, handle_alloc_error},
    cell::Cell,
    ptr,
    sync::atomic::{AtomicPtr, Ordering::Relaxed},
    task::{RawWaker, RawWakerVTable, Waker},
    time::Instant,
};

use super::{parker::Parker, word_lock::WordLock};

/// A cache line to itself, since its thread may spin on it.
#[repr(align(128))]
struct Pooled {
    parker: Parker,
    /// The next idle parker. Only used under `POOL`'s lock, so every access is `Relaxed`.
    next: AtomicPtr<Pooled>,
}

static POOL: WordLock<Option<&'static Pooled>> = WordLock::new(None);

/// The parker that a thread keeps between waits, and returns to the pool as it ends.
struct Spare(Cell<Option<&'static Pooled>>);

thread_local! {
    static SPARE: Spare = const { Spare(Cell::new(None)) };
    static KEEPS_A_SPARE: Cell<bool> = const { Cell::new(true) };
}

/// Puts `pooled` in the thread's keeping, and returns whatever is not kept.
fn swap_spare(pooled: Option<&'static Pooled>) -> Option<&'static Pooled> {
    let swap = || SPARE.try_with(|spare| spare.0.replace(pooled)).ok();
    KEEPS_A_SPARE.get().then(swap).flatten().unwrap_or(pooled)
}

impl Drop for Spare {
    fn drop(&mut self) {
        if let Some(pooled) = self.0.take() {
            give_to_pool(pooled);
        }
    }
}

fn give_to_pool(pooled: &'static Pooled) {
    let mut first = POOL.lock();
    let next = first.replace(pooled).map_or(ptr::null(), ptr::from_ref);
    pooled.next.store(next.cast_mut(), Relaxed);
}

#[cold]
fn take_from_pool() -> &'static Pooled {
    let mut first = POOL.lock();
    if let Some(pooled) = *first {
        // SAFETY: `give_to_pool` stored null or a `&'static Pooled`.
        *first = unsafe { pooled.next.load(Relaxed).as_ref() };
        return pooled;
    }
    drop(first);
    let layout = Layout::new::<Pooled>();
    // Not the global allocator, which may be what this thread is waiting inside.
    // SAFETY: the layout is not empty, the block is checked and then initialized, and nothing
    // ever frees it.
    unsafe {
        let block = System.alloc(layout).cast::<Pooled>();
        if block.is_null() {
            handle_alloc_error(layout);
        }
        block.write(Pooled {
            parker: Parker::new(),
            next: AtomicPtr::default(),
        });
        &*block
    }
}

static VTABLE: RawWakerVTable =
    RawWakerVTable::new(|data| RawWaker::new(data, &VTABLE), unpark, unpark, |_| ());

/// # Safety
///
/// `data` comes from a `&'static Parker`.
unsafe fn unpark(data: *const ()) {
    // SAFETY: the caller's promise.
    unsafe { &*data.cast::<Parker>() }.unpark();
}

/// A parker on loan for one wait. A wait nested in another borrows a second one.
pub(crate) struct ThreadWaker(&'static Pooled);

impl ThreadWaker {
    /// Whether `waker` is a thread's.
    #[cfg(feature = "diagnostics")]
    pub(crate) fn made(waker: &Waker) -> bool {
        ptr::eq(waker.vtable(), &VTABLE)
    }

    pub(crate) fn new() -> Self {
        Self(swap_spare(None).unwrap_or_else(take_from_pool))
    }

    /// For a thread that must register no destructor: that would keep this library loaded, and
    /// takes a lock that is held while it is unloaded.
    pub(crate) fn for_helper() -> Self {
        KEEPS_A_SPARE.set(false);
        Self::new()
    }

    pub(crate) fn waker(&self) -> Waker {
        // SAFETY: the data is a `&'static Parker`, as `unpark` needs; a parker is `Sync`, and
        // cloning and dropping have nothing to count.
        unsafe { Waker::new(ptr::from_ref(&self.0.parker).cast(), &VTABLE) }
    }

    pub(crate) fn is_woken(&self) -> bool {
        self.0.parker.is_notified()
    }

    /// Sleeps until the waker is used or the deadline passes. May return early.
    pub(crate) fn sleep(&self, deadline: Option<Instant>) {
        self.0.parker.park(deadline);
    }
}

impl Drop for ThreadWaker {
    fn drop(&mut self) {
        if let Some(pooled) = swap_spare(Some(self.0)) {
            give_to_pool(pooled);
        }
    }
}
