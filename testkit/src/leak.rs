//! Leaks on purpose, which leak checkers accept because the memory stays reachable.

use std::pin::Pin;
use std::sync::Mutex;
use std::sync::atomic::AtomicPtr;

static KEPT: Mutex<Vec<AtomicPtr<()>>> = Mutex::new(Vec::new());

/// Keeps the allocation that `pointer` points into reachable for good.
pub fn keep_reachable<T: ?Sized>(pointer: *const T) {
    let pointer = AtomicPtr::new(pointer.cast::<()>().cast_mut());
    KEPT.lock().unwrap().push(pointer);
}

/// Polls `future`, which must be pending, and then forgets it.
///
/// Its place in the wait queue outlives the test, where a later test's object at the same address
/// would count it. So use it [`in_own_process`](crate::in_own_process).
#[track_caller]
pub fn forget_pending<F: Future + ?Sized>(future: Box<F>) {
    let future = Box::into_raw(future);
    keep_reachable(future);
    // SAFETY: the pointer is from a box that is never freed, moved from or used again.
    let future = unsafe { Pin::new_unchecked(&mut *future) };
    assert!(crate::poll_once(future).is_pending());
}
