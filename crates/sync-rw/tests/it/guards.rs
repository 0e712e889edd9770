//! `RwLock`'s guards, poisoning, limits and formatting.

use std::{mem, sync::Arc, thread, time::Duration};

use sync_rw::{
    MappedRwLockWriteGuard, OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLock, RwLockReadGuard,
    RwLockWriteGuard, WaitError, block_on,
};
use testkit::{Drops, assert_panics, watchdog};

use crate::NEVER;

#[test]
fn each_mode_excludes_what_it_should() {
    let lock = Arc::new(RwLock::new(()));
    let admits = || {
        let read = lock.try_read_owned().is_some();
        let upgradable = lock.try_upgradable_read_owned().is_some();
        (read, upgradable, lock.try_write_owned().is_some())
    };
    let holding = |_guard: &dyn Send| admits();
    assert_eq!(holding(&lock.read_owned()), (true, true, false));
    assert_eq!(holding(&lock.read_owned_within(NEVER)), (true, true, false));
    assert_eq!(
        holding(&block_on(lock.read_owned_async())),
        (true, true, false)
    );
    assert_eq!(holding(&lock.upgradable_read_owned()), (true, false, false));
    assert_eq!(
        holding(&lock.upgradable_read_owned_within(NEVER)),
        (true, false, false)
    );
    assert_eq!(
        holding(&block_on(lock.upgradable_read_owned_async())),
        (true, false, false)
    );
    assert_eq!(holding(&lock.write_owned()), (false, false, false));
    assert_eq!(
        holding(&lock.write_owned_within(NEVER)),
        (false, false, false)
    );
    assert_eq!(
        holding(&block_on(lock.write_owned_async())),
        (false, false, false)
    );
    assert_eq!(
        holding(&lock.write_owned().downgrade()),
        (true, true, false)
    );
    assert_eq!(
        holding(&lock.write_owned().downgrade_to_upgradable()),
        (true, false, false)
    );
    assert_eq!(
        holding(&lock.upgradable_read_owned().downgrade()),
        (true, true, false)
    );
    assert_eq!(
        holding(&block_on(lock.upgradable_read_owned().upgrade_async())),
        (false, false, false)
    );
    assert_eq!(
        (admits(), Arc::strong_count(&lock)),
        ((true, true, true), 1)
    );
}

#[test]
fn an_owned_guard_keeps_the_data_alive_through_every_change() {
    let drops = Drops::new();
    let lock = Arc::new(RwLock::new((drops.item(1), 2)));
    let future = lock.upgradable_read_owned_async();
    drop(lock);
    let reader = block_on(future).upgrade().downgrade();
    let part = OwnedRwLockReadGuard::map(reader, |pair| &pair.1);
    assert_eq!((*part, drops.live()), (2, 1));
    thread::spawn(move || drop(part)).join().unwrap();
    drops.assert_all_dropped();
}

#[test]
fn mapped_guards_hold_the_lock_and_hand_back_a_miss() {
    let lock: &RwLock<[(u8, u8)]> = &RwLock::new([(1, 2)]);
    let whole = RwLockWriteGuard::try_map(lock.write(), |list| list.get_mut(1)).unwrap_err();
    let pair = RwLockWriteGuard::try_map(whole, |list| list.get_mut(0)).unwrap();
    let mut second = MappedRwLockWriteGuard::map(pair, |pair| &mut pair.1);
    *second = 3;
    assert!(lock.is_write_locked());
    drop(second);
    let second = RwLockReadGuard::map(lock.read(), |list| &list[0].1);
    assert_eq!((second.to_string().as_str(), lock.reader_count()), ("3", 1));
    drop(second);
    assert_panics("no part", || {
        RwLockReadGuard::map(lock.read(), |_| -> &u8 { panic!("no part") })
    });
    assert!(!lock.is_locked());
}

#[test]
fn poison_fails_each_async_form_where_it_is_awaited() {
    let (lock, read_mostly) = (Arc::new(RwLock::new(0)), sync_rw::ReadMostlyLock::new(0));
    assert_panics("oops", || {
        let _guards = (lock.write(), read_mostly.write());
        panic!("oops");
    });
    macro_rules! check {
        ($lock:ident: $($form:ident),*) => {$(
            let task = async { drop($lock.$form().await) };
            testkit::assert_blames_caller("poisoned", || testkit::poll_once(std::pin::pin!(task)));
            drop($lock.write_ignoring_poison());
        )*};
    }
    let _watchdog = testkit::watchdog();
    check!(lock: read_async, upgradable_read_async, write_async);
    check!(lock: read_owned_async, upgradable_read_owned_async, write_owned_async);
    check!(read_mostly: read_async, write_async);
}

#[test]
fn only_a_writers_panic_poisons() {
    let _watchdog = watchdog();
    let lock = Arc::new(RwLock::new(0));
    let panic_holding = |guard: Box<dyn Send + '_>| {
        assert_panics("oops", move || {
            let _guard = guard;
            panic!("oops");
        });
        lock.is_poisoned()
    };
    assert!(!panic_holding(Box::new(lock.read())));
    assert!(!panic_holding(Box::new(lock.upgradable_read())));
    assert!(!panic_holding(Box::new(lock.write().downgrade())));
    assert!(panic_holding(Box::new(lock.upgradable_read().upgrade())));
    lock.clear_poison();
    assert!(panic_holding(Box::new(OwnedRwLockWriteGuard::map(
        lock.write_owned(),
        |n| n
    ))));

    let message = "RwLock is poisoned";
    assert_panics(message, || lock.read());
    assert_panics(message, || lock.try_write());
    assert_panics(message, || lock.upgradable_read_within(NEVER));
    assert_panics(message, || block_on(lock.read_async()));
    assert_panics(message, || block_on(lock.write_owned_async()));
    assert_eq!(format!("{lock:?}"), "RwLock { data: 0, poisoned: true }");
    assert!(!lock.is_locked());
    *lock.write_ignoring_poison() = 1;
    lock.clear_poison();
    assert_eq!(*lock.read(), 1);
}

#[test]
#[cfg_attr(miri, ignore = "takes 2^24 reads")]
fn one_reader_too_many_is_refused() {
    const MAX: usize = RwLock::<()>::MAX_READERS;
    const { assert!(MAX >= 1 << 20) };

    let lock = std::sync::Arc::new(RwLock::new(()));
    let last = lock.read();
    (1..MAX).for_each(|_| mem::forget(lock.try_read()));
    let words = "too many readers";
    testkit::assert_blames_caller(words, || lock.read());
    testkit::assert_blames_caller(words, || lock.try_read());
    testkit::assert_blames_caller(words, || lock.read_within(Duration::MAX));
    testkit::assert_blames_caller(words, || lock.read_owned());
    testkit::assert_blames_caller(words, || sync_rw::block_on(lock.read_async()));
    testkit::assert_blames_caller(words, || sync_rw::block_on(lock.read_owned_async()));
    assert_eq!(lock.reader_count(), MAX);
    assert_eq!(
        lock.write_within(Duration::ZERO).err(),
        Some(WaitError::TimedOut)
    );
    assert_eq!(
        format!("{lock:?}"),
        "RwLock { data: <locked>, poisoned: false }"
    );
    drop(last);
    assert!(lock.try_read().is_some());
}

#[test]
fn readers_that_were_turned_away_leave_no_trace() {
    let lock = RwLock::new(());
    let writer = lock.write();
    (0..100).for_each(|_| assert!(lock.try_read().is_none()));
    assert_eq!(lock.reader_count(), 0);
    let reader = writer.downgrade();
    assert_eq!(lock.reader_count(), 1);
    drop(reader);
    assert!(lock.try_write().is_some());
}

#[test]
fn the_data_is_reached_without_locking() {
    let mut lock = RwLock::<Vec<u8>>::default();
    lock.get_mut().push(1);
    assert_eq!(lock.into_inner(), [1]);
    assert_eq!(*RwLock::from(2).read(), 2);
}
