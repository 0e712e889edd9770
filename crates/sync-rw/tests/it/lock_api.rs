//! The `lock_api` traits.

use std::{
    thread,
    time::{Duration, Instant},
};

use sync_rw::lock_api::{
    RwLock, RwLockReadGuard as Read, RwLockUpgradableReadGuard as Upgradable,
    RwLockWriteGuard as Write,
};
use testkit::{assert_panics, wait_until, watchdog};

use crate::{BRIEF, NEVER};

static_assertions::assert_impl_all!(Write<'static, u8>: Send, Sync);

fn admits<T>(lock: &RwLock<T>) -> (bool, bool, bool) {
    let read = lock.try_read().is_some();
    let upgradable = lock.try_upgradable_read().is_some();
    (read, upgradable, lock.try_write().is_some())
}

#[test]
fn modes_change_as_in_parking_lot() {
    let lock = RwLock::new(());
    let guard = Upgradable::upgrade(lock.upgradable_read());
    assert_eq!(
        (admits(&lock), lock.is_locked_exclusive()),
        ((false, false, false), true)
    );
    let guard = Write::downgrade_to_upgradable(guard);
    assert_eq!(
        (admits(&lock), lock.is_locked_exclusive()),
        ((true, false, false), false)
    );
    let guard = Write::downgrade(Upgradable::try_upgrade(guard).unwrap());
    assert_eq!(
        (admits(&lock), lock.is_locked()),
        ((true, true, false), true)
    );
    drop(guard);
    let guard = Upgradable::downgrade(lock.upgradable_read());
    assert_eq!(admits(&lock), (true, true, false));
    Read::unlock_fair(guard);
    Upgradable::unlock_fair(lock.upgradable_read());
    assert_eq!(
        (admits(&lock), lock.is_locked()),
        ((true, true, true), false)
    );
}

#[test]
fn timed_forms_wait_out_their_time_and_take_their_own_mode() {
    let _watchdog = watchdog();
    let lock = RwLock::new(());
    let (start, soon) = (Instant::now(), || Instant::now() + BRIEF);
    let writer = lock.try_write_for(Duration::MAX).unwrap();
    assert!(lock.try_read_for(BRIEF).is_none() && lock.try_read_until(soon()).is_none());
    drop(writer);

    let upgradable = lock.try_upgradable_read_until(start + NEVER).unwrap();
    assert!(
        lock.try_upgradable_read_for(BRIEF).is_none()
            && lock.try_upgradable_read_until(soon()).is_none()
    );
    assert!(lock.try_write_for(BRIEF).is_none() && lock.try_write_until(soon()).is_none());
    let readers = (
        lock.try_read_for(NEVER).unwrap(),
        lock.try_read_until(start).unwrap(),
    );
    let upgradable = Upgradable::try_upgrade_for(upgradable, BRIEF).unwrap_err();
    let upgradable = Upgradable::try_upgrade_until(upgradable, soon()).unwrap_err();
    assert!(start.elapsed() >= BRIEF * 8);
    drop(readers);
    let _writer = Upgradable::try_upgrade_for(upgradable, NEVER).unwrap();
    assert!(lock.is_locked_exclusive());
}

#[test]
fn a_bump_gives_the_waiter_its_turn() {
    let _watchdog = watchdog();
    let lock = RwLock::new(0);
    let await_waiter = || wait_until(|| sync_primitives::wait_queue::waiters_on(&lock) == 1);
    thread::scope(|scope| {
        let mut writer = lock.write();
        scope.spawn(|| *lock.write() = 1);
        await_waiter();
        Write::bump(&mut writer);
        assert_eq!(*writer, 1);

        let mut reader = Write::downgrade(writer);
        scope.spawn(|| *lock.write() = 2);
        await_waiter();
        Read::bump(&mut reader);
        assert_eq!(*reader, 2);
    });
}

#[test]
fn readers_pass_a_writer_only_while_an_upgradable_reader_is_in_and_not_upgrading() {
    let _watchdog = watchdog();
    let lock = RwLock::new(());
    let await_waiters =
        |count| wait_until(|| sync_primitives::wait_queue::waiters_on(&lock) == count);
    thread::scope(|scope| {
        let upgradable = lock.upgradable_read();
        scope.spawn(|| drop(lock.write()));
        await_waiters(1);
        let _readers = [
            lock.try_read().unwrap(),
            lock.try_read_for(BRIEF).unwrap(),
            lock.read(),
        ];
        scope.spawn(|| drop(Upgradable::upgrade(upgradable)));
        await_waiters(2);
        assert!(lock.try_read().is_none());
    });
    thread::scope(|scope| {
        let (upgradable, _reader) = (lock.upgradable_read(), lock.read());
        scope.spawn(|| drop(lock.write()));
        await_waiters(1);
        drop(upgradable);
        assert!(lock.try_read().is_none());
    });
}

fn bias<T>(lock: &RwLock<T>) {
    // SAFETY: nothing is unlocked through it.
    let raw = unsafe { lock.raw() };
    assert!((0..6000).any(|_| (drop(lock.read()), raw.is_biased()).1));
}

#[test]
fn a_biased_lock_admits_the_same() {
    let lock = RwLock::new(());
    bias(&lock);
    let guard = lock.read();
    assert!(lock.is_locked() && !lock.is_locked_exclusive());
    bias(&lock);
    assert_eq!(admits(&lock), (true, true, false));
    bias(&lock);
    let upgradable = Upgradable::try_upgrade_for(lock.upgradable_read(), BRIEF).unwrap_err();
    bias(&lock);
    Read::unlock_fair(guard);
    drop(Upgradable::try_upgrade(upgradable).unwrap());
    bias(&lock);
    assert!(!lock.is_locked());
}

#[test]
fn a_hold_without_a_guard_moves_with_its_biased_lock_and_ends_on_any_thread() {
    use lock_api::{GuardSend, RawRwLock};

    let lock = RwLock::new(());
    bias(&lock);
    std::mem::forget(lock.read());
    let lock = Box::new(lock);
    // SAFETY: it ends the hold whose guard was forgotten.
    let unlock = || unsafe { lock.raw().unlock_shared(GuardSend::new()) };
    assert!(lock.try_write().is_none());
    bias(&lock);
    let other = lock.read();
    thread::scope(|scope| drop(scope.spawn(unlock)));
    assert!(lock.try_write().is_none());
    drop(other);
    assert!(lock.try_write().is_some());
}

#[test]
fn a_panic_does_not_poison() {
    let lock = RwLock::new(0);
    assert_panics("oops", || {
        let mut writer = lock.write();
        *writer = 1;
        panic!("oops");
    });
    assert_eq!(*lock.read(), 1);
}

#[cfg(feature = "diagnostics")]
#[test]
fn diagnostics_follow_every_change_of_mode_and_name_the_callers_lines() {
    use sync_rw::diagnostics::{Access, deadlocks, statistics};

    static LOCK: RwLock<()> = RwLock::new(());
    testkit::in_own_process(|| {
        let readers = [LOCK.read(), LOCK.try_read().unwrap()];
        std::thread::spawn(move || drop(readers)).join().unwrap();
        let line = line!() + 2;
        std::thread::spawn(|| {
            let writer = Upgradable::upgrade(LOCK.upgradable_read());
            let upgradable = Write::downgrade_to_upgradable(writer);
            let _reader = Upgradable::downgrade(upgradable);
            let _writer = LOCK.write();
        });
        testkit::wait_until(|| !deadlocks().is_empty());
        let [deadlock] = deadlocks().try_into().unwrap();
        let [link] = deadlock.links() else {
            panic!("{deadlock}")
        };
        let seen = [link.holds.unwrap(), link.waits_for]
            .map(|call| (call.place().file(), call.place().line(), call.access()));
        let expected = [
            (file!(), line, Access::Shared),
            (file!(), line + 3, Access::Exclusive),
        ];
        assert_eq!(seen, expected);
        let [row] = <[_; 1]>::try_from(statistics().sites().to_vec()).unwrap();
        assert!(row.is_first_use && row.acquisitions == 4);
    });
}
