//! Guards that change their hold for a while, or for a part, and their variance.

use std::{
    any::type_name_of_val,
    cell::Cell,
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
    thread,
};

use static_assertions::assert_impl_all;
use sync_rw::*;
use testkit::{assert_blames_caller, assert_panics, wait_until, watchdog};

use crate::{BRIEF, cancelled};

assert_impl_all!(RwLockReadGuard<'static, Cell<u8>>: UnwindSafe, RefUnwindSafe);
assert_impl_all!(RwLockReadGuard<'static, std::marker::PhantomPinned>: Unpin);

/// Whether a reader, an upgradable reader and a writer would get in.
fn admits(lock: &RwLock<u8>) -> [bool; 3] {
    let reader = lock.try_read().is_some();
    let upgradable = lock.try_upgradable_read().is_some();
    [reader, upgradable, lock.try_write().is_some()]
}

/// Runs `$check!` for each way to hold the whole lock, with whom that admits.
macro_rules! each_guard {
    ($check:ident) => {
        $check!(read, RwLockReadGuard, [true, true, false]);
        $check!(
            upgradable_read,
            RwLockUpgradableReadGuard,
            [true, false, false]
        );
        $check!(write, RwLockWriteGuard, [false; 3]);
        $check!(read_owned, OwnedRwLockReadGuard, [true, true, false]);
        $check!(
            upgradable_read_owned,
            OwnedRwLockUpgradableReadGuard,
            [true, false, false]
        );
        $check!(write_owned, OwnedRwLockWriteGuard, [false; 3]);
    };
}

#[test]
fn the_lock_is_free_during_the_work_and_held_as_before_however_that_ends() {
    macro_rules! check {
        ($take:ident, $guard:ident, $admits:expr) => {
            let lock = Arc::new(RwLock::new(0));
            let mut guard = lock.$take();
            $guard::unlocked(&mut guard, || *lock.write() = 1);
            assert_eq!((*guard, admits(&lock)), (1, $admits));
            assert_panics("oops", || $guard::unlocked(&mut guard, || panic!("oops")));
            assert_eq!(admits(&lock), $admits);

            let poison = || assert_panics("oops", || (lock.write(), None::<()>.expect("oops")));
            assert_blames_caller("is poisoned", || $guard::unlocked(&mut guard, poison));
            $guard::bump(&mut guard);
            lock.clear_poison();
            assert_eq!(admits(&lock), $admits);
            drop(guard);
            assert_eq!(admits(&lock), [true; 3]);
        };
    }
    let _watchdog = watchdog();
    each_guard!(check);
}

#[test]
fn a_bump_gives_a_waiting_writer_its_turn() {
    macro_rules! check {
        ($take:ident, $guard:ident, $admits:expr) => {
            let lock = Arc::new(RwLock::new(0));
            thread::scope(|scope| {
                let mut guard = lock.$take();
                scope.spawn(|| *lock.write() = 1);
                wait_until(|| lock.waiting_writers() == 1);
                $guard::bump(&mut guard);
                assert_eq!(*guard, 1, stringify!($guard));
            });
        };
    }
    let _watchdog = watchdog();
    each_guard!(check);
}

#[test]
fn with_upgraded_waits_for_readers_and_lets_no_writer_in_between() {
    let _watchdog = watchdog();
    let lock = &RwLock::new(1);
    thread::scope(|scope| {
        let (mut guard, reader) = (lock.upgradable_read(), lock.read());
        assert_eq!(guard.try_with_upgraded(|_| ()), None);
        assert_eq!(
            guard.with_upgraded_within(BRIEF, |_| ()),
            Err(WaitError::TimedOut)
        );
        assert_eq!(admits(lock), [true, false, false]);
        scope.spawn(|| *lock.write() *= 10);
        scope.spawn(move || {
            wait_until(|| lock.waiting_writers() == 2);
            drop(reader);
        });
        guard.with_upgraded(|value| {
            assert!(lock.is_write_locked());
            *value += 1;
        });
        assert_eq!(guard.try_with_upgraded(|value| *value += 1), Some(()));
        let refused = guard.with_upgraded_within(&cancelled(), |_| ());
        assert_eq!((refused, *guard), (Err(WaitError::Cancelled), 3));
    });
    assert_eq!(*lock.read(), 30);
}

#[test]
fn a_panic_while_upgraded_poisons_and_leaves_an_upgradable_reader() {
    let lock = Arc::new(RwLock::new(0));
    let mut guard = lock.upgradable_read_owned();
    assert_panics("oops", || guard.with_upgraded(|_| panic!("oops")));
    assert!(OwnedRwLockUpgradableReadGuard::rwlock(&guard).is_poisoned());
    lock.clear_poison();
    assert_eq!(admits(&lock), [true, false, false]);
    drop(guard);
    assert_eq!(admits(&lock), [true; 3]);
}

#[test]
fn downgrade_map_looks_as_the_writer_and_ends_as_a_reader() {
    macro_rules! check {
        ($take:ident, $guard:ident) => {
            let lock = Arc::new(RwLock::new(7));
            let writer = $guard::try_downgrade_map(lock.$take(), |_| None::<&u8>).unwrap_err();
            assert!($guard::rwlock(&writer).is_write_locked());
            let first = $guard::try_downgrade_map(writer, |value| Some(value)).unwrap();
            assert_eq!((*first, admits(&lock)), (7, [true, true, false]));
            drop(first);
            let second = $guard::downgrade_map(lock.$take(), |value| {
                assert!(lock.is_write_locked());
                value
            });
            assert_eq!((*second, admits(&lock)), (7, [true, true, false]));
        };
    }
    let _watchdog = watchdog();
    check!(write, RwLockWriteGuard);
    check!(write_owned, OwnedRwLockWriteGuard);
}

#[test]
fn read_guards_are_covariant() {
    type Long = [&'static str];
    type Guards<'a, T> = (
        RwLockReadGuard<'a, T>,
        MappedRwLockReadGuard<'a, T>,
        OwnedMappedRwLockReadGuard<Long, T>,
    );
    fn shorten<'a, 'short>(guards: Guards<'a, Long>) -> Guards<'a, [&'short str]> {
        guards
    }
    let lock: Arc<RwLock<Long>> = Arc::new(RwLock::new(["a", "b"]));
    let part = RwLockReadGuard::map(lock.read(), |all| &all[1..]);
    let owned = OwnedRwLockReadGuard::map(lock.read_owned(), |all| &all[..1]);
    let (whole, part, owned) = shorten((lock.read(), part, owned));
    assert_eq!([&*whole, &*part, &*owned].concat(), ["a", "b", "b", "a"]);
    drop((whole, part, owned));
    assert!(!lock.is_locked());
}

/// Another thread may borrow such a guard, and could take the data through its lock.
#[test]
fn a_guard_names_its_lock_only_if_the_data_is_send() {
    type OnlySync = std::sync::MutexGuard<'static, ()>;
    /// A path resolves to this only where the guard has no function of that name.
    trait Fallback {
        fn rwlock(_: &Self) {}
    }
    impl<G> Fallback for G {}

    let functions = [
        type_name_of_val(&RwLockUpgradableReadGuard::<OnlySync>::rwlock),
        type_name_of_val(&RwLockWriteGuard::<OnlySync>::rwlock),
        type_name_of_val(&OwnedRwLockReadGuard::<OnlySync>::rwlock),
        type_name_of_val(&OwnedRwLockUpgradableReadGuard::<OnlySync>::rwlock),
        type_name_of_val(&OwnedRwLockWriteGuard::<OnlySync>::rwlock),
    ];
    for function in functions {
        assert!(function.contains("Fallback"), "{function}");
    }
}

#[cfg(feature = "serde")]
#[test]
fn serde_sees_the_data_alone_and_refuses_poison() {
    let lock: RwLock<[u8; 2]> = serde_json::from_str("[1,2]").unwrap();
    let reader = lock.read();
    assert_eq!(serde_json::to_string(&lock).unwrap(), "[1,2]");
    drop(reader);
    assert_panics("oops", || {
        lock.upgradable_read().with_upgraded(|_| panic!("oops"))
    });
    let error = serde_json::to_string(&lock).unwrap_err();
    assert_eq!(error.to_string(), "this RwLock is poisoned");
}
