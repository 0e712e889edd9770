//! `ReadMostlyLock`, with its readers in slots.

use std::{pin::pin, thread};

use sync_rw::{ReadMostlyLock, WaitError, block_on};
use testkit::{CountingWaker, assert_panics, wait_until, watchdog};

use crate::BRIEF;

#[test]
fn a_writer_waits_for_every_guard_wherever_it_is_dropped() {
    let _watchdog = watchdog();
    let lock = ReadMostlyLock::new(0);
    assert!(lock.bias_now());
    let guards: Vec<_> = (0..10).map(|_| lock.read()).collect();
    thread::scope(|scope| {
        scope.spawn(|| *lock.write() = 1);
        wait_until(|| lock.waiting_writers() == 1);
        assert!(lock.try_read().is_none());
        for guard in guards.into_iter().rev() {
            scope.spawn(move || assert_eq!(*guard, 0)).join().unwrap();
        }
    });
    assert_eq!(*lock.read(), 1);
}

#[test]
fn readers_go_on_when_a_writer_gives_up() {
    let _watchdog = watchdog();
    let lock = ReadMostlyLock::new(());
    assert!(lock.bias_now());
    let reader = lock.read();
    let task = CountingWaker::new();
    let (mut writer, mut late) = (Box::pin(lock.write_async()), pin!(lock.read_async()));
    assert!(
        testkit::poll_once(writer.as_mut()).is_pending() && task.poll(late.as_mut()).is_pending()
    );
    drop(writer);
    assert!(task.wakes() > 0 && task.poll(late).is_ready());

    assert!(lock.bias_now());
    assert_eq!(lock.write_within(BRIEF).err(), Some(WaitError::TimedOut));
    drop(reader);
    assert!(lock.try_write().is_some());
}

#[test]
fn a_neglected_writer_holds_up_no_reader() {
    let _watchdog = watchdog();
    let lock = ReadMostlyLock::new(());
    assert!(lock.bias_now());
    let reader = lock.read();
    let mut writer = pin!(lock.write_async());
    assert!(testkit::poll_once(writer.as_mut()).is_pending());
    drop(reader);
    drop(lock.read());
    drop(block_on(writer));
}

#[test]
fn a_writers_panic_poisons_however_many_reads_follow() {
    let lock = ReadMostlyLock::new(0);
    assert_panics("oops", || {
        let _guard = lock.write();
        panic!("oops");
    });
    for _ in 0..400 {
        assert_eq!(
            format!("{lock:?}"),
            "ReadMostlyLock { data: 0, poisoned: true }"
        );
    }
    assert_panics("ReadMostlyLock is poisoned", || lock.read());
    assert_panics("ReadMostlyLock is poisoned", || {
        block_on(lock.write_async())
    });
    let mut writer = lock.write_ignoring_poison();
    *writer = 1;
    lock.clear_poison();
    let reader = writer.downgrade();
    assert!(lock.try_write().is_none());
    assert_eq!(*reader + *lock.read(), 2);
}
