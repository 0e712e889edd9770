//! Benchmarks of sync-hybrid, one module per construct.

mod barrier;
mod condvar;
mod countdown;
mod diagnostics;
mod event;
mod keyed;
mod ladder;
mod mutex;
mod mutex_contenders;
mod reentrant;
mod semaphore;

fn main() {
    benches::main(&[
        // Each module's `cases`, in the order of the table.
        mutex::cases,
        condvar::cases,
        semaphore::cases,
        reentrant::cases,
        keyed::cases,
        event::cases,
        countdown::cases,
        barrier::cases,
        ladder::cases,
        diagnostics::cases,
    ]);
}
