use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use sync_primitives::futex;
use testkit::os::{ThreadProbe, assert_asleep};
use testkit::{or_not_run, scaled, wait_until, watchdog};

use crate::NEVER;

type Wait = fn(&AtomicU32, u32);

/// The untimed wait, and timed ones that must not run out.
const WAITS: [Wait; 3] = [
    futex::wait,
    |word, expected| assert!(futex::wait_until(word, expected, Instant::now() + NEVER)),
    |word, expected| assert!(futex::wait_until(word, expected, farthest_instant())),
];

fn farthest_instant() -> Instant {
    let later = |shift| Instant::now().checked_add(Duration::from_secs(u64::MAX >> shift));
    (0..64).find_map(later).unwrap()
}

#[test]
fn a_changed_word_does_not_sleep() {
    let _watchdog = watchdog();
    for wait in WAITS {
        wait(&AtomicU32::new(1), 0);
        wait(&AtomicU32::new(0), u32::MAX);
    }
}

#[test]
fn a_past_deadline_does_not_sleep() {
    let _watchdog = watchdog();
    assert!(!futex::wait_until(&AtomicU32::new(0), 0, Instant::now()));
}

#[test]
fn a_timeout_is_never_early_and_an_earlier_wake_is_not_stored() {
    let _watchdog = watchdog();
    let word = AtomicU32::new(0);
    for time in [1, 50_000, 999_999, 5_000_001].map(Duration::from_nanos) {
        futex::wake_one(&word);
        futex::wake_all(&word);
        let deadline = Instant::now() + time;
        let mut returns = 0;
        while futex::wait_until(&word, 0, deadline) {
            returns += 1;
        }
        assert!(Instant::now() >= deadline);
        assert!(returns < 100, "it spun instead of sleeping");
    }
}

#[test]
fn no_wake_is_lost_in_a_ping_pong() {
    let _watchdog = watchdog();
    let turns = 2 * scaled(300) as u32;
    for wait in WAITS {
        let word = AtomicU32::new(0);
        let play = |first: u32| {
            for turn in (first..turns).step_by(2) {
                while word.load(Relaxed) != turn {
                    wait(&word, turn.wrapping_sub(1));
                }
                word.store(turn + 1, Relaxed);
                futex::wake_one(&word);
            }
        };
        thread::scope(|scope| {
            scope.spawn(|| play(1));
            play(0);
        });
        assert_eq!(word.into_inner(), turns);
    }
}

#[test]
fn wake_all_reaches_timed_and_untimed_sleepers() {
    let _watchdog = watchdog();
    let (word, started) = (AtomicU32::new(0), AtomicUsize::new(0));
    thread::scope(|scope| {
        for wait in WAITS.repeat(3) {
            let (word, started) = (&word, &started);
            scope.spawn(move || {
                started.fetch_add(1, Relaxed);
                while word.load(Relaxed) == 0 {
                    wait(word, 0);
                }
            });
        }
        wait_until(|| started.load(Relaxed) == 3 * WAITS.len());
        word.store(1, Relaxed);
        futex::wake_all(&word);
    });
}

#[test]
fn sleepers_use_no_cpu_and_survive_a_signal() {
    let _watchdog = watchdog();
    or_not_run!(ThreadProbe::current());
    let word = Arc::new(AtomicU32::new(0));
    let start = |wait: Wait| -> (JoinHandle<()>, ThreadProbe) {
        let (word, (send, probe)) = (Arc::clone(&word), mpsc::channel());
        let thread = thread::spawn(move || {
            send.send(ThreadProbe::current().unwrap()).unwrap();
            while word.load(Relaxed) == 0 {
                wait(&word, 0);
            }
        });
        (thread, probe.recv().unwrap())
    };
    let (threads, probes): (Vec<_>, Vec<_>) = WAITS.into_iter().map(start).unzip();
    for probe in &probes {
        wait_until(|| probe.is_asleep());
        probe.interrupt().unwrap();
    }
    assert_asleep(&probes, Duration::from_millis(50));
    word.store(1, Relaxed);
    futex::wake_all(&word);
    for thread in threads {
        thread.join().unwrap();
    }
}
