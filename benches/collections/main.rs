//! Benchmarks of sync-collections, one module per construct.

mod bag;
mod channel;
mod map;
mod pipe;
mod queue;
mod sequence;
mod sharded_map;
mod stack;
mod workload;

fn main() {
    benches::main(&[
        // Each module's `cases`, in the order of the table.
        queue::cases,
        stack::cases,
        bag::cases,
        map::cases,
        sharded_map::cases,
        channel::cases,
        pipe::cases,
        workload::cases,
    ]);
}
