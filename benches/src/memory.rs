//! Heap use per item.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

use crate::{Metric, Padded, Sample};

/// Measures the heap bytes that `build` leaves allocated, over `items`. These are the bytes
/// asked for, without the allocator's own overhead.
pub fn bytes_per_item<T>(items: u64, build: impl FnOnce() -> T) -> Sample {
    METER.bytes.store(0, Relaxed);
    METER.on.store(true, Relaxed);
    let built = black_box(build());
    METER.on.store(false, Relaxed);
    drop(built);
    let bytes = METER.bytes.load(Relaxed);
    Sample::default().with(Metric::Bytes, bytes as f64 / items as f64)
}

/// The system allocator, which counts only while `on`, so that timed cases share no counter.
/// The orderings are relaxed: spawning and joining order any threads that `build` uses.
struct Meter {
    on: Padded<AtomicBool>,
    bytes: AtomicIsize,
}

#[global_allocator]
static METER: Meter = Meter {
    on: Padded(AtomicBool::new(false)),
    bytes: AtomicIsize::new(0),
};

impl Meter {
    #[inline]
    fn count(&self, change: isize) {
        if self.on.load(Relaxed) {
            self.bytes.fetch_add(change, Relaxed);
        }
    }
}

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Meter {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.count(layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.count(layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.count(size as isize - layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.count(-(layout.size() as isize));
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(block, layout) }
    }
}
