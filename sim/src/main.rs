//! A seeded simulation of the shipped code on a virtual clock.
//!
//! Loom finds wrong interleavings, and the soak finds hangs. This finds waits that are *too long*,
//! and does so alike on a fast machine and an overloaded one.

use std::process::ExitCode;

/// It replaces functions of glibc, among them the variadic `syscall`, which on these processors
/// takes its arguments as any other function does.
#[cfg_attr(
    not(all(
        target_os = "linux",
        target_env = "gnu",
        target_pointer_width = "64",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        not(any(miri, loom, sync_portable))
    )),
    path = "unsupported.rs"
)]
mod simulation;

fn main() -> ExitCode {
    simulation::main()
}
