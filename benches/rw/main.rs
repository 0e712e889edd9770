//! Benchmarks of sync-rw, one module per construct.

mod diagnostics;
mod read_mostly;
mod reentrant;
mod rwlock;
mod scheduler;
mod workloads;

fn main() {
    benches::main(&[
        // Each module's `cases`, in the order of the table.
        rwlock::cases,
        read_mostly::cases,
        reentrant::cases,
        scheduler::cases,
        diagnostics::cases,
    ]);
}
