//! A number for each thread, for constructs that a thread owns.
//!
//! The address of a thread-local would be cheaper still, but a later thread can get the same one,
//! and would then own every lock whose guard the first had leaked.
//!
//! It serves the five crates of this workspace and is outside the compatibility promise.

mod backup;

use std::{
    alloc::{GlobalAlloc, Layout, System, handle_alloc_error},
    cell::Cell,
    num::NonZeroUsize,
    ptr,
    sync::atomic::{
        AtomicPtr, AtomicUsize,
        Ordering::{Acquire, Relaxed, Release},
    },
};

use super::shim;

/// A number is the address of a byte that is never freed, so another copy of this library in the
/// process cannot give it out too.
struct Block {
    used: AtomicUsize,
    /// Only keeps the earlier blocks in a leak checker's sight.
    _previous: AtomicPtr<Block>,
    bytes: [u8; 1000],
}

impl Block {
    const fn after(previous: *mut Self) -> Self {
        Self {
            used: AtomicUsize::new(0),
            _previous: AtomicPtr::new(previous),
            bytes: [0; _],
        }
    }
}

static FIRST: Block = Block::after(ptr::null_mut());
static LATEST: AtomicPtr<Block> = AtomicPtr::new((&raw const FIRST).cast_mut());

shim::thread_local!(
    // It has no destructor, so it can still be read from those of other thread-locals.
    static CURRENT: Cell<Option<NonZeroUsize>> = const { Cell::new(None) };
);

/// This thread's number, which no other thread of the process has had or will have. It is
/// never 0, which can stand for "nobody". It never calls the global allocator.
///
/// The thread keeps its number through its destructors, except where neither std nor the system
/// keeps a slot that long. There a destructor may get a new one, and count as another thread.
#[inline]
#[must_use]
pub fn current() -> NonZeroUsize {
    CURRENT.with(Cell::get).unwrap_or_else(assign)
}

#[cold]
fn assign() -> NonZeroUsize {
    let id = backup::load().unwrap_or_else(draw);
    // First, since the system may call a `malloc` that takes one of our locks.
    CURRENT.with(|current| current.set(Some(id)));
    backup::store(id);
    id
}

fn draw() -> NonZeroUsize {
    let layout = Layout::new::<Block>();
    loop {
        // Acquire: pairs with the exchange below.
        let latest = LATEST.load(Acquire);
        // SAFETY: a block is initialized before it is published, and is then never freed.
        let block = unsafe { &*latest };
        // Relaxed, with no partner: each addition sees the one before.
        if let Some(byte) = block.bytes.get(block.used.fetch_add(1, Relaxed)) {
            return ptr::NonNull::from(byte).addr();
        }
        // SAFETY: the layout is not empty, the memory is checked and then initialized, and it is
        // freed only if no other thread has seen it.
        unsafe {
            let next = System.alloc(layout).cast::<Block>();
            if next.is_null() {
                handle_alloc_error(layout);
            }
            next.write(Block::after(latest));
            if LATEST
                .compare_exchange(latest, next, Release, Relaxed)
                .is_err()
            {
                System.dealloc(next.cast(), layout);
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn numbers_stay_distinct_across_blocks() {
        let count = 3 * FIRST.bytes.len();
        let numbers: std::collections::HashSet<_> = (0..count).map(|_| draw()).collect();
        assert_eq!(numbers.len(), count);
    }

    #[test]
    fn the_number_outlasts_its_thread_local_only_where_it_must() {
        let before = current();
        CURRENT.set(None);
        assert_eq!(current() == before, backup::load().is_some());
        assert_eq!(backup::load().is_some(), backup::IS_NEEDED);
    }
}
