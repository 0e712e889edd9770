//! Ten times the waiters must cost about ten times the processor time.

use std::sync::Arc;
use std::time::Duration;

use smol::{LocalExecutor, Task, future::block_on};
use sync_primitives::{CancellationToken, WaitError, within};
use testkit::{Rng, not_run, watchdog};

use super::gate::{self, Gate, Opener, Shut};
use super::queued;

const SIZES: [usize; 3] = [500, 5_000, 50_000];
/// For the largest size over the smallest. A constant cost per waiter gives 100, and one that grows
/// with their number gives 10,000. Between neighbouring sizes, caches would leave no safe margin.
const WORST_RATIO: f64 = 2_000.0;

type Scenario = fn(Shut, usize, &mut Rng) -> Option<Duration>;

const SCENARIOS: [(&str, Scenario); 3] = [
    ("served in order", served),
    ("cancelled in random order", cancelled),
    ("sharing a bucket", sharing),
];

pub fn report(rng: &mut Rng) {
    if processor_time().is_none() {
        return not_run("the scaling check needs Linux's clock of processor time");
    }
    let [_, few, many] = SIZES;
    println!("\nThe processor time for {many} waiters, over that for {few}.\n");
    let heading = SCENARIOS.map(|(name, _)| name).join(" | ");
    println!("| construct | {heading} |\n|---|---|---|---|");
    for (name, shut) in gate::ALL {
        let cells = SCENARIOS.map(|(scenario, run)| {
            let [fewest, few, many] = costs(|count| run(shut, count, rng));
            let ratio = many / fewest;
            assert!(
                ratio < WORST_RATIO,
                "{name}, {scenario}: 100 times the waiters cost {ratio:.0} times as much"
            );
            format!("{:.1}", many / few)
        });
        println!("| `{name}` | {} |", cells.join(" | "));
    }
    let [_, few, many] = costs(|count| control(count, rng));
    println!("| none: a channel for each task | | {:.1} | |", many / few);
}

/// Seconds for each size: the least of three, since whatever else the machine does can only add.
fn costs(mut run: impl FnMut(usize) -> Option<Duration>) -> [f64; 3] {
    SIZES.map(|count| {
        let _watchdog = watchdog();
        let times = (0..3).filter_map(|_| run(count));
        times.min().expect("there is a clock").as_secs_f64()
    })
}

/// Of the whole process, so that the timer thread's work counts.
fn processor_time() -> Option<Duration> {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: all zeroes is a valid `timespec`, and the call only writes to it.
        let (result, time) = unsafe {
            let mut time: libc::timespec = std::mem::zeroed();
            (
                libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time),
                time,
            )
        };
        (result == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    }
    #[cfg(not(target_os = "linux"))]
    None
}

fn timed(work: impl FnOnce(&LocalExecutor<'static>)) -> Option<Duration> {
    let start = processor_time()?;
    work(&LocalExecutor::new());
    Some(processor_time()? - start)
}

fn enqueue(executor: &LocalExecutor<'_>, gate: &Arc<dyn Gate>, count: usize) -> Vec<Task<()>> {
    let tasks = (0..count).map(|_| executor.spawn(Arc::clone(gate).pass_async()));
    let tasks = tasks.collect();
    while executor.try_tick() {}
    assert_eq!(gate.waiters(), count);
    tasks
}

fn finish(executor: &LocalExecutor<'_>, tasks: Vec<Task<()>>) {
    block_on(executor.run(async {
        for task in tasks {
            task.await;
        }
    }));
}

fn served(shut: Shut, count: usize, _: &mut Rng) -> Option<Duration> {
    let (gate, open) = shut();
    timed(|executor| {
        let tasks = enqueue(executor, &gate, count);
        open();
        finish(executor, tasks);
    })
}

/// Each has a token and a distant deadline, so that the timer has as many entries.
fn cancelled(shut: Shut, count: usize, rng: &mut Rng) -> Option<Duration> {
    let (gate, _open) = shut();
    let mut tokens: Vec<_> = (0..count).map(|_| CancellationToken::new()).collect();
    timed(|executor| {
        let spawn = |token: &CancellationToken| {
            let (token, passage) = (token.clone(), Arc::clone(&gate).pass_async());
            executor.spawn(async move {
                let outcome = within((Duration::from_secs(3600), &token), passage).await;
                assert_eq!(outcome, Err(WaitError::Cancelled));
            })
        };
        let tasks = tokens.iter().map(spawn).collect();
        while executor.try_tick() {}
        assert_eq!(gate.waiters(), count);
        rng.shuffle(&mut tokens);
        tokens.iter().for_each(CancellationToken::cancel);
        finish(executor, tasks);
        assert_eq!(gate.waiters(), 0);
    })
}

/// Wakes tasks in random order with no code of ours, to show what the caches alone do to a ratio.
fn control(count: usize, rng: &mut Rng) -> Option<Duration> {
    let channels = (0..count).map(|_| smol::channel::bounded::<()>(1));
    let (mut senders, receivers): (Vec<_>, Vec<_>) = channels.unzip();
    timed(|executor| {
        let receivers = receivers.into_iter();
        let tasks = receivers.map(|it| executor.spawn(async move { _ = it.recv().await }));
        let tasks = tasks.collect();
        while executor.try_tick() {}
        rng.shuffle(&mut senders);
        drop(senders);
        finish(executor, tasks);
    })
}

/// A second gate's waiters come and go while as many wait ahead of them in the same bucket.
fn sharing(shut: Shut, count: usize, _: &mut Rng) -> Option<Duration> {
    let [(first, open_first), (second, open_second)] = neighbours(shut);
    timed(|executor| {
        let ahead = enqueue(executor, &first, count);
        let behind = enqueue(executor, &second, count);
        assert_eq!(first.bucket(), second.bucket());
        open_second();
        finish(executor, behind);
        open_first();
        finish(executor, ahead);
    })
}

/// Two gates whose waiters are listed in the same bucket.
fn neighbours(shut: Shut) -> [(Arc<dyn Gate>, Opener); 2] {
    let mut by_bucket = std::collections::HashMap::new();
    loop {
        let (gate, open) = shut();
        let waiter = queued(&gate);
        let bucket = gate.bucket().expect("it has a waiter");
        drop(waiter);
        if let Some(earlier) = by_bucket.remove(&bucket) {
            return [earlier, (gate, open)];
        }
        by_bucket.insert(bucket, (gate, open));
    }
}
