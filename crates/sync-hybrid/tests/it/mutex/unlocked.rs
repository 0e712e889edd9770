//! Guards that let go for a while, and that narrow to a part that may be missing.

use std::{any::type_name_of_val, sync::Arc, thread};

use sync_hybrid::{MappedMutexGuard, Mutex, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard};
use testkit::{assert_blames_caller, assert_panics, watchdog};

use crate::await_waiters;

fn poison(mutex: &Mutex<u8>) {
    assert_panics("oops", || {
        let _guard = mutex.lock();
        panic!("oops");
    });
}

#[test]
fn the_mutex_is_free_during_the_work_and_held_after_it() {
    let _watchdog = watchdog();
    let mutex = Arc::new(Mutex::new(0));
    let mut guard = sync_hybrid::block_on(mutex.lock_owned_async());
    assert!(Arc::ptr_eq(OwnedMutexGuard::mutex(&guard), &mutex));
    let before = OwnedMutexGuard::unlocked(&mut guard, || std::mem::replace(&mut *mutex.lock(), 1));
    assert_eq!((before, *guard, mutex.is_locked()), (0, 1, true));
    drop(guard);
    assert!(!mutex.is_locked());
}

#[test]
fn a_panic_in_the_work_waits_for_the_mutex() {
    let _watchdog = watchdog();
    let mutex = &Mutex::new(0);
    let mut guard = mutex.lock();
    thread::scope(|scope| {
        assert_panics("oops", || {
            MutexGuard::unlocked(&mut guard, || {
                let mut other = mutex.lock();
                scope.spawn(move || {
                    await_waiters(mutex, 1);
                    *other = 1;
                });
                panic!("oops");
            });
        });
        assert_eq!((*guard, mutex.is_locked()), (1, true));
    });
    drop(guard);
    assert!(!mutex.is_locked() && !mutex.is_poisoned());
}

#[test]
fn only_poison_that_came_meanwhile_is_refused() {
    let _watchdog = watchdog();
    let mutex = Mutex::new(0);
    let mut guard = mutex.lock();
    assert_blames_caller("Mutex is poisoned", || {
        MutexGuard::unlocked(&mut guard, || poison(&mutex));
    });
    assert!(mutex.is_locked());
    MutexGuard::bump(&mut guard);
    assert!(mutex.is_locked() && mutex.is_poisoned());
}

#[test]
fn a_bump_gives_the_waiter_its_turn() {
    let _watchdog = watchdog();
    let mutex = Mutex::new(0);
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        scope.spawn(|| *mutex.lock() = 1);
        await_waiters(&mutex, 1);
        MutexGuard::bump(&mut guard);
        assert_eq!(*guard, 1);
    });
}

#[test]
fn try_map_narrows_or_hands_the_guard_back() {
    macro_rules! check {
        ($lock:ident, $whole:ident, $mapped:ident) => {
            let mutex = Arc::new(Mutex::new(vec![vec![1]]));
            let whole = $whole::try_map(mutex.$lock(), |rows| rows.get_mut(1)).unwrap_err();
            let row = $whole::try_map(whole, |rows| rows.get_mut(0)).unwrap();
            let row = $mapped::try_map(row, |row| row.get_mut(1)).unwrap_err();
            let mut cell = $mapped::try_map(row, |row| row.get_mut(0)).unwrap();
            *cell += 1;
            assert!(mutex.is_locked());
            drop(cell);
            assert_eq!(*mutex.try_lock().unwrap(), [[2]]);
        };
    }
    check!(lock, MutexGuard, MappedMutexGuard);
    check!(lock_owned, OwnedMutexGuard, OwnedMappedMutexGuard);
}

/// Another thread may borrow such a guard, and could take the data through its mutex.
#[test]
fn a_guard_names_its_mutex_only_if_the_data_is_send() {
    type OnlySync = std::sync::MutexGuard<'static, ()>;
    /// A path resolves to this only where the guard has no function of that name.
    trait Fallback {
        fn mutex(_: &Self) {}
    }
    impl<G> Fallback for G {}

    let functions = [
        type_name_of_val(&MutexGuard::<OnlySync>::mutex),
        type_name_of_val(&OwnedMutexGuard::<OnlySync>::mutex),
    ];
    for function in functions {
        assert!(function.contains("Fallback"), "{function}");
    }
}
