//! Who gets an `RwLock` next. The parties are futures that are polled by hand, so the order is exact.

use std::{
    pin::{Pin, pin},
    sync::Barrier,
    task::Poll,
    thread,
    time::Duration,
};

use sync_rw::{CancellationToken, RwLock, WaitError, block_on};
use testkit::{CountingWaker, poll_once, wait_until, watchdog};

use crate::{BRIEF, NEVER, cancelled};

/// A task that is waiting.
struct Queued<F>(Pin<Box<F>>, CountingWaker);

#[track_caller]
fn queue<F: Future>(future: F) -> Queued<F> {
    let mut task = Queued(Box::pin(future), CountingWaker::new());
    task.assert_waits();
    task
}

impl<F: Future> Queued<F> {
    #[track_caller]
    fn assert_waits(&mut self) {
        assert!(self.1.poll(self.0.as_mut()).is_pending(), "it got in");
    }

    #[track_caller]
    fn enter(mut self) -> F::Output {
        assert!(self.1.wakes() > 0, "it was not woken");
        let Poll::Ready(output) = self.1.poll(self.0.as_mut()) else {
            panic!("it was kept out")
        };
        output
    }
}

#[test]
fn a_waiting_writer_stops_new_readers() {
    let lock = RwLock::new(());
    let reader = lock.read();
    let writer = queue(lock.write_async());
    assert!(lock.try_read().is_none() && lock.try_upgradable_read().is_none());
    let mut late = queue(lock.read_async());
    assert_eq!(
        (
            lock.reader_count(),
            lock.waiting_readers(),
            lock.waiting_writers()
        ),
        (1, 1, 1)
    );
    drop(reader);
    let writer = writer.enter();
    late.assert_waits();
    drop(writer);
    drop(late.enter());
    assert!(!lock.is_locked());
}

#[test]
fn a_leaving_writer_admits_all_readers_before_the_next_writer() {
    let lock = RwLock::new(());
    let first = lock.write();
    let early = queue(lock.read_async());
    let mut second = queue(lock.write_async());
    let (late, upgradable) = (
        queue(lock.read_async()),
        queue(lock.upgradable_read_async()),
    );
    drop(first);
    let readers = (early.enter(), late.enter(), upgradable.enter());
    second.assert_waits();
    assert_eq!(lock.reader_count(), 3);
    assert!(
        lock.try_read().is_none(),
        "the second writer stops newcomers"
    );
    drop(readers);
    drop(second.enter());
}

#[test]
fn a_writer_stops_new_readers_while_woken_ones_are_on_their_way() {
    let lock = RwLock::new(());
    let first = lock.write();
    let _slow = queue(lock.read_async());
    drop(first);
    let _reader = lock.read();
    let _writer = queue(lock.write_async());
    assert!(lock.try_read().is_none());
}

#[test]
fn readers_enter_when_the_writer_before_them_gives_up() {
    let _watchdog = watchdog();
    let (lock, token) = (RwLock::new(()), CancellationToken::new());
    let _reader = lock.read();

    let writer = queue(lock.write_async());
    let late = queue(lock.read_async());
    drop(writer);
    drop(late.enter());

    thread::scope(|scope| {
        let writer = scope.spawn(|| lock.write_within(&token).err());
        wait_until(|| lock.waiting_writers() == 1);
        scope.spawn(|| drop(lock.read()));
        wait_until(|| lock.waiting_readers() == 1);
        token.cancel();
        assert_eq!(writer.join().unwrap(), Some(WaitError::Cancelled));
    });

    assert_eq!(lock.write_within(BRIEF).err(), Some(WaitError::TimedOut));
    assert!(lock.try_read().is_some());
}

#[test]
fn a_waiting_upgradable_reader_stops_no_plain_one() {
    let lock = RwLock::new(());
    let first = lock.upgradable_read();
    let second = queue(lock.upgradable_read_async());
    assert!(lock.try_read().is_some());
    let first = first.downgrade();
    let _second = second.enter();
    assert_eq!(lock.reader_count(), 2);
    drop(first);
}

#[test]
fn a_queued_writer_never_slips_between_modes() {
    let _watchdog = watchdog();
    let lock = RwLock::new(0);
    thread::scope(|scope| {
        let mut reader = lock.upgradable_read();
        scope.spawn(|| *lock.write() = -1);
        wait_until(|| lock.waiting_writers() == 1);
        for round in 0..testkit::scaled(2000) as i32 {
            let mut writer = reader.upgrade();
            assert_eq!(*writer, round);
            *writer += 1;
            reader = writer.downgrade_to_upgradable();
        }
        assert!(*reader.upgrade().downgrade() > 0);
    });
    assert_eq!(lock.into_inner(), -1);
}

#[test]
fn a_downgrade_admits_the_waiting_readers() {
    let _watchdog = watchdog();
    let (lock, all_in) = (RwLock::new(0), Barrier::new(4));
    thread::scope(|scope| {
        let mut writer = lock.write();
        for _ in 0..3 {
            scope.spawn(|| {
                let reader = lock.read();
                all_in.wait();
                assert_eq!(*reader, 1);
            });
        }
        wait_until(|| lock.waiting_readers() == 3);
        *writer = 1;
        let _reader = writer.downgrade();
        all_in.wait();
    });
}

#[test]
fn an_upgrade_stops_new_readers_and_goes_before_writers() {
    let lock = RwLock::new(());
    let (reader, upgradable) = (lock.read(), lock.upgradable_read());
    let mut writer = queue(lock.write_async());
    let upgrade = queue(upgradable.upgrade_async());
    assert_eq!(lock.waiting_writers(), 2);
    assert!(lock.try_read().is_none());
    drop(reader);
    writer.assert_waits();
    drop(upgrade.enter());
    drop(writer.enter());
}

#[test]
fn an_upgrade_that_fails_hands_the_guard_back() {
    let _watchdog = watchdog();
    let (lock, token) = (RwLock::new(1), CancellationToken::new());
    let reader = lock.read();
    let guard = lock.upgradable_read().try_upgrade().unwrap_err();
    let (guard, error) = guard.upgrade_within(BRIEF).unwrap_err();
    assert_eq!(error, WaitError::TimedOut);
    let (guard, error) = block_on(guard.upgrade_within_async(BRIEF)).unwrap_err();
    assert_eq!(error, WaitError::TimedOut);

    let upgrade = queue(guard.upgrade_within_async(&token));
    let late = queue(lock.read_async());
    token.cancel();
    let (guard, error) = upgrade.enter().unwrap_err();
    assert_eq!(error, WaitError::Cancelled);
    drop((late.enter(), reader));

    let (guard, error) = guard.upgrade_within(&cancelled()).unwrap_err();
    assert_eq!(
        error,
        WaitError::Cancelled,
        "even though it could have succeeded"
    );
    assert!(lock.try_upgradable_read().is_none(), "it is still held");
    *guard.upgrade_within(NEVER).unwrap() += 1;
    assert_eq!(*lock.read(), 2);
}

#[test]
fn a_dropped_upgrade_releases_the_lock() {
    let lock = RwLock::new(());
    let _reader = lock.read();
    let upgrade = queue(lock.upgradable_read().upgrade_async());
    let (late, next) = (
        queue(lock.read_async()),
        queue(lock.upgradable_read_async()),
    );
    drop(upgrade);
    drop((late.enter(), next.enter()));
}

#[test]
fn a_neglected_future_holds_up_no_other_kind() {
    let _watchdog = watchdog();
    let lock = RwLock::new(());

    let reader = lock.read();
    let writer = queue(lock.write_async());
    drop(reader);
    drop((lock.read(), lock.upgradable_read()));
    drop(writer.enter());

    let writer = lock.write();
    let readers = (
        queue(lock.read_async()),
        queue(lock.upgradable_read_async()),
    );
    let next = queue(lock.write_async());
    drop(writer);
    wait_until(|| next.1.wakes() > 0);
    drop(next.enter());
    drop((readers.0.enter(), readers.1.enter()));

    let reader = lock.read();
    let upgrade = queue(lock.upgradable_read().upgrade_async());
    drop(reader);
    wait_until(|| lock.try_read().is_some());
    drop(upgrade.enter());
}

#[test]
fn upgraders_that_take_turns_do_not_starve_a_writer() {
    let lock = RwLock::new(());
    let mut holder = lock.upgradable_read();
    let mut writer = pin!(lock.write_async());
    assert!(poll_once(writer.as_mut()).is_pending());
    for _ in 0..200 {
        let mut next = pin!(lock.upgradable_read_async());
        assert!(poll_once(next.as_mut()).is_pending());
        thread::sleep(Duration::from_millis(1));
        drop(holder.upgrade());
        if poll_once(writer.as_mut()).is_ready() {
            return;
        }
        holder = block_on(next);
    }
    panic!("the writer starved");
}

/// A thread whose calls came fast reads the clock only now and then. That must not outlast the rush.
#[test]
fn one_upgrader_at_most_follows_another_past_an_overdue_writer() {
    let _watchdog = watchdog();
    for rush in [0, 1000, 1021, 1042] {
        let lock = RwLock::new(());
        let first = lock.upgradable_read();
        let writer = queue(lock.write_async());
        let second = queue(lock.upgradable_read_async());
        (0..testkit::scaled(rush)).for_each(|_| _ = sync_primitives::wait_queue::audit_due());
        thread::sleep(Duration::from_millis(1));
        drop(first.upgrade());
        let second = second.enter();
        let _third = queue(lock.upgradable_read_async());
        drop(second.upgrade());
        drop(writer.enter());
    }
}

#[test]
fn unlock_fair_lets_no_newcomer_in_first() {
    let lock = RwLock::new(());
    // Newcomers rightly get in if this thread is held up for long.
    let assert_kept =
        |got_in: bool| assert!(!got_in || lock.waiting_readers() + lock.waiting_writers() == 0);

    let writer = lock.write();
    let reader = queue(lock.read_async());
    writer.unlock_fair();
    assert_kept(lock.try_write().is_some());
    drop(reader.enter());

    let writer = lock.write();
    let next = queue(lock.write_async());
    writer.unlock_fair();
    assert_kept(lock.try_write().is_some() || lock.try_read().is_some());
    drop(next.enter());
    assert!(lock.try_write().is_some());
}

#[test]
fn an_upgradable_reader_gets_past_a_neglected_writer_once_its_rival_has_left() {
    let _watchdog = watchdog();
    static LOCK: RwLock<()> = RwLock::new(());
    let (_reader, rival) = (LOCK.read(), LOCK.upgradable_read());
    let mut writer = std::pin::pin!(LOCK.write_async());
    assert!(testkit::poll_once(writer.as_mut()).is_pending());
    let next = thread::spawn(|| drop(LOCK.upgradable_read()));
    testkit::wait_until(|| LOCK.waiting_readers() == 1);
    drop(rival);
    testkit::wait_until(|| next.is_finished());
}

/// The same state, reached in another order, which is watched.
#[test]
fn an_upgradable_reader_gets_past_a_neglected_writer() {
    let _watchdog = watchdog();
    static LOCK: RwLock<()> = RwLock::new(());
    let _reader = LOCK.read();
    let mut writer = std::pin::pin!(LOCK.write_async());
    assert!(testkit::poll_once(writer.as_mut()).is_pending());
    let next = thread::spawn(|| drop(LOCK.upgradable_read()));
    testkit::wait_until(|| next.is_finished());
}
