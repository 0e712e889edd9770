//! What takes a process with one thread, or the main thread itself, and so has no harness.
//!
//! Each case runs in a child, of which this process is the watchdog.

#[cfg(all(target_os = "linux", not(any(loom, miri))))]
mod cases;

fn main() {
    #[cfg(all(target_os = "linux", not(any(loom, miri))))]
    cases::main();
}
