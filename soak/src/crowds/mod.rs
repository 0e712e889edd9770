//! Very many waiters at once.

mod gate;
mod scaling;

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use testkit::{Rng, poll_once, wait_until, watchdog};

use gate::{Gate, Passage, Shut};

const TASKS: usize = 100_000;
const THREADS: usize = 1_000;
const NEGLECTED: [usize; 3] = [1, 100, 100_000];

pub fn run(mut rng: Rng) {
    for (name, shut) in gate::ALL {
        let _watchdog = watchdog();
        let_a_crowd_through(shut);
        println!("{name}: {TASKS} tasks and {THREADS} threads waited at once, and all got through");
    }
    scaling::report(&mut rng);

    println!("\nMilliseconds to get past neglected futures: the median of 3, by the wall clock.");
    println!("The promise is 50. Only a hang fails, since a busy machine adds its own delays.\n");
    let heading = NEGLECTED.map(|count| count.to_string()).join(" | ");
    println!("| construct | {heading} |\n|---|---|---|---|");
    for (name, shut) in gate::ALL {
        let cells = NEGLECTED.map(|count| {
            let mut times = [(); 3].map(|()| get_past_neglected(shut, count));
            times.sort();
            format!("{:.0}", times[1].as_secs_f64() * 1e3)
        });
        println!("| `{name}` | {} |", cells.join(" | "));
    }
}

fn let_a_crowd_through(shut: Shut) {
    let (gate, open) = shut();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .build();
    let runtime = runtime.expect("cannot start tokio");
    let (mut tasks, mut threads) = (Vec::new(), Vec::new());
    for _ in 0..THREADS {
        let passages = (0..TASKS / THREADS).map(|_| Arc::clone(&gate).pass_async());
        tasks.extend(passages.map(|passage| runtime.spawn(passage)));
        let gate = Arc::clone(&gate);
        let thread = thread::Builder::new()
            .stack_size(128 << 10)
            .spawn(move || gate.pass());
        threads.push(thread.expect("cannot start a thread"));
    }
    wait_until(|| gate.waiters() == TASKS + THREADS);
    open();
    runtime.block_on(async {
        for task in tasks {
            task.await.expect("a task panicked");
        }
    });
    threads
        .into_iter()
        .for_each(|thread| thread.join().unwrap());
    assert_eq!(gate.waiters(), 0);
}

/// A future that has been polled once, by a task that will never run again.
fn queued(gate: &Arc<dyn Gate>) -> Passage {
    let mut passage = Arc::clone(gate).pass_async();
    assert!(poll_once(passage.as_mut()).is_pending(), "the gate is shut");
    passage
}

/// The time from the opening until a thread behind `count` neglected futures is through.
fn get_past_neglected(shut: Shut, count: usize) -> Duration {
    let _watchdog = watchdog();
    let (gate, open) = shut();
    let _neglected: Vec<Passage> = (0..count).map(|_| queued(&gate)).collect();
    thread::scope(|scope| {
        let behind = scope.spawn(|| {
            gate.pass();
            Instant::now()
        });
        wait_until(|| gate.waiters() == count + 1);
        let opened = Instant::now();
        open();
        behind.join().unwrap() - opened
    })
}
