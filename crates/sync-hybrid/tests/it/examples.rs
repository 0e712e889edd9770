//! Runs the examples that take no input. Each checks its own result.

#[path = "../../examples/blocking_queue.rs"]
mod blocking_queue;
#[path = "../../examples/phases.rs"]
mod phases;
#[path = "../../examples/shutdown.rs"]
mod shutdown;

use testkit::watchdog;

#[test]
fn blocking_queue_delivers_every_item() {
    let _watchdog = watchdog();
    blocking_queue::main();
}

#[test]
fn phases_computes_the_triangle() {
    let _watchdog = watchdog();
    phases::main().unwrap();
}

#[test]
fn shutdown_stops_everyone() {
    let _watchdog = watchdog();
    shutdown::main().unwrap();
}
