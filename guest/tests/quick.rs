//! The set that `cargo xtask miri` runs. It starts no process and opens no file.
#![cfg(not(loom))]

use guest::{Case, tasks, threads};

fn run(cases: &[Case]) {
    // Miri finds a deadlock by itself, and would count the watchdog's ticks as progress.
    let _watchdog = (!cfg!(miri)).then(testkit::watchdog);
    for (name, case) in cases {
        eprintln!("{name}");
        case();
    }
}

#[test]
fn tasks_on_one_thread() {
    run(tasks::CASES);
}

#[test]
fn threads_and_tasks() {
    run(threads::CASES);
}

#[test]
fn epoch_stack() {
    run(&[("stack", threads::stack)]);
}

#[test]
fn the_timer_thread() {
    run(&[("timer", threads::timer)]);
}
