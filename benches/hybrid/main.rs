//! Benchmarks of sync-hybrid, one module per construct.

mod mutex;
mod mutex_contenders;
mod semaphore;

fn main() {
    benches::main(&[
        // Each module's `cases`, in the order of the table.
        mutex::cases,
        semaphore::cases,
    ]);
}
