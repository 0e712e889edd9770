//! The reader bias: when it comes and goes, and that no form can tell.

use std::{
    mem,
    pin::pin,
    sync::{Arc, Barrier},
    thread,
};

use sync_rw::{
    OwnedRwLockReadGuard, ReadMostlyLock, ReentrantRwLock, RwLock, RwLockReadGuard, WaitError,
    block_on,
};
use testkit::{
    CountingWaker, Rng, across_thread_exit, assert_panics, in_own_process, poll_once, scaled,
    wait_until, watchdog,
};

use crate::{BRIEF, NEVER, cancelled};

/// More than any lock needs to become biased.
const MANY: usize = 6000;

fn biased() -> Arc<RwLock<usize>> {
    let lock = Arc::new(RwLock::new(0));
    assert!(lock.bias_now());
    lock
}

/// Each way to read, by name.
type Read = for<'a> fn(&'a Arc<RwLock<usize>>) -> Box<dyn Send + 'a>;
const READS: [(&str, Read); 10] = [
    ("block", |lock| Box::new(lock.read())),
    ("try", |lock| Box::new(lock.try_read().unwrap())),
    ("within", |lock| Box::new(lock.read_within(NEVER).unwrap())),
    ("async", |lock| Box::new(block_on(lock.read_async()))),
    ("owned", |lock| Box::new(lock.read_owned())),
    ("try owned", |lock| Box::new(lock.try_read_owned().unwrap())),
    ("owned within", |lock| {
        Box::new(lock.read_owned_within(NEVER).unwrap())
    }),
    ("owned async", |lock| {
        Box::new(block_on(lock.read_owned_async()))
    }),
    ("mapped", |lock| {
        Box::new(RwLockReadGuard::map(lock.read(), |all| all))
    }),
    ("owned mapped", |lock| {
        Box::new(OwnedRwLockReadGuard::map(lock.read_owned(), |all| all))
    }),
];

/// Each way to wait for the lock alone, and write.
const WRITES: [fn(&Arc<RwLock<usize>>); 7] = [
    |lock| *lock.write() += 1,
    |lock| *lock.write_within(NEVER).unwrap() += 1,
    |lock| *block_on(lock.write_async()) += 1,
    |lock| *lock.write_owned() += 1,
    |lock| *lock.upgradable_read().upgrade() += 1,
    |lock| *block_on(lock.upgradable_read().upgrade_async()) += 1,
    |lock| lock.upgradable_read().with_upgraded(|count| *count += 1),
];

#[test]
fn reads_in_any_form_bias_a_lock_and_a_write_ends_that() {
    for (name, read) in READS {
        let lock = Arc::new(RwLock::new(0));
        (0..MANY).for_each(|_| drop(read(&lock)));
        assert!(lock.is_biased(), "{name}");
        assert!(lock.try_write().is_some() && !lock.is_biased(), "{name}");
    }
    let (reentrant, mostly) = (ReentrantRwLock::new(()), ReadMostlyLock::new(()));
    (0..MANY).for_each(|_| drop(reentrant.read()));
    (0..MANY / 30).for_each(|_| drop(mostly.read()));
    assert!(reentrant.is_biased() && mostly.is_biased());
}

#[test]
fn reads_that_overlap_bias_a_lock_sooner() {
    let (alone, shared) = (RwLock::new(()), RwLock::new(()));
    (0..MANY / 10).for_each(|_| drop(alone.read()));
    let _other = shared.read();
    (0..MANY / 10).for_each(|_| drop(shared.read()));
    assert!(!alone.is_biased() && shared.is_biased());
}

#[test]
fn writes_keep_only_their_own_lock_unbiased() {
    let (read, written) = (RwLock::new(()), RwLock::new(()));
    for _ in 0..MANY / 10 {
        drop(written.write());
        (0..10).for_each(|_| drop((read.read(), written.read())));
        assert!(!written.is_biased());
    }
    assert!(read.is_biased());
}

#[test]
#[cfg_attr(miri, ignore = "it takes millions of reads")]
fn few_of_many_locks_that_are_each_seldom_read_become_biased() {
    let locks: Vec<_> = (0..1500).map(|_| RwLock::new(())).collect();
    let mut rng = Rng::new(1);
    // Each is sampled about ten times, which would bias most. By chance some are sampled in a row.
    (0..locks.len() * 2500).for_each(|_| drop(locks[rng.below(locks.len())].read()));
    let biased = locks.iter().filter(|lock| lock.is_biased()).count();
    assert!(biased < locks.len() / 10, "{biased}");
}

#[test]
fn every_writer_waits_for_every_reader_wherever_its_guard_is_dropped() {
    let _watchdog = watchdog();
    for ((name, read), write) in READS
        .into_iter()
        .flat_map(|read| WRITES.map(|write| (read, write)))
    {
        for moves in [false, true] {
            let lock = biased();
            let guard = read(&lock);
            thread::scope(|scope| {
                scope.spawn(|| write(&lock));
                wait_until(|| lock.waiting_writers() == 1);
                assert!(lock.try_read().is_none() && !lock.bias_now(), "{name}");
                match moves {
                    true => drop(scope.spawn(|| drop(guard))),
                    false => drop(guard),
                }
            });
            assert_eq!(lock.try_write().as_deref(), Some(&1), "{name}");
        }
    }
}

#[test]
fn a_writer_that_gives_up_takes_nothing() {
    let _watchdog = watchdog();
    let quitters: [fn(&RwLock<usize>); 7] = [
        |lock| assert!(lock.try_write().is_none()),
        |lock| assert_eq!(lock.write_within(BRIEF).err(), Some(WaitError::TimedOut)),
        |lock| {
            assert_eq!(
                lock.write_within(&cancelled()).err(),
                Some(WaitError::Cancelled)
            )
        },
        |lock| assert!(poll_once(pin!(lock.write_async())).is_pending()),
        |lock| assert!(lock.upgradable_read().try_upgrade().is_err()),
        |lock| assert!(lock.upgradable_read().upgrade_within(BRIEF).is_err()),
        |lock| assert!(poll_once(pin!(lock.upgradable_read().upgrade_async())).is_pending()),
    ];
    for quit in quitters {
        for reopens in [false, true] {
            let lock = biased();
            let guard = lock.read();
            quit(&lock);
            assert!(lock.try_read().is_some() && (!reopens || lock.bias_now()));
            quit(&lock);
            drop(guard);
            assert!(lock.try_write().is_some());
        }
    }
}

#[test]
fn a_waiting_task_is_woken_by_the_last_reader_alone() {
    let lock = biased();
    let readers = [(); 3].map(|()| block_on(lock.read_async()));
    let (task, mut writer) = (CountingWaker::new(), pin!(lock.write_async()));
    assert!(task.poll(writer.as_mut()).is_pending());
    for reader in readers {
        assert_eq!(task.wakes(), 0);
        drop(reader);
    }
    assert!(task.wakes() == 1 && task.poll(writer).is_ready());
}

#[test]
fn readers_are_counted_wherever_they_are() {
    let lock = biased();
    assert!(!lock.is_locked() && lock.bias_now() && lock.reader_count() == 0);
    let mut guards = Vec::new();
    for count in 1..=6 {
        assert!(lock.bias_now());
        let elsewhere = || thread::scope(|scope| scope.spawn(|| lock.read()).join().unwrap());
        guards.push(if count % 2 == 0 {
            lock.read()
        } else {
            elsewhere()
        });
        assert_eq!(lock.reader_count(), count);
    }
    let upgradable = lock.upgradable_read();
    while let Some(guard) = guards.pop() {
        // It may fail, once a slot has outlived its reader.
        lock.bias_now();
        drop(guard);
        assert_eq!(lock.reader_count(), guards.len() + 1);
    }
    assert!(lock.bias_now() && lock.is_locked() && !lock.is_write_locked());
    let reader = upgradable.try_upgrade().ok().unwrap().downgrade();
    assert!(lock.bias_now() && lock.try_write().is_none());
    drop(reader);
    assert!(!lock.is_locked());
}

#[test]
fn more_threads_than_rows_read_at_once() {
    const THREADS: usize = scaled(150);
    let _watchdog = watchdog();
    let (lock, step) = (biased(), Barrier::new(THREADS));
    let guards: Vec<_> = thread::scope(|scope| {
        let read = || (lock.read(), step.wait()).0;
        let threads: Vec<_> = (0..THREADS).map(|_| scope.spawn(read)).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    });
    assert_eq!(lock.reader_count(), THREADS);
    for guard in guards {
        assert!(lock.try_write().is_none());
        drop(guard);
    }
    assert!(lock.try_write().is_some());
}

#[test]
fn one_thread_reads_more_locks_than_there_are_columns() {
    let locks: Vec<_> = (0..100).map(|_| biased()).collect();
    let mut guards: Vec<_> = locks.iter().map(|lock| Some(lock.read())).collect();
    for (lock, guard) in locks.iter().zip(&mut guards).rev() {
        assert!(lock.try_write().is_none() && lock.bias_now());
        *guard = None;
        assert!(lock.try_write().is_some());
    }
}

#[test]
fn a_forgotten_guard_holds_its_own_lock_wherever_that_goes_and_no_other() {
    let mut place = RwLock::new(());
    assert!(place.bias_now());
    mem::forget(place.read());
    let moved = mem::replace(&mut place, RwLock::new(()));
    assert!(place.bias_now() && place.try_write().is_some());
    assert!(moved.try_write().is_none() && moved.reader_count() == 1);
    for _ in 0..2 {
        assert!(place.bias_now() && place.try_write().is_some() && place.bias_now());
        mem::forget(place.read());
        place = RwLock::new(());
    }
}

#[test]
#[cfg_attr(miri, ignore = "it takes a process of its own")]
fn locks_beyond_the_last_lease_work_unbiased_until_one_is_free() {
    in_own_process(|| {
        let next = || Some(RwLock::new(())).filter(RwLock::bias_now);
        let locks: Vec<_> = std::iter::from_fn(next).take(1 << 16).collect();
        assert!((1000..1 << 16).contains(&locks.len()));
        let spare = RwLock::new(());
        assert!(!spare.bias_now() && spare.try_write().is_some());
        drop(locks[7].write());
        assert!(spare.bias_now() && next().is_none());
    });
}

#[test]
fn a_poisoned_lock_is_not_biased() {
    let lock = biased();
    assert_panics("oops", || {
        let _guard = lock.write();
        panic!("oops");
    });
    assert!(!lock.bias_now() && lock.is_poisoned());
    drop(lock.write_ignoring_poison());
    assert_panics("RwLock is poisoned", || lock.read());
    lock.clear_poison();
    assert!(lock.bias_now());
    lock.clear_poison();
    assert!(lock.is_biased() && !lock.is_poisoned());
}

#[test]
fn an_interlude_lets_a_writer_in() {
    let lock = biased();
    let mut guard = lock.read();
    RwLockReadGuard::unlocked(&mut guard, || {
        *lock.try_write().unwrap() += 1;
        assert!(lock.bias_now());
    });
    assert!(*guard == 1 && lock.try_write().is_none());
    guard.unlock_fair();
    assert!(lock.try_write().is_some());
}

#[test]
fn slots_work_in_a_thread_locals_destructor() {
    let _watchdog = watchdog();
    let lock = biased();
    across_thread_exit(|| {
        let (lock, guard) = (Arc::clone(&lock), lock.read_owned());
        move || {
            drop(guard);
            // Without native thread-locals the thread has lost its row, as if the guard had moved.
            assert!(lock.is_biased() || (!cfg!(target_os = "linux") && lock.bias_now()));
            let _guard = lock.read();
            assert!(lock.is_biased() && lock.try_write().is_none());
        }
    });
    assert!(lock.try_write().is_some());
}
