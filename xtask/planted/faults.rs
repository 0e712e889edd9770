//! Each test but `clean` holds one fault that only a sanitizer notices. Run them one at a time.
#![expect(clippy::undocumented_unsafe_blocks, reason = "unsound on purpose")]

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread;

/// Sound, but synchronized only inside std: ThreadSanitizer objects unless std was rebuilt.
#[test]
fn clean() {
    let count = Arc::new(Mutex::new(0));
    thread::scope(|scope| {
        for _ in 0..4 {
            let count = Arc::clone(&count);
            scope.spawn(move || (0..1000).for_each(|_| *count.lock().unwrap() += 1));
        }
    });
    assert_eq!(*count.lock().unwrap(), 4000);
}

/// Publishes data through a flag whose orderings are too weak.
#[test]
fn data_race() {
    static READY: AtomicBool = AtomicBool::new(false);
    static mut DATA: u64 = 0;
    let writer = thread::spawn(|| {
        unsafe { (&raw mut DATA).write_volatile(1) };
        READY.store(true, Relaxed);
    });
    while !READY.load(Relaxed) {
        thread::yield_now();
    }
    black_box(unsafe { (&raw const DATA).read_volatile() });
    writer.join().unwrap();
}

#[test]
fn use_after_free() {
    let block = Box::new(1_u64);
    let pointer = black_box(&raw const *block);
    drop(block);
    black_box(unsafe { pointer.read_volatile() });
}

/// Leaks many blocks, since a stale copy of a pointer may hide one.
#[test]
fn leak() {
    for _ in 0..100 {
        black_box(Box::leak(Box::new([1_u8; 64])));
    }
}
