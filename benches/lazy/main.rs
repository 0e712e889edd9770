//! Benchmarks of sync-lazy, one module per construct.

mod lazy;
mod once_lock;

fn main() {
    benches::main(&[
        // Each module's `cases`, in the order of the table.
        once_lock::cases,
        lazy::cases,
    ]);
}
