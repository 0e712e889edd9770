//! Benchmarks of sync-rw, one module per construct.

fn main() {
    benches::main(&[
        // Each module's `cases`, in the order of the table.
    ]);
}
