//! The executors that tasks are tested on.

use std::thread;

pub use smol::future::yield_now;

use super::scene::BoxFuture;

type Tasks = Vec<BoxFuture<()>>;

/// Spawns boxed tasks, and returns when all have finished. It panics if one of them does.
pub type Executor = fn(Tasks);

/// Tokio's two schedulers, smol, and a thread with `block_on` for each task.
pub const EXECUTORS: [Executor; 4] = [tokio_current_thread, tokio_multi_thread, smol, no_runtime];

fn on_tokio(builder: &mut tokio::runtime::Builder, tasks: Tasks) {
    let runtime = builder.build().expect("cannot start tokio");
    let handles: Vec<_> = tasks.into_iter().map(|task| runtime.spawn(task)).collect();
    for handle in handles {
        runtime.block_on(handle).expect("a task panicked");
    }
}

pub(super) fn tokio_current_thread(tasks: Tasks) {
    on_tokio(&mut tokio::runtime::Builder::new_current_thread(), tasks);
}

pub(super) fn tokio_multi_thread(tasks: Tasks) {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    on_tokio(builder.worker_threads(2), tasks);
}

pub(super) fn smol(mut tasks: Tasks) {
    let executor = smol::Executor::new();
    let run = |tasks: Tasks| {
        let handles: Vec<_> = tasks.into_iter().map(|task| executor.spawn(task)).collect();
        for handle in handles {
            smol::future::block_on(executor.run(handle));
        }
    };
    let half = tasks.split_off(tasks.len() / 2);
    thread::scope(|scope| {
        scope.spawn(|| run(half));
        run(tasks);
    });
}

pub(super) fn no_runtime(tasks: Tasks) {
    thread::scope(|scope| {
        for task in tasks {
            scope.spawn(|| sync_primitives::block_on(task));
        }
    });
}
