//! Every mode and form at once, with limits that fire.

use std::{
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    thread,
    time::Duration,
};

use sync_rw::{ReadMostlyLock, ReentrantRwLock, RwLock, block_on, within};
use testkit::{Rng, poll_once, scaled, wait_until, watchdog};

/// Two counts that are equal except in the middle of a write.
#[derive(Default)]
struct Pair(usize, usize);

struct Party<'a> {
    rng: Rng,
    writes: &'a AtomicUsize,
}

impl Party<'_> {
    fn limit(&mut self) -> Duration {
        Duration::from_micros(self.rng.below(300) as u64)
    }

    fn dawdle(&mut self) {
        if self.rng.one_in(200) {
            thread::sleep(self.limit());
        }
    }

    fn read(&mut self, pair: &Pair) {
        let first = *std::hint::black_box(&pair.0);
        self.dawdle();
        assert_eq!(first, std::hint::black_box(pair).1);
    }

    fn write(&mut self, pair: &mut Pair) {
        *std::hint::black_box(&mut pair.0) += 1;
        self.dawdle();
        pair.1 += 1;
        self.writes.fetch_add(1, Relaxed);
    }
}

/// Returns how many writes were made.
fn storm(step: impl Fn(&mut Party<'_>) + Sync) -> usize {
    let _watchdog = watchdog();
    let writes = AtomicUsize::new(0);
    thread::scope(|scope| {
        for seed in 0..6 {
            let (mut party, step) = (
                Party {
                    rng: Rng::new(seed),
                    writes: &writes,
                },
                &step,
            );
            scope.spawn(move || (0..scaled(4000)).for_each(|_| step(&mut party)));
        }
    });
    writes.into_inner()
}

/// One of the forms of `read` and `write`, or `$other`.
macro_rules! any_form {
    ($lock:ident, $party:ident, $other:expr) => {
        match $party.rng.below(12) {
            0 => $party.read(&$lock.read()),
            1 => $party.read(&block_on($lock.read_async())),
            2 => {
                _ = $lock
                    .read_within($party.limit())
                    .map(|pair| $party.read(&pair))
            }
            3 => $party.write(&mut $lock.write()),
            4 => {
                _ = $lock
                    .write_within($party.limit())
                    .map(|mut pair| $party.write(&mut pair))
            }
            5 => {
                _ = block_on(within($party.limit(), $lock.write_async()))
                    .map(|mut pair| $party.write(&mut pair))
            }
            6 => drop(poll_once(std::pin::pin!($lock.read_async()))),
            7 => drop(poll_once(std::pin::pin!($lock.write_async()))),
            8 => $party.read(&$lock.write().downgrade()),
            _ => $other,
        }
    };
}

#[test]
fn rwlock_loses_no_write_and_ends_free() {
    let lock = RwLock::<Pair>::default();
    let writes = storm(|party| {
        any_form!(lock, party, {
            let reader = lock.upgradable_read();
            let seen = reader.0;
            match reader.upgrade_within(party.limit()) {
                Ok(mut writer) => {
                    assert_eq!(writer.0, seen);
                    party.write(&mut writer);
                    assert_eq!(writer.downgrade_to_upgradable().0, seen + 1);
                }
                Err((reader, _)) => party.read(&reader.downgrade()),
            }
        });
    });
    assert_eq!(lock.try_write().map(|pair| pair.1), Some(writes));
}

#[test]
fn a_lock_that_is_biased_over_and_over_loses_no_write_and_ends_free() {
    let (lock, biasings) = (RwLock::<Pair>::default(), AtomicUsize::new(0));
    let passed_on = Mutex::new(None);
    let writes = storm(|party| {
        biasings.fetch_add(lock.bias_now().into(), Relaxed);
        any_form!(lock, party, {
            // Whichever thread comes by next drops it.
            *passed_on.lock().unwrap() = lock.try_read();
            party.dawdle();
            let guard = passed_on.lock().unwrap().take();
            guard.inspect(|pair| party.read(pair));
        });
    });
    assert!(biasings.into_inner() > 0);
    assert_eq!(lock.try_write().map(|pair| pair.1), Some(writes));
}

#[test]
fn read_mostly_loses_no_write_and_ends_free() {
    let lock = ReadMostlyLock::<Pair>::default();
    let writes =
        storm(|party| any_form!(lock, party, (0..20).for_each(|_| party.read(&lock.read()))));
    assert_eq!(lock.try_write().map(|pair| pair.1), Some(writes));
}

#[test]
fn reentrant_loses_no_write_and_ends_free() {
    let lock = ReentrantRwLock::<Pair>::default();
    let writes = storm(|party| {
        if party.rng.one_in(2) {
            let outer = lock.read();
            party.read(&outer);
            party.read(&lock.read());
        } else {
            let upgradable = lock.upgradable_read();
            if let Ok(writer) = lock.write_within(party.limit()) {
                party.write(&mut lock.write().borrow_mut());
                let reader = lock.read();
                drop((upgradable, writer));
                party.read(&reader);
            }
        }
    });
    assert_eq!(lock.try_write().map(|pair| pair.borrow().1), Some(writes));
}

/// More looping threads than cores, whose holds overlap or follow at once, never shut `lone` out.
fn lone_party_gets_its_turns(greedy: impl Fn(&dyn Fn()) + Sync, lone: impl Fn()) {
    let _watchdog = watchdog();
    let (is_done, turns) = (AtomicBool::new(false), AtomicUsize::new(0));
    let inside = || {
        turns.fetch_add(1, Relaxed);
        thread::sleep(Duration::from_micros(100));
    };
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    greedy(&inside);
                }
            });
        }
        for _ in 0..scaled(20) {
            let before = turns.load(Relaxed);
            wait_until(|| turns.load(Relaxed) > before + 8);
            lone();
        }
        is_done.store(true, Relaxed);
    });
}

#[test]
fn neither_side_starves_the_other() {
    macro_rules! both_ways {
        ($lock:expr) => {{
            let lock = $lock;
            lone_party_gets_its_turns(|inside| (lock.read(), inside()).1, || drop(lock.write()));
            lone_party_gets_its_turns(|inside| (lock.write(), inside()).1, || drop(lock.read()));
        }};
    }
    both_ways!(RwLock::new(()));
    both_ways!(ReentrantRwLock::new(()));
    both_ways!(ReadMostlyLock::new(()));
}
