//! A `Mutex` inside the global allocator, where any allocation of its own would deadlock.
#![cfg(not(loom))]

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::thread;

use sync_hybrid::Mutex;
use sync_primitives::wait_queue::waiters_on;
use testkit::{scaled, wait_until, watchdog};

/// Counts its calls under the lock.
struct Locked(Mutex<usize>);

// SAFETY: every request goes unchanged to `System`, and nothing panics while the lock is held.
unsafe impl GlobalAlloc for Locked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let mut calls = self.0.lock();
        *calls += 1;
        // SAFETY: the caller's promises are the ones that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let _guard = self.0.lock();
        // SAFETY: as in `alloc`; the block came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Locked = Locked(Mutex::new(0));

#[test]
fn threads_start_contend_and_end() {
    const THREADS: usize = 6;
    let _watchdog = watchdog();
    let (start, each) = (std::sync::Barrier::new(THREADS + 1), scaled(5000));
    for _ in 0..3 {
        let before = *ALLOCATOR.0.lock();
        thread::scope(|scope| {
            for _ in 0..THREADS {
                scope.spawn(|| {
                    start.wait();
                    start.wait();
                    (0..each).for_each(|number| drop(black_box(Box::new(number))));
                });
            }
            // Each thread goes to sleep inside an allocation, perhaps for the first time.
            start.wait();
            let _guard = ALLOCATOR.0.lock();
            start.wait();
            wait_until(|| waiters_on(&ALLOCATOR) >= THREADS);
        });
        let calls = *ALLOCATOR.0.lock() - before;
        assert!(calls >= THREADS * each);
    }
}
