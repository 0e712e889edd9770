//! Plays the workloads in turn until the time is up, and watches the memory.

use std::thread;
use std::time::{Duration, Instant};

use testkit::alloc::process_live_bytes;
use testkit::{Rng, not_run, watchdog};

use crate::faults::Event;
use crate::round::Cast;
use crate::workloads;

/// How far the heap may rise above its level after the first pass. Pools and the timer's heap keep
/// the size that their busiest round gave them.
const MEMORY_SLACK: isize = 1 << 20;
/// With fewer steps than this, a kind of fault may be missing by chance.
const ENOUGH_STEPS: usize = 50_000;
/// The most that one pass counts for, so that time spent suspended is not taken for work.
const LONGEST_PASS: Duration = Duration::from_secs(10);

fn random_cast(rng: &mut Rng, most_threads: usize) -> Cast {
    // A small cast goes in and out of contention, which a large one never does.
    let (threads, tasks) = match rng.one_in(3) {
        true => (2, 2),
        false => (most_threads, 16),
    };
    let longest = 4 << rng.below(7);
    Cast {
        threads: 1 + rng.below(threads),
        tasks: 2 + rng.below(tasks),
        steps: 1 + rng.below(longest),
    }
}

pub fn run(mut rng: Rng, time: Duration, most_threads: usize, filters: &[String]) {
    let is_chosen = |name: &str| filters.is_empty() || filters.iter().any(|f| name.contains(f));
    let chosen = workloads::ALL.iter().filter(|(name, _)| is_chosen(name));
    let mut chosen: Vec<_> = chosen.map(|&(name, play)| (name, play, 0)).collect();
    let (mut passes, mut spent) = (0, Duration::ZERO);
    let (mut first, mut halfway, mut last) = (None, None, 0);
    while passes < 2 || spent < time {
        let start = Instant::now();
        for (name, play, steps) in &mut chosen {
            let cast = random_cast(&mut rng, most_threads);
            // A panic and the watchdog both report the thread's name.
            let named = thread::Builder::new().name(format!("{name}, pass {passes}, {cast:?}"));
            *steps += thread::scope(|scope| {
                let round = named.spawn_scoped(scope, || {
                    let _watchdog = watchdog();
                    play(cast, &mut rng)
                });
                round.expect("cannot start a thread").join().unwrap()
            });
        }
        passes += 1;
        spent += start.elapsed().min(LONGEST_PASS);
        last = process_live_bytes();
        let growth = last - *first.get_or_insert(last);
        assert!(
            growth <= MEMORY_SLACK,
            "the heap grew by {growth} bytes in {passes} passes"
        );
        if spent >= time / 2 {
            halfway.get_or_insert(last);
        }
    }

    let total: usize = chosen.iter().map(|(_, _, steps)| steps).sum();
    println!("{} rounds, {total} steps completed", passes * chosen.len());
    for (name, _, steps) in &chosen {
        println!("  {name:18} {steps:10}");
    }
    for event in Event::ALL {
        println!("{:20} {:10}", format!("{event:?}"), event.count());
        if event.count() == 0 {
            let is_possible = !matches!(event, Event::Signal) || cfg!(target_os = "linux");
            let is_expected = is_possible && filters.is_empty() && total >= ENOUGH_STEPS;
            assert!(
                !is_expected,
                "{event:?} never happened, so it was not checked"
            );
            not_run(&format!("{event:?} never happened"));
        }
    }
    let [first, halfway, last] = [first, halfway, Some(last)].map(|b| b.unwrap_or(last) / 1024);
    println!("heap in KiB: {first} after one pass, {halfway} halfway, {last} at the end");
}
