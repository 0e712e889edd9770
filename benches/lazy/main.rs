//! Benchmarks of sync-lazy, one module per construct.

fn main() {
    benches::main(&[
        // Each module's `cases`, in the order of the table.
    ]);
}
