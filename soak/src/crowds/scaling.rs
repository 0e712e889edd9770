//! Ten times the waiters must cost about ten times the processor time.

use std::sync::Arc;
use std::time::Duration;

use smol::{LocalExecutor, Task, future::block_on};
use sync_primitives::{CancellationToken, WaitError, within};
use testkit::{Rng, not_run, watchdog};

use super::gate::{self, Gate, Opener, Shut};
use super::queued;

const FEW: usize = 5_000;
const MANY: usize = 10 * FEW;
/// A cost per waiter that grows with their number gives 100. Caches alone can give 20.
const WORST_RATIO: f64 = 50.0;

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
    println!("\nThe processor time for {MANY} waiters, over that for {FEW}.\n");
    let heading = SCENARIOS.map(|(name, _)| name).join(" | ");
    println!("| construct | {heading} |\n|---|---|---|---|");
    for (name, shut) in gate::ALL {
        let cells = SCENARIOS.map(|(scenario, run)| {
            // The least of three, since whatever else the machine does can only add.
            let [few, many] = [FEW, MANY].map(|count| {
                let _watchdog = watchdog();
                let times = (0..3).filter_map(|_| run(shut, count, rng));
                times.min().expect("there is a clock").as_secs_f64()
            });
            let ratio = many / few;
            assert!(
                ratio < WORST_RATIO,
                "{name}, {scenario}: {ratio:.0} times the cost"
            );
            format!("{ratio:.1}")
        });
        println!("| `{name}` | {} |", cells.join(" | "));
    }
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
