//! An allocator that counts.
//!
//! A test binary opts in with one line. The readers panic in a binary that has not, so that a
//! count of zero always means something.
//!
//! ```
//! #[global_allocator]
//! static ALLOCATOR: testkit::alloc::Counting = testkit::alloc::Counting;
//!
//! fn main() {
//!     let (block, usage) = testkit::alloc::measure(|| vec![0_u8; 100]);
//!     assert_eq!((usage.allocations, usage.live_bytes), (1, 100));
//!     assert_eq!(testkit::alloc::measure(|| drop(block)).1.live_bytes, -100);
//! }
//! ```

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

// Relaxed, with no partner: both are statistics, read after the threads concerned are joined.
static INSTALLED: AtomicBool = AtomicBool::new(false);
static PROCESS_BYTES: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    // It has no destructor, so it can be used throughout a thread's exit.
    static THREAD: Cell<Usage> = const { Cell::new(Usage { allocations: 0, live_bytes: 0 }) };
}

/// What one thread asked of the allocator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Allocations and reallocations.
    pub allocations: usize,
    /// Bytes that it allocated, less bytes that it freed.
    pub live_bytes: isize,
}

/// The system allocator, with counts.
#[derive(Debug)]
pub struct Counting;

fn record(allocations: usize, bytes: isize) {
    if !INSTALLED.load(Relaxed) {
        INSTALLED.store(true, Relaxed);
    }
    PROCESS_BYTES.fetch_add(bytes, Relaxed);
    let before = THREAD.get();
    THREAD.set(Usage {
        allocations: before.allocations.wrapping_add(allocations),
        live_bytes: before.live_bytes.wrapping_add(bytes),
    });
}

fn record_block(block: *mut u8, growth: isize) -> *mut u8 {
    record(1, if block.is_null() { 0 } else { growth });
    block
}

// SAFETY: every request goes unchanged to `System`, and counting neither allocates nor unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the ones that `System` asks for.
        record_block(unsafe { System.alloc(layout) }, layout.size() as isize)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        let block = unsafe { System.alloc_zeroed(layout) };
        record_block(block, layout.size() as isize)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`; the block came from `System`.
        let block = unsafe { System.realloc(block, layout, size) };
        record_block(block, size as isize - layout.size() as isize)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        record(0, -(layout.size() as isize));
        // SAFETY: as in `realloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[track_caller]
fn assert_installed() {
    assert!(
        INSTALLED.load(Relaxed),
        "this binary's #[global_allocator] is not testkit::alloc::Counting"
    );
}

/// The calling thread's totals since it started.
#[must_use]
#[track_caller]
pub fn thread_usage() -> Usage {
    assert_installed();
    THREAD.get()
}

/// The bytes now allocated by all threads, those of other running tests included.
#[must_use]
#[track_caller]
pub fn process_live_bytes() -> isize {
    assert_installed();
    PROCESS_BYTES.load(Relaxed)
}

/// Runs `work`, and returns its result and what the calling thread allocated meanwhile.
#[track_caller]
pub fn measure<R>(work: impl FnOnce() -> R) -> (R, Usage) {
    let before = thread_usage();
    let result = std::hint::black_box(work());
    let after = thread_usage();
    let usage = Usage {
        allocations: after.allocations.wrapping_sub(before.allocations),
        live_bytes: after.live_bytes.wrapping_sub(before.live_bytes),
    };
    (result, usage)
}

/// Runs `work`, and panics if the calling thread allocated meanwhile.
#[track_caller]
pub fn assert_no_allocation<R>(work: impl FnOnce() -> R) -> R {
    let (result, usage) = measure(work);
    assert_eq!(usage.allocations, 0, "it allocated");
    result
}
