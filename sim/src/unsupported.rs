//! Where the simulation cannot take over the clock and the threads.

use std::process::ExitCode;

pub fn main() -> ExitCode {
    println!("NOT RUN: the simulation needs Linux's own futex and glibc, on x86-64 or AArch64");
    ExitCode::FAILURE
}
