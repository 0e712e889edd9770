//! Which maps this thread is inside a call of, so that coming back panics instead of deadlocking.

use std::cell::Cell;
use std::ptr;

use sync_primitives::shim::thread_local;

/// One call, on the stack of the thread that is making it.
struct Call {
    map: *const (),
    outer: *const Call,
}

thread_local! {
    /// It has no destructor, so it can be used in those of other thread-locals.
    static INNERMOST: Cell<*const Call> = const { Cell::new(ptr::null()) };
}

impl Drop for Call {
    #[inline]
    fn drop(&mut self) {
        INNERMOST.with(|innermost| innermost.set(self.outer));
    }
}

/// Runs `work` as a call of `map`.
///
/// # Panics
///
/// If this thread is inside one already.
#[inline(always)]
#[track_caller]
pub(super) fn enter<T, R>(map: &T, work: impl FnOnce() -> R) -> R {
    let (map, outer) = (ptr::from_ref(map).cast(), INNERMOST.with(Cell::get));
    if !outer.is_null() {
        refuse_if_inside(map);
    }
    let call = Call { map, outer };
    INNERMOST.with(|innermost| innermost.set(&raw const call));
    work()
}

#[cold]
#[track_caller]
fn refuse_if_inside(map: *const ()) {
    let mut next = INNERMOST.with(Cell::get);
    // SAFETY: a call is in the list only while `enter` has it on this thread's stack, unmoved.
    while let Some(call) = unsafe { next.as_ref() } {
        assert!(
            call.map != map,
            "a ShardedMap was used from within one of its own calls, which could deadlock: \
             return what you need from the closure, and use the map afterwards",
        );
        next = call.outer;
    }
}
