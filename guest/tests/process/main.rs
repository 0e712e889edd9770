//! What the library must not do to the process round it. Each test has a process to itself.
#![cfg(all(target_os = "linux", not(any(loom, miri))))]

mod plugin;
mod sandbox;
mod timer_thread;
mod unload;

/// Sanitizers make system calls, start threads and load libraries in ways of their own.
fn uninstrumented() -> std::io::Result<()> {
    let is_set = |name| std::env::var_os(name).is_some();
    if ["ASAN_OPTIONS", "TSAN_OPTIONS", "QEMU_LD_PREFIX"]
        .into_iter()
        .any(is_set)
    {
        return Err(std::io::Error::other(
            "a sanitizer or an emulator is in the way",
        ));
    }
    Ok(())
}
